"""The pass-and-pivot loop: solve on the working set, price every column, take the best, repeat."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ooc_simplex.model import Floats, Model
from ooc_simplex.options import Options
from ooc_simplex.pricing import Candidates, PassStopped, fetch
from ooc_simplex.result import Basis, Result, Status
from ooc_simplex.sifting import boxed, checks
from ooc_simplex.sifting.master import Goal, Master
from ooc_simplex.sifting.plan import held_bytes
from ooc_simplex.sifting.rotation import rotate
from ooc_simplex.sifting.supply import Supply
from ooc_simplex.sifting.watch import Watch
from ooc_simplex.sifting.working_set import WorkingSet
from ooc_simplex.simplex import Answer, Run, Simplex

# When a round gets nowhere, the simplex grows stricter and pricing more lenient, step by step.
STRICTNESS = ((1, 1e-9), (10, 1e-8), (100, 1e-7), (1000, checks.TOLERANCE), (1e4, checks.TOLERANCE))
FIRST_PENALTY = 4  # M, in typical costs
PENALTY_RAISES = 5  # after so many, artificials that remain may mean that the model is infeasible


class Sifter:
    def __init__(self, model: Model, options: Options, supply: Supply, watch: Watch) -> None:
        self.model, self.options, self.supply, self.watch = model, options, supply, watch
        self.plan = supply.plan
        held = WorkingSet(model.num_rows, supply.raised)
        self.master = Master(model, held, Goal.EXACT if self.plan.whole else Goal.PENALTY)
        self.simplex = Simplex(
            watch.statistics, supply.require, self._during_simplex, options.iteration_limit
        )
        self.prices = np.zeros(model.num_rows)
        self.farkas: Floats | None = None
        self.ray: Floats | None = None  # by slot
        self.on_pause: Callable[[Run | None], None] = lambda run: None
        self._level = self._raises = self._stalls = self._perturbations = self._retreats = 0
        self._last_value = np.inf
        self._kept = self.plan.kept
        self._may_flip, self._violations, self._artificial_sum = True, 0, np.inf
        self._method = self._first_method = "primal" if options.method == "primal" else "dual"

    def run(self) -> Result:
        try:
            status = self._begin()
            while status is None:
                status = self._round()
        except PassStopped:
            status = self.watch.stopped
        assert status is not None
        return self._result(status)

    def _begin(self) -> Status | None:
        """Fill the working set: with the whole model, or from a pass at prices of zero."""
        model, master = self.model, self.master
        if self.plan.whole:
            numbers = np.arange(model.num_columns)
            block = fetch(model.columns, numbers)
            master.add(numbers, block)
            master.vertex = master.problem().slack_vertex()
            crossed = bool((block.lower > block.upper).any())
        else:
            findings, _ = self.supply.price(master, self.prices, self.plan.batch)
            rotate(master, findings.candidates, self.prices, self.plan, self._kept)
            costs = np.abs(master.held.block.cost)
            typical = float(np.median(costs[costs > 0])) if costs.any() else 1.0
            master.penalty, self.supply.unit = FIRST_PENALTY * typical, min(1.0, typical)
            crossed = findings.crossed
        if crossed or (model.row_lower > model.row_upper).any():
            self.farkas = np.zeros(model.num_rows)
            return Status.INFEASIBLE
        return None

    def _round(self) -> Status | None:
        master = self.master
        before = master.vertex
        answer = self._solve_master()
        if answer.status is Status.INTERRUPTED:
            return self.watch.stopped or Status.ITERATION_LIMIT
        if answer.status is not Status.OPTIMAL:
            return self._without_optimum(answer)
        if master.goal is Goal.FEASIBILITY and not self._uses_artificials():
            return self._change_goal(Goal.EXACT)
        candidates = self._price()
        if candidates is None:
            return self._conclude()
        if self._may_flip and boxed.is_lifting_columns(master, self._violations, self.plan.batch):
            return self._settle_boxed()
        moved = not np.array_equal(before.basic, master.vertex.basic)
        if (
            not moved
            and np.allclose(
                before.values[master.first_slot :], master.values, rtol=1e-12, atol=1e-12
            )
            and self._stalls
            and self._tighten()
        ):
            return Status.NUMERICAL_FAILURE
        self._guard_against_stalling()
        rotate(master, candidates, self.prices, self.plan, self._kept)
        self.on_pause(None)
        return None

    def _settle_boxed(self) -> Status | None:
        def solve() -> Answer:
            self._method = self._first_method
            answer = self._solve_master()
            self._report("pass")
            return answer

        self._may_flip = False
        boxed.settle(self.master, self.supply, self.master.centre, solve)
        self._method, self._last_value = self._first_method, np.inf
        return None

    def _solve_master(self) -> Answer:
        master = self.master
        problem = master.problem()
        self.supply.require(held_bytes(len(master.held), master.held.block.num_entries) // 2)
        answer = self.simplex.solve(problem, master.vertex, self._method)
        master.vertex, self.prices = answer.vertex, answer.prices
        self._value = float(np.sum(problem.columns.cost * answer.vertex.values[master.num_rows :]))
        self._value += master.cost_weight * master.held.outside()[1]
        if self.options.method == "auto":
            self._method = "primal"
        return answer

    def _price(self) -> Candidates | None:
        """The columns to add, or None after a complete pass that found no violation."""
        if self.plan.whole:
            return None
        findings, _ = self.supply.price(self.master, self.prices, self.plan.batch)
        self._violations = findings.violations
        self._report("pass")
        return findings.candidates if (findings.candidates.scores < 0).any() else None

    def _conclude(self) -> Status | None:
        """No column can improve on the master's optimum. See what that proves."""
        master = self.master
        if master.shift.any():
            master.shift = np.zeros(master.num_rows)
            self._last_value = np.inf
            return None
        if master.goal is Goal.FEASIBILITY:
            return (
                Status.INFEASIBLE if self._take_farkas(self.prices) else self._retreat(Goal.EXACT)
            )
        if self._uses_artificials():
            return self._raise_penalty()
        if checks.is_feasible(master) and checks.held_are_optimal(master, self.prices):
            return Status.OPTIMAL
        if master.goal is Goal.PENALTY:
            return self._change_goal(Goal.EXACT)
        return Status.NUMERICAL_FAILURE if self._tighten() else None

    def _without_optimum(self, answer: Answer) -> Status | None:
        master = self.master
        if answer.certificate is None:
            return self._retreat(
                Goal.FEASIBILITY if master.goal is not Goal.FEASIBILITY else Goal.EXACT
            )
        if answer.status is Status.INFEASIBLE:
            if self.plan.whole and self._take_farkas(answer.certificate):
                return Status.INFEASIBLE
            return self._retreat(Goal.FEASIBILITY)
        if master.goal is Goal.PENALTY:
            uses_artificials = answer.certificate[master.num_rows : master.first_slot].any()
            return (
                self._raise_penalty() if uses_artificials else self._change_goal(Goal.FEASIBILITY)
            )
        if master.shift.any():
            return self._conclude()
        ray = checks.tidy_ray(master.held.block, answer.certificate[master.first_slot :])
        if checks.is_feasible(master) and checks.proves_unbounded(master, ray):
            self.ray = ray
            return Status.UNBOUNDED
        return Status.NUMERICAL_FAILURE if self._tighten() else None

    def _uses_artificials(self) -> bool:
        master = self.master
        if not (master.artificials > 0).any():
            return False
        terms = np.tile(master.activities()[1], 2)
        return bool((master.artificials > 1e-9 / self.simplex.strictness * (1 + terms)).any())

    def _take_farkas(self, vector: Floats) -> bool:
        farkas = checks.tidy_farkas(self.model, vector)
        if checks.proves_infeasible(self.model, farkas):
            self.farkas = farkas
        return self.farkas is not None

    def _raise_penalty(self) -> Status | None:
        remaining = float(self.master.artificials.sum())
        self._raises += 1 if remaining < 0.5 * self._artificial_sum else 2
        self._artificial_sum = remaining
        if self._raises > PENALTY_RAISES:
            return self._change_goal(Goal.FEASIBILITY)
        self.master.penalty *= 10
        self._last_value = np.inf
        return None

    def _change_goal(self, goal: Goal) -> Status | None:
        self.master.set_goal(goal)
        self._last_value = np.inf
        return None

    def _retreat(self, goal: Goal) -> Status | None:
        """Turn to another goal after a setback; every second time, more strictly."""
        self._retreats += 1
        if self._retreats % 2 == 0 and self._tighten():
            return Status.NUMERICAL_FAILURE
        self._change_goal(goal)
        return None

    def _tighten(self) -> bool:
        """Take the next step of `STRICTNESS`; true if there is none."""
        self._level += 1
        if self._level >= len(STRICTNESS):
            return True
        self.simplex.strictness, self.supply.tolerance = STRICTNESS[self._level]
        return False

    def _guard_against_stalling(self) -> None:
        """A column dropped on a degenerate vertex may return for ever. So while the objective
        stands still, keep more columns; once there is no more room, perturb the rows."""
        improved = self._value < self._last_value - 1e-12 * (1 + abs(self._value))
        self._last_value = min(self._last_value, self._value)
        self._stalls = 0 if improved else self._stalls + 1
        limit = self.plan.most - self.plan.batch
        if self._stalls and self._kept < limit:
            self._kept = min(self._kept + self.plan.batch, limit)
        elif self._stalls >= 3:
            if not self.master.shift.any():
                self._perturbations += 1
            size = max(1e-3 * 0.1**self._perturbations, 1e-8)
            self.master.perturb(size, self.watch.statistics.passes)
            self._stalls, self._last_value = 0, np.inf

    def _during_simplex(self, run: Run) -> bool:
        if self.watch.is_due():
            held, values = self.master.held, run.vertex().values[self.master.first_slot :]
            objective = float(np.sum(held.block.cost * values)) + held.outside()[1]
            self.watch.report(
                "simplex",
                objective=objective + self.model.offset,
                infeasibility=run.tableau.infeasibility(0),
                columns_held=len(held),
            )
        self.on_pause(run)
        return self.watch.must_stop()

    def _report(self, stage: str) -> None:
        master = self.master
        if self.watch.has_callback:
            self.watch.report(
                stage,
                objective=master.objective(),
                infeasibility=checks.row_violation(master),
                columns_held=len(master.held),
            )

    def _result(self, status: Status) -> Result:
        master, held = self.master, self.master.held
        at_upper = master.rows_at_upper()
        master.set_goal(Goal.EXACT)
        basic_rows = np.sort(master.vertex.basic[master.vertex.basic < master.num_rows])
        at_upper[basic_rows] = False
        basis = Basis(
            np.sort(held.numbers[master.basic_slots()]), basic_rows, np.flatnonzero(at_upper)
        )
        ray = None
        if self.ray is not None:
            slots = np.flatnonzero(self.ray)
            slots = slots[np.argsort(held.numbers[slots])]
            ray = held.numbers[slots], self.ray[slots]
        has_objective = status not in (Status.INFEASIBLE, Status.UNBOUNDED)
        return Result(
            self.model,
            status,
            master.objective() if has_objective else None,
            status is not Status.INFEASIBLE and self.supply.surveyed and checks.is_feasible(master),
            held.point(master.values),
            master.activities()[0],
            master.sense * self.prices + 0.0,
            basis,
            self.farkas,
            ray,
            self.watch.statistics,
        )
