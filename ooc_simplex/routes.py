"""Which transforms and which engine a model gets, and how their answers are handed on.

    network   [presolve] ─▶ network simplex ─▶ postsolve ─▶ check
    simplex   [dual] ─▶ presolve ─▶ simplex ─▶ postsolve ─▶ check, or the simplex mends it
    barrier   presolve ─▶ barrier ─▶ postsolve ─▶ check
                             └─▶ crossover ─▶ simplex, as above

A network is looked for before presolve and after it. On any other model `auto` begins with the
simplex. It turns to the barrier where the basis does not fit, and where the simplex has done more
work than the barrier would need. Work is counted, so a solve can be repeated.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterable
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np

from ooc_simplex import barrier, network
from ooc_simplex.errors import BudgetError
from ooc_simplex.model import Model, Point
from ooc_simplex.optimality.granting import first_granted
from ooc_simplex.options import TOLERANCE_RANGE
from ooc_simplex.result import Basis, Result, Status
from ooc_simplex.runtime.budget import release_freed_memory
from ooc_simplex.runtime.job import Job
from ooc_simplex.runtime.scratch import NoScratchSpace
from ooc_simplex.runtime.stopping import Stopped, stopping_when
from ooc_simplex.sifting.engine import Sifting
from ooc_simplex.sifting.plan import Plan, is_wide, make_plan
from ooc_simplex.transforms import Identity, Transform
from ooc_simplex.transforms.dual import least_memory_by_dual, solve_if_tall
from ooc_simplex.transforms.presolve import presolve

NETWORK_ROWS = 1000  # with fewer, the general simplex is as quick
DENSE_NETWORK = 400  # columns a row, beyond which PDHG and threaded passes beat quick pivots
BARRIER_ROWS = 2000  # with fewer, the simplex is done before the barrier's libraries are loaded
# The simplex's first allowance of work: at least, and for each row, column and entry. That is about
# what the barrier and crossover take where the factor is small.
LEAST_WORK, WORK_PER_NUMBER = 4e8, 2500
PRESOLVED_ROW_BYTES = 2  # what presolve holds for a row that it removes
SIFTED_CROSSOVER = 6  # such allowances for a crossover that cannot hold the model, unless asked for
PRESOLVE_GAIN = 2.5  # presolve seldom cuts the simplex's memory by more
USEFUL_GAP = 1e-3  # a barrier that failed further from the optimum is no start for the crossover


def least_budget(
    num_rows: int,
    num_columns: int,
    num_entries: int,
    singletons: int = 0,
    singleton_rows: int = 0,
    is_network: bool = False,
) -> int:
    """A cap that will do by some route. The singletons are the columns and rows of one entry."""
    sizes, engine = (num_rows, num_columns, num_entries), Sifting()
    by_dual = least_memory_by_dual(engine, *sizes, singletons)
    left = num_rows - singleton_rows, num_columns, num_entries - singleton_rows
    by_barrier = barrier.least_memory(*left) + PRESOLVED_ROW_BYTES * singleton_rows
    return min(
        engine.least_memory(*sizes),
        by_dual,
        by_barrier if num_rows >= BARRIER_ROWS else by_dual,
        network.least_memory(*sizes) if is_network and num_rows >= NETWORK_ROWS else by_dual,
    )


def solve(model: Model, job: Job, start: Result | None) -> Result:
    options, engine = job.options, _ToVertex()
    if options.method == "classic":
        from ooc_simplex.classic.scheme import Classic

        return Classic().solve(model, job)
    if options.method == "barrier":
        return _by_barrier(model, job, options.crossover)
    try:
        if start is None and (found := _as_network(Identity(model), model, job)):
            return found
        is_resumed = job.can_resume(model, "sifting")
        by_dual = None if is_resumed else solve_if_tall(model, job, _ToVertex("on"), start)
        return by_dual or engine.solve(model, job, start)
    except BudgetError as error:
        refusal = BudgetError(error.what, error.needed)  # without the frames, and all they hold
    if options.method != "auto" or options.crossover == "on" or model.num_rows < BARRIER_ROWS:
        raise refusal
    release_freed_memory()
    job.watch.note("barrier, since the simplex's basis does not fit under the cap")
    try:
        return _by_barrier(model, job, "off", has_simplex=False)
    except BudgetError as error:
        raise min(error, refusal, key=lambda each: each.needed) from None


class _ToVertex(Sifting):
    """The `Engine` for a model whose basis fits. `crossover` overrides the job's."""

    def __init__(self, crossover: str | None = None) -> None:
        self._crossover = crossover

    def solve(self, model: Model, job: Job, start: Result | None = None) -> Result:
        options = job.options
        if start is not None or job.can_resume(model, "sifting"):
            return super().solve(model, job, start)
        is_plain = options.method == "auto" and not (options.working_set or job.on_workers)
        if is_plain and model.num_rows >= BARRIER_ROWS and not is_wide(model):
            return self._by_the_quicker(model, job, self._crossover or options.crossover)
        reduction = _presolved(model, job)
        if reduction.model is not model and (found := _as_network(reduction, model, job)):
            return found
        return _confirmed(super().solve(reduction.model, job), reduction, model, job)

    def _by_the_quicker(self, model: Model, job: Job, crossover: str) -> Result:
        if job.watch.statistics.barrier_iterations:  # a checkpoint's run had turned to it already
            return _by_barrier(model, job, crossover)
        if self.least_memory(*_sizes(model)) > PRESOLVE_GAIN * job.budget.cap:
            make_plan(model, job.options, job.budget, 1)  # raises, as the basis does not fit
        reduction, found = _presolved(model, job), None
        if reduction.model is not model and (found := _as_network(reduction, model, job)):
            return found
        reduced, most_work = reduction.model, _allowance(reduction.model)
        # Sifting a model that is not wide takes many times the pivots of holding it whole.
        work = most_work if make_plan(reduced, job.options, job.budget, 1).whole else 0.0
        while True:
            if work:
                with job.watch.allowing(work):
                    found = super().solve(reduced, job, found)
                if found.status is not Status.ITERATION_LIMIT or _is_at_limit(job):
                    break
            try:
                return _by_barrier(model, job, crossover, most_work=most_work)
            except barrier.TooMuchWork as estimate:
                work, most_work = estimate.work, math.inf
            except (BudgetError, NoScratchSpace):
                work = math.inf
            except Stopped:  # before the barrier had a point
                if found is None or job.watch.stopped is None:
                    raise
                found = replace(found, status=job.watch.stopped)
                break
        result = _confirmed(found, reduction, model, job)
        if result.status is Status.NUMERICAL_FAILURE and work < math.inf:
            job.watch.note("barrier, since the simplex has no proof")
            return _by_barrier(model, job, crossover)
        return result


