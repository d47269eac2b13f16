#!/usr/bin/env bash
# Installs ooc-simplex into .venv and runs its demo. Arguments go to the demo.
VENV="${VENV:-.venv}"
. "$(dirname "$0")/environment.sh"

echo "Installing into $VENV; the first time, compiling takes a few minutes."
pip install --quiet ".[plot]"

printf '\n$ ooc-simplex demo\n'
ooc-simplex demo "$@"
printf '\nTo go on:  . %s/bin/activate && ooc-simplex --help\n' "$VENV"
