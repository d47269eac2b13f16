"""`ooc-simplex demo`."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from ooc_simplex.cli import flags
from ooc_simplex.cli.output import Exit, ProgressBar, counted, print_facts, print_json, say
from ooc_simplex.cli.solve import solve_with_log
from ooc_simplex.errors import MIB, BudgetError
from ooc_simplex.options import TOLERANCE
from ooc_simplex.runtime.budget import Budget, format_size, parse_size
from ooc_simplex.runtime.system import peak_memory, release_freed_memory

if TYPE_CHECKING:
    from ooc_simplex.families import Family
    from ooc_simplex.result import Result, Status
    from ooc_simplex.verification import Verdict

_ROWS, _REGIONS = 200, 8
_WRITING_BYTES = 96 * MIB  # SciPy, h5py and one block of columns: the most that any step takes
_DRAWING_BYTES = 64  # for each row
_BAR_WIDTH = 50


@click.command("demo", short_help="Solve a wide model and one with many rows, under a small cap.")
@click.option(
    "--columns",
    type=flags.POSITIVE,
    default=8_000_000,
    show_default=True,
    metavar="N",
    help="Columns of the wide model. Each takes about 90 bytes of disk.",
)
@click.option(
    "--hours",
    type=click.IntRange(min=2),
    default=8760,
    show_default=True,
    metavar="N",
    help="Hours of the model with many rows. Each has 40 rows.",
)
@click.option(
    "--memory",
    "limit",  # not `memory`, whose configured default is meant for real work
    default="160MiB",
    show_default=True,
    metavar="SIZE",
    help="Cap on the whole process's resident memory.",
)
@flags.scratch
@flags.as_json
@flags.quiet
def command(
    columns: int, hours: int, limit: str, scratch: str | None, as_json: bool, quiet: bool
) -> None:
    """Write two large models to a temporary folder, solve them, and verify the answers.

    All of that happens in this process, under the cap. The wide model is built around an optimum
    that the solver is not told. The other dispatches power plants for a year.
    """
    from ooc_simplex.families import dispatch, planted

    started, cap = time.perf_counter(), parse_size(limit)
    Budget(cap).require(_WRITING_BYTES, "the demo")
    wide = _shown(partial(planted, _ROWS, columns), _ROWS, cap, scratch, quiet)
    tall = None
    try:
        if wide.status.proven:
            tall = _shown(
                partial(dispatch, _REGIONS, hours), 5 * _REGIONS * hours, cap, scratch, quiet
            )
    except BudgetError as error:
        say(f"The model with many rows is left out, since {error}")
    runs = [wide] if tall is None else [wide, tall]
    peak = peak_memory()
    if as_json:
        print_json(wide.facts | {"peak_memory": peak, "many_rows": tall and tall.facts})
    else:
        seconds = [("time", f"{time.perf_counter() - started:.1f} s in all")]
        sizes = _sizes(wide.facts["model_bytes"], cap, peak)
        print_facts([*(line for run in runs for line in run.lines), *seconds, *sizes])
    raise SystemExit(next((run.exit for run in runs if run.exit), Exit.PROVEN).value)


class _Run(NamedTuple):
    """What is told of one model, after it has been let go."""

    status: Status
    facts: dict[str, Any]
    lines: list[tuple[str, str]]

    @property
    def exit(self) -> Exit:
        is_wrong = self.status.proven and not self.facts["verified"]
        return Exit.FAILED if is_wrong else Exit.for_status(self.status)


def _shown(
    draw: Callable[[], Family], rows: int, cap: int, scratch: str | None, quiet: bool
) -> _Run:
    from ooc_simplex.store import write_store
    from ooc_simplex.verification import verify

    def announce(step: str) -> None:
        release_freed_memory()
        if not quiet:
            say(step)

    with flags.resources(cap, scratch) as (budget, folder):
        budget.require(_DRAWING_BYTES * rows, "drawing the model")
        drawn, store, verdict = draw(), folder.path("demo.h5"), None
        optimum, columns = drawn.optimum, drawn.model.num_columns
        shape = f"{counted(rows, 'row')} and {counted(columns, 'column')}"
        announce(f"1. Writing a model of {shape} to disk")
        with ProgressBar("writing", quiet) as bar:
            write_store(drawn.model, store, budget=budget, progress=bar)
        del drawn
        size = store.stat().st_size
        announce(f"2. Solving those {format_size(size)} under a cap of {format_size(cap)}")
        result = solve_with_log(str(store), {"memory": cap, "scratch": scratch}, quiet)
        if result.status.proven:
            announce("3. Checking the answer against every column, without the solver\n")
            with ProgressBar("verifying", quiet) as bar:
                verdict = verify(result.model, result, memory=cap, scratch=scratch, progress=bar)
    verified = bool(verdict) and (optimum is None or _agree(result.objective, optimum))
    facts = result.summary() | {"verified": verified, "optimum": optimum, "model_bytes": size}
    return _Run(result.status, facts, [("model", shape), *_answer(result, verdict, optimum)])


def _agree(objective: float | None, optimum: float | None) -> bool:
    if objective is None or optimum is None:
        return False
    return math.isclose(objective, optimum, rel_tol=TOLERANCE, abs_tol=TOLERANCE)


def _answer(
    result: Result, verdict: Verdict | None, optimum: float | None
) -> Iterator[tuple[str, str]]:
    spent = result.statistics
    yield "  verify", f"not run: {result.status.value}" if verdict is None else str(verdict)
    if optimum is not None:
        relation = "the same" if _agree(result.objective, optimum) else "NOT reached"
        yield "  planted optimum", f"{optimum:.12g}, {relation}"
    work = counted(spent.iterations, "iteration")
    yield "  work", f"{work} by the {result.method} method, in {spent.solve_seconds:.1f} s"


def _sizes(size: int, cap: int, peak: int) -> Iterator[tuple[str, str]]:
    for label, amount in (("wide model on disk", size), ("memory cap", cap), ("peak memory", peak)):
        bar = "#" * round(_BAR_WIDTH * amount / max(size, cap, peak))
        yield label, f"{format_size(amount):>8}  {bar}"
    yield "model / peak", f"{size / peak:8.1f}"
