"""The fallbacks, in a process from which all that only Linux has is taken away."""

import json
import sys

from ooc_simplex.errors import MIB
from scripts.measure import measure

ELSEWHERE = """
import os, pathlib, sys
from ooc_simplex.runtime import system

system.PROC, system._libc = pathlib.Path(sys.argv.pop(1)), object
for name in ("sched_getaffinity", "posix_fadvise"):
    vars(os).pop(name, None)
assert system.boot_id() == "" and system.path_of_descriptor(0) is None
assert not system.is_in_memory(pathlib.Path()) and not list(system.memory_limits())
assert list(system.cpu_limits()) == [os.cpu_count()]
assert 0 < system.resident_memory() < system.available_memory()
from ooc_simplex.cli import main
main()
"""


def test_the_demo_runs_without_linux(tmp_path):
    flags = "demo", "--columns", 400_000, "--hours", 100, "--memory", "256MiB", "--json"
    done = measure([sys.executable, "-c", ELSEWHERE, tmp_path, *flags, "--scratch", tmp_path])
    assert done.code == 0, done.stderr
    facts = json.loads(done.stdout)
    assert facts["verified"] and facts["many_rows"]["verified"]
    assert 30 * MIB < done.peak <= 256 * MIB and facts["peak_memory"] > 30 * MIB
