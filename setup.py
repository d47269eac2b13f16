"""Compiles every module whose first line is `# cython: ...`.

OOC_SIMPLEX_CHECKED=1 builds with bounds checks on typed memoryviews, for debugging and fuzzing.
"""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CHECKED = os.environ.get("OOC_SIMPLEX_CHECKED") == "1"
JOBS = min(4, os.cpu_count() or 1)
# No -march and no -ffast-math: a wheel runs on any machine of its architecture, and infinite
# bounds keep their meaning.
FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv", "-Wno-attributes"]

extensions = [
    Extension(".".join(path.with_suffix("").parts), [str(path)], extra_compile_args=FLAGS)
    for path in sorted(Path("ooc_simplex").rglob("*.py"))
    if path.read_bytes().startswith(b"# cython:")
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build/checked" if CHECKED else "build/cython",
        compiler_directives={
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
        },
    ),
    options={"build_ext": {"parallel": JOBS}},
)
