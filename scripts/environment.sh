# Sourced by the other shell scripts: moves to the repository and activates the virtual
# environment $VENV, making it first if need be. $PYTHON chooses the interpreter.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

if [ ! -x "$VENV/bin/pip" ]; then
    python="${PYTHON:-python3}"
    if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        echo "ooc-simplex needs Python 3.11 or later; name one with PYTHON=python3.12" >&2
        exit 2
    fi
    "$python" -m venv "$VENV"
fi
. "$VENV/bin/activate"
export PIP_DISABLE_PIP_VERSION_CHECK=1
