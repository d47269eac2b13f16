"""The network engine: its phases, passes and checkpoints.

BIG_M ──artificials remain──▶ ONE ──they still do──▶ infeasible
  └──────────▶ TWO ◀───────────┘
        optimal, unbounded
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from enum import StrEnum

from ooc_simplex.model import Floats, Ints, Model
from ooc_simplex.network import NAME, least_memory
from ooc_simplex.network.answer import claim_of, ray_of
from ooc_simplex.network.primal import NetworkSimplex, Outcome
from ooc_simplex.network.sifter import Sifter, capacity_for
from ooc_simplex.network.state import State
from ooc_simplex.network.survey import Survey
from ooc_simplex.optimality.granting import granted, proves_infeasible
from ooc_simplex.options import ARTIFICIAL_ZERO
from ooc_simplex.result import Result, Status
from ooc_simplex.runtime.job import Job
from ooc_simplex.runtime.stopping import Stopped, stopping_when
from ooc_simplex.runtime.system import release_freed_memory

# M begins at a share of the typical cost, and ends at a multiple of the largest. A flow that is
# placed while M is small seldom has to move again, so M grows slowly while it places any.
FIRST_PENALTY, LAST_PENALTY = 0.25, 1000
SLOW_GROWTH, QUICK_GROWTH = 1.2, 2
LEAST_YIELD = 0.4  # times the root of the rows: the pivots of a sweep that hold M where it is
SLICE = 20_000_000  # of work between two looks at the limits: a few hundredths of a second
MOST_PIVOTS = 1000  # for each row and column; they need a few, so beyond this rounding has won


class Phase(StrEnum):
    """The values are part of the checkpoint format."""

    BIG_M = "penalty"
    ONE = "feasibility"
    TWO = "exact"


class Network:
    """An `Engine` for the models that pass `is_network`. It takes no start."""

    def least_memory(self, num_rows: int, num_columns: int, num_entries: int) -> int:
        return least_memory(num_rows, num_columns, num_entries)

    def solve(self, model: Model, job: Job, start: Result | None = None) -> Result:
        read_before, counts = model.columns.bytes_read, job.watch.statistics
        claim = replace(self._claim(model, job), tolerance=job.options.tolerance)
        release_freed_memory()
        with stopping_when(None):
            result = granted(claim, job.budget, job.scratch)
        counts.bytes_read += model.columns.bytes_read - read_before
        return result

    def _claim(self, model: Model, job: Job) -> Result:
        def prices_of(smaller: Model) -> Floats | None:
            claim = self._claim(smaller, replace(job, checkpoints=None))
            if job.watch.stopped or claim.status is Status.ITERATION_LIMIT:
                raise Stopped
            return claim.row_duals if claim.status is Status.OPTIMAL else None

        capacity, counts = capacity_for(model, job), job.watch.statistics
        saved = job.checkpoints and job.checkpoints.resume(model, NAME)
        if saved:
            state = State.of_saved(model, saved, job.scratch)
            phase, penalty = Phase(saved.scalars["phase"]), saved.scalars["penalty"]
        else:
            centre = model.first_prices(prices_of)
            state = State.first(model, Survey.of(model), centre, job.scratch)
            phase, penalty = Phase.BIG_M, 0.0
        del saved
        release_freed_memory()
        status, ray = _Solve(state, phase, penalty, capacity, job).run()
        counts.kernel_order = state.forest.cycles
        counts.triples = model.num_rows - counts.kernel_order
        return replace(claim_of(state, status, counts), ray=ray)


class _Solve:
    def __init__(self, state: State, phase: Phase, penalty: float, capacity: int, job: Job) -> None:
        self._state, self._phase, self._penalty, self._job = state, phase, penalty, job
        self._sifter = Sifter(state, capacity, job)
        self._simplex = NetworkSimplex(self._sifter.arcs, job.watch.statistics.iterations)

    def run(self) -> tuple[Status, tuple[Ints, Floats] | None]:
        status, ray = None, None
        with suppress(Stopped):
            self._refill()
            status = self._through_phases()
        if status is Status.UNBOUNDED:
            ray = ray_of(self._state, *self._simplex.direction())
        self._state.note_bounds(self._sifter.arcs.table)
        if status is not Status.NUMERICAL_FAILURE:
            self._save()
        return status or self._job.watch.stopped or Status.ITERATION_LIMIT, ray

    def _through_phases(self) -> Status:
        state = self._state
        if self._phase is Phase.BIG_M:
            self._raise_penalty()
            self._phase = Phase.ONE
        if self._phase is Phase.ONE and state.infeasibility(ARTIFICIAL_ZERO):
            self._optimise(0, 1)
            if state.infeasibility() and self._is_infeasible():
                return Status.INFEASIBLE
        self._phase = Phase.TWO
        state.fix_artificials()
        return self._optimise(1, 0)

    def _raise_penalty(self) -> None:
        """Until the artificials are gone. Only the last M is worth solving for exactly."""
        state, sifter, simplex = self._state, self._sifter, self._simplex
        last = LAST_PENALTY * (sifter.arcs.largest_cost or 1)
        self._penalty = self._penalty or FIRST_PENALTY * sifter.typical_cost()
        least_yield, next_pass = 1 + int(LEAST_YIELD * state.model.num_rows**0.5), sifter.pass_work
        while self._penalty < last and state.infeasibility(ARTIFICIAL_ZERO):
            before = simplex.pivots
            state.forest.set_costs(1, self._penalty)
            self._pivot(least_yield)
            if not sifter.holds_all and simplex.work >= next_pass:
                self._refill()
                self._pivot(least_yield)
                next_pass = simplex.work + sifter.pass_work
            self._penalty *= SLOW_GROWTH if simplex.pivots > before + least_yield else QUICK_GROWTH
            self._pause("simplex")
        if state.infeasibility(ARTIFICIAL_ZERO):
            self._optimise(1, last)

    def _is_infeasible(self) -> bool:
        job = self._job
        return proves_infeasible(self._state.model, self._state.prices(), job.budget, job.scratch)

    def _optimise(self, cost_weight: float, penalty: float) -> Status:
        """Pivot on the held arcs and fetch others, until a pass brings none that gains."""
        self._state.forest.set_costs(cost_weight, penalty)
        status = self._pivot()
        while status is Status.OPTIMAL and not self._sifter.holds_all:
            before = self._simplex.pivots
            self._refill()
            status = self._pivot()
            if self._simplex.pivots == before:
                break
        return status

    def _refill(self) -> None:
        self._sifter.refill()
        self._pause("pass")

    def _pivot(self, least_yield: int = 0) -> Status:
        job, simplex, model = self._job, self._simplex, self._state.model
        most = MOST_PIVOTS * (model.num_rows + model.num_columns)
        limit = most if job.options.iteration_limit is None else job.options.iteration_limit
        simplex.restart(least_yield)
        while True:
            outcome = simplex.run(min(limit, most), SLICE)
            job.watch.statistics.iterations = simplex.pivots
            if outcome == Outcome.AT_LIMIT and limit < most:
                raise Stopped
            if outcome != Outcome.GO_ON:
                return _STATUS[outcome]
            self._pause("simplex")

    def _pause(self, stage: str) -> None:
        job, state = self._job, self._state
        if job.watch.is_due() or (stage == "pass" and job.watch.has_callback):
            held = self._sifter.arcs.count
            measures = {"objective": state.objective(), "infeasibility": state.infeasibility()}
            job.watch.report(stage, columns_held=held, **measures)
        if job.watch.must_stop():
            raise Stopped
        if job.checkpoints is not None and job.checkpoints.is_due():
            state.note_bounds(self._sifter.arcs.table)
            self._save()

    def _save(self) -> None:
        if self._job.checkpoints is not None:
            self._job.checkpoints.save(
                self._state.model, self._state.saved(phase=self._phase, penalty=self._penalty)
            )


_STATUS = {
    Outcome.SLOW: Status.ITERATION_LIMIT,
    Outcome.OPTIMAL: Status.OPTIMAL,
    Outcome.UNBOUNDED: Status.UNBOUNDED,
    Outcome.AT_LIMIT: Status.NUMERICAL_FAILURE,
}
