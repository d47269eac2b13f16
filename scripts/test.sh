#!/usr/bin/env bash
# Rebuilds the compiled modules in .venv-test and runs the tests. Arguments go to pytest.
VENV="${VENV:-.venv-test}"
. "$(dirname "$0")/environment.sh"

# A module built earlier would shadow its source, even one that is no longer compiled.
find ooc_simplex -name '*.so' -delete
echo "Building into $VENV."
# s3fs admits only a few versions of botocore, and pip takes many minutes to find the boto3 for
# moto that goes with them. The two share their version numbers.
pip install --quiet s3fs
botocore=$(python -c 'from importlib.metadata import version; print(version("botocore"))')
pip install --quiet "boto3==$botocore" "botocore==$botocore" --editable ".[${EXTRAS:-test}]"
python -m compileall -q ooc_simplex
exec pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal "$@"