def _as_network(reduction: Transform, model: Model, job: Job) -> Result | None:
    """None unless what is left is a network, the options allow it, and the network simplex ends.

    Work that another engine has saved comes first.
    """
    options, left = job.options, reduction.model
    is_plain = options.method in ("auto", "primal") and not (options.working_set or job.on_workers)
    if not is_plain or left.num_rows < NETWORK_ROWS:
        return None
    if job.checkpoints is not None and job.checkpoints.engines() - {network.NAME}:
        return None
    is_dense = left.num_columns > DENSE_NETWORK * left.num_rows and not left.columns.self_pricing
    if is_dense and _plan(left, job):
        return None
    if not network.is_network(left, job.budget):
        return None
    from ooc_simplex.network.engine import Network

    job.watch.note("network simplex, since no column has more than two entries")
    found = Network().solve(left, job)
    if found.status is not Status.NUMERICAL_FAILURE:
        found = _confirmed(found, reduction, model, job)
    if found.status is not Status.NUMERICAL_FAILURE:
        return found
    job.watch.note("general basis, since the network simplex has no proof")
    return None


def _sizes(model: Model) -> tuple[int, int, int]:
    return model.num_rows, model.num_columns, model.columns.num_entries


def _allowance(model: Model) -> float:
    return LEAST_WORK + WORK_PER_NUMBER * sum(_sizes(model))


def _is_at_limit(job: Job) -> bool:
    limit = job.options.iteration_limit
    return limit is not None and job.watch.statistics.iterations >= limit


