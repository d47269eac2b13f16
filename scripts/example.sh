#!/usr/bin/env bash
# Installs ooc-simplex into .venv, then solves a model that is larger than its memory cap and
# verifies the answer.
VENV="${VENV:-.venv}"
. "$(dirname "$0")/environment.sh"

echo "Installing into $VENV; the first time, compiling takes a few minutes."
pip install --quiet .

work="$(mktemp -d "$PWD/build/example.XXXXXX")"
trap 'rm -rf "$work"' EXIT
cd "$work"

show() {
    printf '\n$ %s\n' "$*"
    "$@"
}
show ooc-simplex generate crew 200 3000000 crew.zarr --memory 192MiB
show ooc-simplex info crew.zarr --memory 192MiB
show ooc-simplex solve crew.zarr --memory 192MiB --solution answer.zarr
show ooc-simplex verify crew.zarr answer.zarr --memory 192MiB
printf '\nTo go on:  . %s/bin/activate && ooc-simplex --help\n' "$VENV"
