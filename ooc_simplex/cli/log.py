"""The log of a solve: a line for each pass or barrier iteration, or every few seconds."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ooc_simplex.cli.output import ProgressBar, say
from ooc_simplex.runtime.budget import format_size

if TYPE_CHECKING:
    from ooc_simplex.result import Progress

_LAYOUT = "{:>8} {:>5} {:>10} {:>18} {:>13} {:>9} {:>9}"
_HEADINGS = ("objective", "infeasibility", "held", "memory")
_INTERVAL = 2.0  # seconds between lines, after the first passes
_PASSES_IN_FULL = 30


class SolveLog:
    def __init__(self, bar: ProgressBar) -> None:
        self._bar = bar
        self._steps = ""  # what the last headings counted
        self._last_line = 0.0

    def record(self, progress: Progress) -> None:
        if progress.stage in ("read", "pricing"):
            self._bar.label = "reading" if progress.stage == "read" else "pricing"
            self._bar(progress.done, progress.total)
            return
        if progress.stage == "note":
            say(progress.note)
            return
        early_pass = progress.stage == "pass" and progress.passes <= _PASSES_IN_FULL
        if (
            early_pass
            or progress.stage == "barrier"
            or progress.seconds >= self._last_line + _INTERVAL
        ):
            self._write(progress)

    def _write(self, progress: Progress) -> None:
        steps = "iteration" if progress.stage in ("barrier", "pdhg") else "pivots"
        if steps != self._steps:
            say(_LAYOUT.format("seconds", "pass", steps, *_HEADINGS))
        self._steps = steps
        self._last_line = progress.seconds
        cells = (
            f"{progress.seconds:.1f}",
            progress.passes,
            f"{progress.iterations:,}",
            _number(progress.objective, ".10g"),
            _number(progress.infeasibility, ".3g"),
            f"{progress.columns_held:,}",
            format_size(progress.memory),
        )
        say(_LAYOUT.format(*cells))


def _number(value: float, style: str) -> str:
    return "-" if math.isnan(value) else format(value, style)
