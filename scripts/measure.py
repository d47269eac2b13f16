"""Run a command, and measure its time and its peak memory from outside."""

import json
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parents[1]
OOC_SIMPLEX = (sys.executable, "-m", "ooc_simplex")

# Linux starts a child's peak at its parent's, so a parent that is tiny does the measuring.
_LAUNCHER = """
import os, signal, sys, time
report, limit, *command = sys.argv[1:]
start = time.perf_counter()
child = os.posix_spawnp(command[0], command, os.environ)
signal.signal(signal.SIGALRM, lambda *_: os.kill(child, signal.SIGKILL))
signal.setitimer(signal.ITIMER_REAL, float(limit))
_, status, usage = os.wait4(child, 0)
seconds = time.perf_counter() - start
signal.setitimer(signal.ITIMER_REAL, 0)
os.write(int(report), f"{os.waitstatus_to_exitcode(status)} {seconds} {usage.ru_maxrss}".encode())
"""


class Measured(NamedTuple):
    code: int  # minus the signal's number, where one ended the process
    stdout: str
    stderr: str
    seconds: float
    peak: int  # resident bytes
    timed_out: bool

    def facts(self) -> dict[str, Any]:
        """The JSON object on the last line of standard output, or a status that says why not."""
        with suppress(ValueError, IndexError):
            return json.loads(self.stdout.splitlines()[-1])
        last_words = self.stderr.strip().rpartition("\n")[2]
        status = "time_limit" if self.timed_out else f"exit {self.code}: {last_words}"
        return {"status": status, "objective": None}


def environment() -> dict[str, str]:
    """One in which Python finds this checkout's package, from any folder."""
    path = filter(None, (str(ROOT), os.environ.get("PYTHONPATH")))
    return {**os.environ, "PYTHONPATH": os.pathsep.join(path)}


def measure(command: Sequence[object], limit: float = 3600) -> Measured:
    """Run `command` to its end, or kill it after `limit` seconds."""
    with tempfile.TemporaryFile() as report:
        launch = [sys.executable, "-IS", "-c", _LAUNCHER, report.fileno(), limit, *command]
        with subprocess.Popen(
            list(map(str, launch)),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            errors="replace",
            env=environment(),
            pass_fds=[report.fileno()],
            process_group=0,
        ) as launcher:
            try:
                stdout, stderr = launcher.communicate()
            except BaseException:
                os.killpg(launcher.pid, signal.SIGTERM)
                raise
        if launcher.returncode:
            raise OSError(f"cannot run {command[0]}: {stderr.splitlines()[-1:]}")
        report.seek(0)
        code, seconds, peak = report.read().split()
    peak_bytes = int(peak) * (1 if sys.platform == "darwin" else 1024)
    return Measured(int(code), stdout, stderr, float(seconds), peak_bytes, float(seconds) >= limit)
