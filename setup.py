"""Compiles every module whose first line is `# cython: ...`.

OOC_SIMPLEX_CHECKED=1 builds with bounds checks on typed memoryviews, for debugging and fuzzing.
"""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CHECKED = os.environ.get("OOC_SIMPLEX_CHECKED") == "1"
FOLDER = "build/checked" if CHECKED else "build/cython"
JOBS = min(4, os.cpu_count() or 1)
# No -march and no -ffast-math: a wheel runs on any machine of its architecture, and infinite
# bounds keep their meaning. Fusing a product into a sum would spoil the error-free sums.
FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv", "-Wno-attributes"]
FLAGS += ["-ffp-contract=off"]
# Cython's support for memoryviews is larger than most of our modules, so they share one copy.
SHARED = "ooc_simplex._cython_support"


def extensions() -> list[Extension]:
    """The longest come first, so that no core is left alone with one at the end."""
    paths = sorted(Path("ooc_simplex").rglob("*.py"), key=lambda path: (-path.stat().st_size, path))
    return [
        Extension(".".join(path.with_suffix("").parts), [str(path)], extra_compile_args=FLAGS)
        for path in paths
        if path.read_bytes().startswith(b"# cython:")
    ]


if __name__ == "__main__":
    Path(FOLDER).mkdir(parents=True, exist_ok=True)
    shared = Extension(SHARED, [f"{FOLDER}/_cython_support.c"], extra_compile_args=FLAGS)
    setup(
        ext_modules=cythonize(
            [shared, *extensions()],
            build_dir=FOLDER,
            nthreads=JOBS if sys.platform == "linux" else 0,
            shared_utility_qualified_name=SHARED,
            compiler_directives={
                "boundscheck": CHECKED,
                "initializedcheck": CHECKED,
                "wraparound": False,
                "cdivision": True,
            },
        ),
        options={"build_ext": {"parallel": JOBS}},
    )
