"""For CVXPY: `problem.solve(solver=OocSimplex(), memory="1GiB")`."""

from __future__ import annotations

from typing import Any

import numpy as np
from cvxpy import settings
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from ooc_simplex.integrations import bridge
from ooc_simplex.model import Floats, Model
from ooc_simplex.result import Result, Status

__all__ = ["OocSimplex"]

_STATUSES = {
    Status.OPTIMAL: settings.OPTIMAL,
    Status.INFEASIBLE: settings.INFEASIBLE,
    Status.UNBOUNDED: settings.UNBOUNDED,
    Status.NUMERICAL_FAILURE: settings.SOLVER_ERROR,
}


class OocSimplex(ConicSolver):
    """Takes the keywords of `ooc_simplex.solve` and `relax_integers`, here or in `problem.solve`.

    After a solve, `problem.solver_stats.extra_stats` is the `Result`.
    """

    MIP_CAPABLE = True  # so that a relaxation can be asked for
    MI_SUPPORTED_CONSTRAINTS = ConicSolver.SUPPORTED_CONSTRAINTS
    BOUNDED_VARIABLES = True

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self.options = options

    def name(self) -> str:
        return "OOC_SIMPLEX"

    def import_solver(self) -> None:
        """It is imported with this module."""

    def cite(self, data: Any) -> str:
        return "@misc{ooc-simplex, title = {ooc-simplex}}"

    def apply(self, problem: Any) -> tuple[Any, Any]:
        data, inverse_data = super().apply(problem)
        data[settings.BOOL_IDX] = [int(index[0]) for index in problem.x.boolean_idx]
        data[settings.INT_IDX] = [int(index[0]) for index in problem.x.integer_idx]
        return data, inverse_data

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> Result:
        model, cache = _model(data), {} if solver_cache is None else solver_cache
        options = self.options | solver_opts
        options.pop("use_quad_obj", None)  # CVXPY's own
        if warm_start and _can_start(model, cache.get(self.name())):
            options.setdefault("start", cache[self.name()])
        integers = len({*data[settings.BOOL_IDX], *data[settings.INT_IDX]})
        cache[self.name()] = result = bridge.solve(model, integers, options, verbose)
        return result

    def invert(self, solution: Result, inverse_data: Any) -> Solution:
        status = _STATUSES.get(solution.status, settings.USER_LIMIT)
        facts = {
            settings.SOLVE_TIME: solution.solve_seconds,
            settings.NUM_ITERS: solution.iterations,
            settings.EXTRA_STATS: solution,
        }

        def by_constraint(duals: Floats) -> Any:
            constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            return utilities.get_dual_values(0.0 - duals, utilities.extract_dual_value, constraints)

        if status not in settings.SOLUTION_PRESENT:
            proof = {} if solution.farkas is None else by_constraint(solution.farkas)
            return failure_solution(status, facts, proof)
        objective = np.nan if solution.objective is None else solution.objective
        values = {inverse_data[self.VAR_ID]: solution.x}
        objective += inverse_data[settings.OFFSET]
        return Solution(status, objective, values, by_constraint(solution.row_duals), facts)


def _model(data: Any) -> Model:
    """CVXPY minimises c·x, with A x = b in the first rows and A x ≤ b in the others."""
    cost, sides = data[settings.C], data[settings.B]
    lower, upper = (
        np.full(len(cost), absent if data.get(key) is None else data[key], float)
        for key, absent in ((settings.LOWER_BOUNDS, -np.inf), (settings.UPPER_BOUNDS, np.inf))
    )
    binary = data[settings.BOOL_IDX]
    lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
    row_lower = np.where(np.arange(len(sides)) < data[ConicSolver.DIMS].zero, sides, -np.inf)
    return Model.from_arrays(
        data[settings.A], cost, row_lower=row_lower, row_upper=sides, lower=lower, upper=upper
    )


def _can_start(model: Model, earlier: Result | None) -> bool:
    if earlier is None or earlier.basis is None:
        return False
    before = earlier.model
    return (before.num_rows, before.num_columns) == (model.num_rows, model.num_columns)