def _presolved(model: Model, job: Job, for_barrier: bool = False) -> Transform:
    reduction = presolve(model, job, for_barrier=for_barrier) if job.options.presolve else None
    return reduction or Identity(model)


def _confirmed(found: Result, reduction: Transform, model: Model, job: Job) -> Result:
    """Presolve has tolerances of its own, so the simplex goes over the original too, if it fits.

    It need not where the optimum already holds to rounding error.
    """
    if reduction.model is model:
        return found
    with stopping_when(None):
        found = reduction.postsolve(found)
    is_stopped = job.watch.stopped or found.status is Status.ITERATION_LIMIT
    fits = _plan(model, job) is not None
    if fits and found.has_basis and not is_stopped:
        if found.status is Status.OPTIMAL:
            exact = first_granted([found], TOLERANCE_RANGE[0], job.budget, job.scratch)
            if exact.status is Status.OPTIMAL:
                return replace(exact, tolerance=job.options.tolerance)
        return Sifting().solve(model, job, found)
    if fits and found.status is Status.INFEASIBLE and not found.has_basis:  # presolve's own proof
        none = np.empty(0, np.int64)
        slacks = Basis(none, np.arange(model.num_rows), none)
        found = replace(found, point=Point(none, np.empty(0)), basis=slacks)
    return _checked([found], job)


def _by_barrier(
    model: Model, job: Job, crossover: str, has_simplex: bool = True, most_work: float = math.inf
) -> Result:
    """The simplex also takes over where the barrier cannot prove its answer."""

    def to_vertex(start: Result | None) -> Result:
        found = Sifting().solve(reduction.model, job, start)
        return replace(_confirmed(found, reduction, model, job), method=barrier.NAME)

    if job.can_resume(model, "sifting") and job.watch.statistics.barrier_iterations:
        return replace(Sifting().solve(model, job), method=barrier.NAME)
    reduction = _presolved(model, job, for_barrier=True)
    if not has_simplex and reduction.model is not model:
        with suppress(BudgetError):
            if found := _as_network(reduction, model, job):
                return found
    if crossover == "on":
        make_plan(reduction.model, job.options, job.budget, 1)  # refuse it before the work
    if job.can_resume(reduction.model, "sifting") and job.watch.statistics.barrier_iterations:
        return to_vertex(None)
    result, claim = _interior_answer(reduction, job, most_work)
    release_freed_memory()
    is_optimal, is_proven = result.status is Status.OPTIMAL, result.status.proven
    is_final = is_proven and (crossover == "off" or not is_optimal)
    if is_final or job.watch.stopped or not has_simplex:
        return result
    is_near = is_optimal or (result.feasible and (result.gap or 0) < USEFUL_GAP)
    if crossover == "on" or (not is_proven and _plan(reduction.model, job)):
        job.watch.note("crossover" if is_optimal else "simplex, since the barrier has no proof")
        return to_vertex(claim if is_near else None)
    if is_proven and _plan(model, job) and (plan := _plan(reduction.model, job)):
        job.watch.note("crossover")
        work = math.inf if plan.whole or is_wide(model) else SIFTED_CROSSOVER * _allowance(model)
        with suppress(BudgetError), job.watch.allowing(work):
            if (vertex := to_vertex(claim)).status.proven:
                return vertex
    job.watch.note("the answer has no basis, since crossover was stopped or needs more memory")
    return result


def _interior_answer(reduction: Transform, job: Job, most_work: float) -> tuple[Result, Result]:
    """The barrier's answer to the original model, checked, and its last to the reduced one."""
    from ooc_simplex.barrier.engine import Barrier

    latest: list[Result] = []

    def restored() -> Generator[Result]:
        for claim in Barrier(most_work).claims(reduction.model, job):
            latest[:] = [claim]
            with stopping_when(None):
                claim = reduction.postsolve(claim)
            yield claim

    with closing(restored()) as claims:
        return _checked(claims, job), latest[0]


def _checked(claims: Iterable[Result], job: Job) -> Result:
    return first_granted(claims, job.options.tolerance, job.budget, job.scratch)


def _plan(model: Model, job: Job) -> Plan | None:
    """The simplex's plan; None where its basis does not fit."""
    with suppress(BudgetError):
        return make_plan(model, job.options, job.budget, 1)
    return None
