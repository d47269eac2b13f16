"""For PuLP: `problem.solve(OocSimplex(memory="1GiB"))`."""

from __future__ import annotations

from typing import Any

import pulp

from ooc_simplex.integrations import bridge
from ooc_simplex.model import Model
from ooc_simplex.result import Result, Status

__all__ = ["OocSimplex"]

_PROVEN = {
    Status.OPTIMAL: (pulp.LpStatusOptimal, pulp.LpSolutionOptimal),
    Status.INFEASIBLE: (pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible),
    Status.UNBOUNDED: (pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded),
}


class OocSimplex(pulp.LpSolver):
    """Takes the keywords of `ooc_simplex.solve`. `mip=False` relaxes integer variables.

    After a solve, `problem.solverModel` is the `Result`.
    """

    name = "OOC_SIMPLEX"

    def __init__(
        self, mip: bool = True, msg: bool = False, timeLimit: float | None = None, **options: Any
    ) -> None:
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit, **options)

    def available(self) -> bool:
        return True

    def copy(self) -> OocSimplex:
        return type(self)(self.mip, self.msg, self.timeLimit, **self.optionsDict)

    def actualSolve(self, lp: Any, **options: Any) -> int:
        if lp.sos1 or lp.sos2:
            raise bridge.refusal("special ordered sets")
        variables, constraints = lp.variables(), _constraints(lp)
        integers = sum(variable.cat == pulp.LpInteger for variable in variables)
        own = {"relax_integers": not self.mip, "time_limit": self.timeLimit}
        model = _model(lp, variables, constraints)
        result = bridge.solve(model, integers, own | self.optionsDict | options, self.msg)
        _assign(result, variables, constraints)
        found = (
            pulp.LpSolutionIntegerFeasible if result.feasible else pulp.LpSolutionNoSolutionFound
        )
        lp.assignStatus(*_PROVEN.get(result.status, (pulp.LpStatusNotSolved, found)))
        lp.solverModel = result
        return int(lp.status)

    def actualResolve(self, lp: Any, **options: Any) -> int:
        return self.actualSolve(lp, **options)


def _constraints(lp: Any) -> list[Any]:
    """PuLP is turning `constraints` from a mapping into a method."""
    return list(lp.constraints() if callable(lp.constraints) else lp.constraints.values())


def _model(lp: Any, variables: list[Any], constraints: list[Any]) -> Model:
    numbers = {id(variable): number for number, variable in enumerate(variables)}

    def row(terms: Any, lower: float | None = None, upper: float | None = None) -> bridge.Row:
        return bridge.Row(
            map(numbers.__getitem__, map(id, terms.keys())), terms.values(), lower, upper
        )

    objective = pulp.LpAffineExpression(lp.objective)
    return bridge.model_of_rows(
        (row(each, each.getLb(), each.getUb()) for each in constraints),
        [(variable.lowBound, variable.upBound) for variable in variables],
        row(objective),
        maximize=lp.sense == pulp.LpMaximize,
        offset=objective.constant,
    )


def _assign(result: Result, variables: list[Any], constraints: list[Any]) -> None:
    """With the signs of CBC, PuLP's default solver."""
    columns = zip(variables, result.x.tolist(), result.reduced_costs.tolist(), strict=True)
    for variable, value, reduced_cost in columns:
        variable.varValue, variable.dj = value, reduced_cost
    rows = zip(constraints, result.row_activities.tolist(), result.row_duals.tolist(), strict=True)
    for constraint, activity, dual in rows:
        constraint.slack, constraint.pi = 0.0 - constraint.constant - activity, dual
