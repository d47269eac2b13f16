#!/usr/bin/env bash
# Rebuilds the compiled modules in .venv-test and runs the tests. Arguments go to pytest.
VENV="${VENV:-.venv-test}"
. "$(dirname "$0")/environment.sh"

# A module built earlier would shadow its source, even one that is no longer compiled.
find ooc_simplex -name '*.so' -delete
echo "Building into $VENV."
pip install --quiet --editable ".[${EXTRAS:-test}]"
python -m compileall -q ooc_simplex
exec pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal "$@"
