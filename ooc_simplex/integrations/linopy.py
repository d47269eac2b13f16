"""For linopy, whose list of solvers is closed: `solve(model, memory="1GiB")`."""

from __future__ import annotations

from typing import Any

import numpy as np
from linopy import constants

from ooc_simplex.integrations import bridge
from ooc_simplex.model import Floats, Ints, Model
from ooc_simplex.result import Status

__all__ = ["solve"]

# The other statuses have the same names in linopy.
_CONDITIONS = {
    Status.NUMERICAL_FAILURE: "internal_solver_error",
    Status.INTERRUPTED: "user_interrupt",
}


def solve(model: Any, *, verbose: bool = False, **options: Any) -> tuple[str, str]:
    """Do what `model.solve()` does, and return its status and termination condition.

    The other keywords are those of `ooc_simplex.solve`, and `relax_integers`.
    """
    _refuse_nonlinear(model)
    model.constraints.sanitize_zeros()
    model.constraints.sanitize_infinities()
    matrices = model.matrices
    integers = int(np.count_nonzero(matrices.vtypes != "C"))
    result = bridge.solve(_model(matrices, model.sense), integers, options, verbose)

    condition = _CONDITIONS.get(result.status, result.status.value)
    status, solution = constants.Status.from_termination_condition(condition), constants.Solution()
    if status.is_ok and not result.feasible:  # linopy takes any stop at a limit for a solution
        status.status = constants.SolverStatus.warning
    if status.is_ok:
        solution = constants.Solution(
            _by_label(result.x, matrices.vlabels, model.variables),
            _by_label(result.row_duals, matrices.clabels, model.constraints),
            np.nan if result.objective is None else result.objective,
        )
    model.reset_solution()
    model.solver = None
    return model.assign_result(constants.Result(status, solution, result, "ooc_simplex"))


def _refuse_nonlinear(model: Any) -> None:
    found = {
        "a quadratic objective": model.is_quadratic,
        "semi-continuous variables": model.variables.semi_continuous,
        "special ordered sets": model.variables.sos,
        "indicator constraints": model.indicator_constraints,
    }
    for what, present in found.items():
        if present:
            raise bridge.refusal(what)


def _model(matrices: Any, sense: str) -> Model:
    return Model.from_arrays(
        np.empty((0, len(matrices.vlabels))) if matrices.A is None else matrices.A,
        matrices.c,
        row_lower=np.where(matrices.sense == "<", -np.inf, matrices.b),
        row_upper=np.where(matrices.sense == ">", np.inf, matrices.b),
        lower=matrices.lb,
        upper=matrices.ub,
        maximize=sense == "max",
    )


def _by_label(values: Floats, labels: Ints, groups: Any) -> Floats:
    """NaN stands at the labels that are masked or removed."""
    spread = np.full(max((group.range[1] for _, group in groups.items()), default=0), np.nan)
    spread[labels] = values
    return spread
