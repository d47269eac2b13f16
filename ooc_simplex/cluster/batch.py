"""Solves many models, each in its own process under its own cap, inside one total budget."""

from __future__ import annotations

import json
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from ooc_simplex.cluster.entries import Entry
from ooc_simplex.cluster.ledger import Line
from ooc_simplex.errors import MIB, BudgetError
from ooc_simplex.runtime.budget import default_cap, default_threads, format_size
from ooc_simplex.runtime.system import resident_memory

PROVEN, STOPPED, OVER_BUDGET = 0, 3, 4  # exit codes of `solve`
_LEAST_SHARE = 256 * MIB  # by default, no more models run at once than can have this each
_LEAST_CAP = 64 * MIB
_POLL = 0.02
_NOTICES = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGHUP)
# A solve runs this very package, installed or not, and imports nothing from the current folder.
_PROGRAM = (
    "import importlib, sys; sys.path.insert(0, sys.argv.pop(1)); import ooc_simplex; "
    "del sys.path[0]; from ooc_simplex.cli import main; main()"
)
_COMMAND = (sys.executable, "-P", "-c", _PROGRAM, str(Path(__file__).parents[2]))


@dataclass(frozen=True)
class Shares:
    """How the memory and the CPUs are divided."""

    total: int  # bytes for the solves together
    jobs: int  # solves at once
    memory: int  # for a model without a cap of its own
    threads: int

    @classmethod
    def of(
        cls, total: int | None, jobs: int | None, memory: int | None, threads: int | None
    ) -> Shares:
        """What is not given follows from the rest. This process counts against the total too."""
        own, cpus = resident_memory() + 8 * MIB, default_threads()
        room = (total or default_cap()) - own
        if room < (memory or _LEAST_CAP * (jobs or 1)):  # name a total in which models can be read
            raise TotalTooSmall("the batch", (memory or 2 * _LEAST_CAP * (jobs or 1)) + own + MIB)
        jobs = jobs or max(1, min(cpus // (threads or 1), room // (memory or _LEAST_SHARE)))
        return cls(room, jobs, memory or room // jobs, threads or max(1, cpus // jobs))


class TotalTooSmall(BudgetError):
    def __str__(self) -> str:
        return super().__str__().replace("--memory", "--total-memory")


@dataclass(frozen=True)
class Batch:
    shares: Shares
    flags: Sequence[str]  # for every solve
    environment: Mapping[str, str]
    solutions: Path | None = None
    solution_format: str = "sol"
    checkpoints: Path | None = None

    def solution(self, entry: Entry) -> Path | None:
        return self.solutions and self.solutions / f"{entry.file_name}.{self.solution_format}"

    def checkpoint(self, entry: Entry) -> Path | None:
        return self.checkpoints and self.checkpoints / entry.file_name

    def is_done(self, entry: Entry, line: Line) -> bool:
        solution = self.solution(entry)
        is_current = line.get("exit") == PROVEN and line.get("stamp") == entry.stamp()
        return is_current and (solution is None or solution.exists())

    def run(self, entries: Sequence[Entry], must_stop: Callable[[], bool]) -> Iterator[Line]:
        """A line for each model as it ends. After a stop, those under way are told to stop."""
        waiting = deque(entries)
        running: list[_Solve] = []
        try:
            while running or waiting:
                if must_stop():
                    waiting.clear()
                    for solve in running:
                        solve.stop()
                while waiting and self._has_room(waiting[0], running):
                    running.append(_Solve(self, waiting.popleft()))
                for solve in [solve for solve in running if solve.has_ended()]:
                    running.remove(solve)
                    yield (line := solve.line())
                    if line["exit"] == PROVEN and (folder := self.checkpoint(solve.entry)):
                        shutil.rmtree(folder, ignore_errors=True)
                time.sleep(_POLL)
        finally:
            for solve in running:
                solve.kill()

    def cap(self, entry: Entry) -> int:
        """A model that asks for more than the total gets the total, and runs alone."""
        return min(entry.memory or self.shares.memory, self.shares.total)

    def _has_room(self, entry: Entry, running: list[_Solve]) -> bool:
        caps = self.cap(entry) + sum(self.cap(solve.entry) for solve in running)
        return len(running) < self.shares.jobs and caps <= self.shares.total


class _Solve:
    """One model's process. Its output goes to files, which unlike pipes never fill."""

    def __init__(self, batch: Batch, entry: Entry) -> None:
        self.entry, self._stamp, self._cap = entry, entry.stamp(), batch.cap(entry)
        self._solution, self._was_told = batch.solution(entry), False
        named = {
            "memory": self._cap,
            "threads": batch.shares.threads,
            "solution": self._solution,
            "checkpoint": batch.checkpoint(entry),
        }
        flags = [f"--{name}={value}" for name, value in named.items() if value is not None]
        command = [*_COMMAND, "solve", "--json", "--quiet"]
        self._output, self._errors = tempfile.TemporaryFile(), tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            [*command, *flags, *batch.flags, entry.location],
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=self._errors,
            env=batch.environment,
        )

    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def stop(self) -> None:
        if not self._was_told:
            self._process.terminate()
        self._was_told = True

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        self._output.close()
        self._errors.close()

    def line(self) -> Line:
        code, output, said = self._process.returncode, _drain(self._output), _drain(self._errors)
        summary = {"status": "error", "objective": None}
        if -code in _NOTICES:  # it came before the solve could catch it
            code, summary["status"] = STOPPED, "interrupted"
        with suppress(ValueError, IndexError):
            summary = json.loads(output[-1])
        warnings = [text.removeprefix("warning: ") for text in said if text.startswith("warning: ")]
        return {
            "model": self.entry.model,
            **summary,
            "exit": code,
            "error": self._error(code, said),
            "warnings": warnings,
            "solution": str(self._solution) if self._solution and self._solution.exists() else None,
            "stamp": self._stamp,
        }

    def _error(self, code: int, said: list[str]) -> str | None:
        if code < 0:
            return f"the solve was ended by signal {-code} ({signal.strsignal(-code)})"
        if code in (PROVEN, STOPPED) or not said or said[-1].startswith("warning: "):
            return None
        had = f" (it had {format_size(self._cap)})" if code == OVER_BUDGET else ""
        return said[-1].removeprefix("error: ") + had


def _drain(file: IO[bytes]) -> list[str]:
    with file:
        file.seek(0)
        return file.read().decode(errors="replace").splitlines()
