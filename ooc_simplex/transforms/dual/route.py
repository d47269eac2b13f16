"""When a model is solved through its dual, and what memory that takes."""

from __future__ import annotations

import sys
from dataclasses import replace

import numpy as np

from ooc_simplex.errors import MIB, BudgetError
from ooc_simplex.model import Model, blocks
from ooc_simplex.result import Result, Status
from ooc_simplex.runtime.budget import PROCESS_BYTES, in_this_process
from ooc_simplex.runtime.job import Engine, Job
from ooc_simplex.runtime.stopping import Stopped
from ooc_simplex.runtime.system import release_freed_memory
from ooc_simplex.transforms import solve_through
from ooc_simplex.transforms.dual.answer import Dualisation, TallResult, at_origin
from ooc_simplex.transforms.dual.outline import (
    MOST_SINGLETONS,
    Outline,
    outline_of,
    streaming_bytes,
)
from ooc_simplex.transforms.dual.rows import core_rows

LEAST_ROWS = 2000  # with fewer, either way is quick and small
TALL = 10  # rows for each column of the core, beyond which the dual is plainly quicker
# Peak bytes, over the outline, the pieces, the sweep and the result.
ROW_BYTES = 140
COLUMN_BYTES = 100
WORKING_BYTES = 24 * MIB  # for a chunk of rows and its temporaries


def _held_bytes(num_rows: int, num_columns: int) -> int:
    return ROW_BYTES * num_rows + COLUMN_BYTES * num_columns


def least_memory_by_dual(
    engine: Engine, num_rows: int, num_columns: int, num_entries: int, singletons: int
) -> int:
    """A cap that will do for the dual. `singletons` counts the columns of one entry."""
    solving = engine.least_memory(num_columns - singletons, num_rows, num_entries - singletons)
    needed = solving + _held_bytes(num_rows, num_columns) + WORKING_BYTES
    return needed if num_rows >= LEAST_ROWS else sys.maxsize


def solve_if_tall(model: Model, job: Job, engine: Engine, start: Result | None) -> Result | None:
    """None where the model is better solved as it stands, or only so."""
    m, n, watch = model.num_rows, model.num_columns, job.watch
    if m < LEAST_ROWS or not 0 < n < (MOST_SINGLETONS + 1) * m:
        return None
    sizes = m, n, model.columns.num_entries
    direct = engine.least_memory(*sizes)
    extra = job.budget.cap - job.budget.free() - PROCESS_BYTES  # what else the process holds
    fits = direct + extra <= job.budget.cap
    try:
        result = _solve(model, job, engine, start, fits)
    except Stopped:  # before the dual was ready
        assert watch.stopped is not None
        result = at_origin(model, watch.stopped)
    except BudgetError as error:
        # The step that failed may not be the largest, and the model may not be tall after all.
        whole = least_memory_by_dual(engine, *sizes, 0 if n < m else n - _core_size(model))
        if not fits and max(error.needed, whole + extra) < direct + extra:
            raise BudgetError(error.what, max(error.needed, in_this_process(whole))) from None
        result = None
    if result is None or (fits and _is_doubtful(result)):
        release_freed_memory()
        return None
    return replace(result, statistics=watch.statistics)


def _is_doubtful(result: Result) -> bool:
    failed = result.status is Status.NUMERICAL_FAILURE
    return failed or (isinstance(result, TallResult) and result.is_doubtful)


def _core_size(model: Model) -> int:
    """The columns with more than one entry."""
    lengths = (np.diff(block.starts) for _, block in blocks(model.columns))
    return sum(int(np.count_nonzero(length > 1)) for length in lengths)


def _solve(
    model: Model, job: Job, engine: Engine, start: Result | None, fits: bool
) -> Result | None:
    budget, monitor = job.budget, job.watch.note_reading
    m, n = model.num_rows, model.num_columns
    held, what = _held_bytes(m, n), "the rows of the model"
    budget.require(held + max(streaming_bytes(model), WORKING_BYTES), what)
    outline = outline_of(model, monitor)
    if not _prefers_dual(outline, engine, fits):
        return None
    if outline.crossed:
        return at_origin(model, Status.INFEASIBLE)
    rows = core_rows(outline, budget, job.scratch, monitor)
    budget.require(ROW_BYTES * m + rows.read_bytes, what)

    def solve_and_release(dual: Model, start: Result | None) -> Result:
        found = engine.solve(dual, job, start)
        release_freed_memory()
        return found

    return solve_through(
        Dualisation(outline, rows, solve_and_release, monitor), solve_and_release, start
    )


def _prefers_dual(outline: Outline, engine: Engine, fits: bool) -> bool:
    model, core = outline.model, len(outline.core)
    if fits:
        return model.num_rows >= TALL * core
    sizes = model.num_rows, model.num_columns, model.columns.num_entries
    return least_memory_by_dual(engine, *sizes, sizes[1] - core) < engine.least_memory(*sizes)
