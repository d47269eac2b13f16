#!/usr/bin/env bash
# Installs ooc-simplex into an empty environment outside the checkout, and runs the demo there.
# Arguments choose the routes: wheel (the default), sdist, git (the last commit). The wheel is built
# from the sdist, repaired to manylinux, and installed and run with no compiler on the PATH.
# FRONTS=1 also runs the tests of the fronts there, under the newest modelling tools.
set -euo pipefail
root="$(cd "$(dirname "$0")/.." && pwd)"
python="${PYTHON:-python3}"
export PIP_DISABLE_PIP_VERSION_CHECK=1
unset PYTHONPATH

work="$(mktemp -d)"
trap 'rm -rf "$work"' EXIT
cd "$work"

# Arguments go to `python -m build`.
build() {
    if [ ! -d builder ]; then
        "$python" -m venv builder
        builder/bin/pip install --quiet auditwheel build patchelf
    fi
    builder/bin/python -m build --outdir dist "$@" "$root" >build.log 2>&1 || {
        cat build.log >&2
        exit 1
    }
}

repair() {
    PATH="$work/builder/bin:$PATH" auditwheel repair --wheel-dir repaired dist/*.whl 2>repair.log || {
        cat repair.log >&2
        exit 1
    }
    ls repaired/*manylinux*.whl
}

# The tests are copied, so that they import the installed package and not the checkout.
test_fronts() {
    empty/bin/pip install --quiet cvxpy linopy "pulp>=4" pyomo pypsa scikit-learn pot highspy pytest pytest-timeout
    cp -r "$root/tests" "$root/scripts" "$root/pyproject.toml" .
    empty/bin/pytest --quiet tests/integrations
}

for route in "${@:-wheel}"; do
    echo "== $route: building and installing"
    path=$PATH
    case "$route" in
        wheel)
            build
            repair
            package=(--only-binary :all: repaired/*.whl)
            path="$work/empty/bin"
            ;;
        sdist) build --sdist && package=(dist/*.tar.gz) ;;
        git) package=("git+file://$root@$(git -C "$root" rev-parse HEAD)") ;;
        *) echo "$route is not a route; choose from wheel, sdist and git" >&2 && exit 2 ;;
    esac
    "$python" -m venv empty
    PATH=$path empty/bin/pip install --quiet "${package[@]}"
    PATH=$path empty/bin/ooc-simplex demo
    [ -z "${FRONTS:-}" ] || test_fronts
    rm -rf empty
done
