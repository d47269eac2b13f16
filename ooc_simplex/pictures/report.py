"""The page of `solve --report`: what it says, and in what order."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import PurePath

import numpy as np

from ooc_simplex import __version__
from ooc_simplex.errors import BudgetError
from ooc_simplex.model import Floats, Ints
from ooc_simplex.model.vector import Vector, runs
from ooc_simplex.pictures.density import BasisViews, basis_views
from ooc_simplex.pictures.history import History
from ooc_simplex.pictures.page import Page, plain
from ooc_simplex.pictures.target import PAGE_BYTES, PAGE_MARK
from ooc_simplex.result import Progress, Result, Status
from ooc_simplex.runtime.budget import Budget, format_size
from ooc_simplex.runtime.outputs import Output
from ooc_simplex.runtime.system import release_freed_memory
from ooc_simplex.store import shown
from ooc_simplex.verification import Verdict, verify

_LISTED = 12  # columns, and rows


def write_report(
    result: Result,
    history: History,
    output: Output,
    location: str,
    budget: Budget,
    scratch: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> None:
    """The solve must have left `PAGE_BYTES` of the budget free."""
    spent = result.statistics
    history.mark_memory(
        max(spent.read_seconds + spent.solve_seconds, history.all.moments[-1].seconds)
    )
    release_freed_memory()
    model, page = result.model, Page(plain(PurePath(shown(location)).name))
    name = f"{plain(model.name)}: " if model.name else ""
    page.paragraph(
        f"{name}{'maximise' if model.maximize else 'minimise'} over {model.num_rows:,} rows and "
        f"{model.num_columns:,} columns. {PAGE_MARK} {__version__}."
    )
    if model.relaxed_integers:
        page.paragraph(f"Integer columns were relaxed: {model.relaxed_integers:,}.", good=False)
    page.cards(_headlines(result))
    _add_checks(page, verify(model, result, memory=budget.cap, scratch=scratch, progress=progress))
    tables = _largest(result)  # every pass comes before matplotlib takes its memory
    _add_pictures(page, result, history, _views(result, budget))
    if any(len(table) > 1 for table in tables):
        page.heading("The largest numbers of the answer")
        page.tables(*tables)
    with output.opened() as file:
        file.write(page.content())


def _headlines(result: Result) -> Iterator[tuple[str, str]]:
    spent = result.statistics
    yield "status", result.status.value
    if result.objective is not None:
        yield "objective", f"{result.objective + 0.0:.12g}"
    yield "pivots", f"{spent.iterations:,}"
    yield "passes", f"{spent.passes:,}"
    yield "time", f"{spent.read_seconds + spent.solve_seconds:.2f} s"
    yield (
        "peak memory while solving",
        f"{format_size(spent.peak_memory)} of {format_size(spent.memory_cap)}",
    )


def _add_checks(page: Page, verdict: Verdict) -> None:
    page.heading("Checks against the whole model")
    page.paragraph(plain(str(verdict)), good=verdict.accepted and verdict.status.proven)
    lines = [("check", "relative error", "allowed", "outcome")]
    for check in verdict.checks:
        sizes = (f"{check.error:.1e}", f"{check.limit:.3g}") if check.limit else ("", "")
        lines.append((check.name, *sizes, "passed" if check.passed else "FAILED"))
    page.tables(lines)


def _views(result: Result, budget: Budget) -> BasisViews | str:
    """The basis to draw, or why there is none."""
    basis, m = result.basis, result.model.num_rows
    if basis is None or m == 0 or len(basis.columns) + len(basis.basic_rows) != m:
        return "The solve ended without a basis."
    try:
        with budget.reserving(PAGE_BYTES // 4) as share:  # what the allocator may keep
            return basis_views(result.model, basis, share)
    except BudgetError as error:
        missing = format_size(error.needed - budget.cap)
        return f"Not drawn: it needs {missing} more than the solve left free. Raise --memory."


def _add_pictures(page: Page, result: Result, history: History, views: BasisViews | str) -> None:
    release_freed_memory()
    from ooc_simplex.pictures import figures

    page.heading("Progress")
    by_pass = len(history.passes.moments) > 1
    moments = history.passes.moments if by_pass else _by_pivot(result, history)
    if len(moments) > 1:
        course = figures.course(moments, by_pass)
        page.picture(figures.rendered(course, "svg"), "Objective and infeasibility")
    else:
        page.paragraph("The solve ended too soon to have a course to draw.")
    resources = figures.resources(history.all.moments, result.statistics)
    page.picture(figures.rendered(resources, "svg"), "Memory against the cap, and the time spent")
    page.heading("The final basis")
    if isinstance(views, str):
        page.paragraph(views)
    else:
        page.paragraph(
            "Surin's reduction, as printed, orders the basis into a triangle of its own entries "
            "and a border. Only the kernel, where the two arms of the border meet, can fill in."
        )
        picture = figures.rendered(figures.basis(views), "svg")
        page.picture(picture, "The basis before and after the reduction")


def _by_pivot(result: Result, history: History) -> list[Progress]:
    """A model that is held whole has no passes, so show the moments of its simplex."""
    moments = history.simplex.moments
    if not moments or result.objective is None or not result.feasible:
        return moments
    pivots = result.statistics.iterations
    end = Progress("simplex", iterations=pivots, objective=result.objective, infeasibility=0.0)
    return [*moments, end]


def _largest(result: Result) -> list[list[tuple[str, ...]]]:
    """Tables of columns and of rows; for a status without an optimum, of its certificate."""
    if result.farkas is not None:
        return [_rows(result, "weight in the contradiction", result.farkas)]
    if result.status is Status.UNBOUNDED and result.ray is not None:
        return [_columns(result, "move along the ray", *result.ray)]
    columns = _top_of_all((part.first, part.values) for part in result.iter_columns())
    return [_columns(result, "value", *columns), _rows(result, "dual", result.row_duals)]


def _top_of_all(parts: Iterable[tuple[int, Floats]]) -> tuple[Ints, Floats]:
    """The places and values of the largest magnitudes, in parts that each have a first place."""
    numbers, values = np.empty(0, np.int64), np.empty(0)
    for first, part in parts:
        top = _top(part)
        numbers, values = np.r_[numbers, first + top], np.r_[values, part[top]]
        top = _top(values)
        numbers, values = numbers[top], values[top]
    return numbers, values


def _top(values: Floats) -> Ints:
    """The places of the largest magnitudes, zeros aside."""
    places = np.flatnonzero(values)
    if len(places) > _LISTED:
        sizes = np.abs(values[places])
        places = places[sizes >= np.partition(sizes, -_LISTED)[-_LISTED]]
    return places[np.argsort(-np.abs(values[places]), kind="stable")[:_LISTED]]


def _columns(result: Result, heading: str, numbers: Ints, values: Floats) -> list[tuple[str, ...]]:
    source = result.model.columns
    lines: list[tuple[str, ...]] = [("column", heading)]
    for place in _top(values):
        chunk = int(np.searchsorted(source.boundaries, numbers[place], side="right")) - 1
        name = _name(source.names(chunk), int(numbers[place]), int(source.boundaries[chunk]))
        lines.append((name, f"{values[place]:.8g}"))
    return lines


def _rows(result: Result, heading: str, vector: Vector) -> list[tuple[str, ...]]:
    names = result.model.row_names
    rows, values = _top_of_all((run.start, vector[run]) for run in runs(len(vector)))
    lines = [
        (_name(names, int(row)), f"{value:.8g}") for row, value in zip(rows, values, strict=True)
    ]
    return [("row", heading), *lines]


def _name(names: Sequence[str] | None, number: int, first: int = 0) -> str:
    return str(number) if names is None else plain(names[number - first])
