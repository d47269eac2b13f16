"""What the simplex takes and gives, and the scaled form that it works on.

The variables of a problem with m rows are the m row activities, then the columns.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ooc_simplex.model import ColumnBlock, Floats, Ints
from ooc_simplex.model.block import is_constant
from ooc_simplex.model.point import FAR_BOUND, near_bounds
from ooc_simplex.result import Status
from ooc_simplex.simplex import scaling

# The typical cost and the typical bound are brought into these ranges, which suit the tolerances.
TYPICAL_COST = (1.0, 1024.0)
TYPICAL_BOUND = (0.5, 2.0**20)
EPSILON = 1e-200  # stands in for a divisor that is 0


@dataclass(frozen=True)
class Problem:
    """Minimise columns.cost·x, with row_lower ≤ A x ≤ row_upper and the columns' own bounds."""

    columns: ColumnBlock
    row_lower: Floats
    row_upper: Floats
    # The terms of what has been subtracted from each row's bounds, and has rounded them.
    hidden_terms: Floats | float = 0.0

    @property
    def num_rows(self) -> int:
        return len(self.row_lower)

    def bounds(self) -> tuple[Floats, Floats]:
        """Those of all variables."""
        return (
            np.concatenate([self.row_lower, self.columns.lower]),
            np.concatenate([self.row_upper, self.columns.upper]),
        )

    def without_far_bounds(self) -> Problem | None:
        """None if it has no far bounds."""
        true, m = self.bounds(), self.num_rows
        lower, upper = near_bounds(*true)
        if np.array_equal(lower, true[0]) and np.array_equal(upper, true[1]):
            return None
        columns = replace(self.columns, lower=lower[m:], upper=upper[m:])
        return Problem(columns, lower[:m], upper[:m], self.hidden_terms)

    def slack_vertex(self) -> Vertex:
        """Every row activity is basic, and every column is at the bound nearer to 0."""
        values = nearest_bounds(np.zeros(1), *self.bounds())
        return Vertex(np.arange(self.num_rows, dtype=np.int32), values, np.ones(self.num_rows))


@dataclass(frozen=True)
class Vertex:
    basic: Ints  # (m,) the variable at each position of the basis
    values: Floats  # of every variable
    weights: Floats | None = None  # (m,) the dual method's steepest-edge weights, where known
    prices: Floats | None = None  # near the optimum, for the dual method to start from
    is_interior: bool = False  # `values` and `prices` are near the optimum, and `basic` is a dummy


@dataclass(frozen=True)
class Answer:
    status: Status  # `interrupted` for any early stop
    vertex: Vertex
    prices: Floats
    certificate: Floats | None = None  # a Farkas vector by row, or a ray by variable
    forgiven: Floats | None = None  # a Farkas vector too slight to count, to which rows gave way


def nearest_bounds(values: Floats, lower: Floats, upper: Floats) -> Floats:
    """The bound nearest to each value, far ones aside; 0 where there is none."""
    lower, upper = near_bounds(lower, upper)
    bound = np.where(np.abs(values - lower) <= np.abs(upper - values), lower, upper)
    return np.where(np.isfinite(bound), bound, 0.0)


class ScaledProblem:
    """The matrix [−I A] in compressed columns, with costs and bounds, all scaled.

    A variable's true value is `unit` times its scaled one.
    """

    def __init__(self, problem: Problem, values: Floats | None = None) -> None:
        """`values` are those of a vertex, if one is known."""
        block, m = problem.columns, problem.num_rows
        self.num_rows = m
        self.starts = np.concatenate([np.arange(m, dtype=np.int32), block.starts + np.int32(m)])
        self.rows = np.concatenate([np.arange(m, dtype=np.int32), block.rows], dtype=np.int32)
        self.values = np.concatenate([np.full(m, -1.0), block.values])
        self.row_scale = np.ones(m)
        if not is_well_scaled(block.values):
            self.row_scale = scaling.row_scales(lambda: [(self.starts, self.rows, self.values)], m)
        unit = scaling.scale_columns(self.starts, self.rows, self.values, self.row_scale)
        lower, upper = problem.bounds()
        cost = np.concatenate([np.zeros(m), block.cost]) * unit
        coupling = cost[np.diff(self.starts) > 1]  # penalties on single rows are not typical
        self.cost_scale = _scale_into(coupling if coupling.any() else cost, *TYPICAL_COST)
        self.bound_scale = _scale_into(_telling_bounds(lower, upper, unit, m), *TYPICAL_BOUND)
        if values is not None and self.bound_scale > 1:
            # Tiny row bounds may be no more than a perturbation, or rounding error.
            largest = np.abs(values / unit).max(initial=EPSILON)
            room = 2.0 ** np.floor(np.log2(max(TYPICAL_BOUND[1] / largest, 1)))
            self.bound_scale = min(self.bound_scale, float(room))
        self.unit = unit / self.bound_scale
        self.cost = cost * self.cost_scale
        self.lower, self.upper = lower / self.unit, upper / self.unit
        self.hidden_terms = problem.hidden_terms / self.unit[:m]

    def block(self, cost: Floats | None = None) -> ColumnBlock:
        """All variables as columns, with the problem's own costs or with others."""
        cost = self.cost if cost is None else cost
        return ColumnBlock(self.starts, self.rows, self.values, cost, self.lower, self.upper)

    def true_answer(self, answer: Answer) -> Answer:
        certificate = answer.certificate
        if certificate is not None:
            certificate = certificate * (
                self.unit if answer.status is Status.UNBOUNDED else self.row_scale
            )
            certificate /= 2.0 ** np.frexp(np.abs(certificate).max(initial=0))[1]
        vertex, prices = answer.vertex, self.true_prices(answer.prices)
        vertex = replace(vertex, values=vertex.values * self.unit)
        vertex = replace(vertex, prices=prices) if vertex.is_interior else vertex
        forgiven = None if answer.forgiven is None else answer.forgiven * self.row_scale
        return Answer(answer.status, vertex, prices, certificate, forgiven)

    def true_prices(self, prices: Floats) -> Floats:
        return prices * self.row_scale / self.cost_scale


def _telling_bounds(lower: Floats, upper: Floats, unit: Floats, m: int) -> Floats:
    """The bounds that say how large a solution is: the rows', or else all.

    A far bound often stands for none, so it counts only where there is no other.
    """
    for count, limit in ((m, FAR_BOUND), (len(unit), FAR_BOUND), (len(unit), np.inf)):
        sides = np.stack([lower[:count], upper[:count]])
        telling = (sides != 0) & (np.abs(sides) < limit)
        if telling.any():
            break
    return (sides / unit[:count])[telling]


def is_well_scaled(values: Floats) -> bool:
    sizes = np.abs(values[:1] if is_constant(values) else values)
    return bool(sizes.max(initial=1) <= 5 and sizes.min(initial=1) >= 0.2)


def typical_size(numbers: Floats, negligible: float = 0.0) -> float:
    """The median size of those that exceed `negligible` times the largest; 1 if there is none."""
    sizes = np.abs(numbers)
    sizes = sizes[sizes > negligible * sizes.max(initial=0)]
    return float(np.partition(sizes, len(sizes) // 2)[len(sizes) // 2]) if len(sizes) else 1.0


def _scale_into(numbers: Floats, low: float, high: float) -> float:
    """The power of two that brings the median size of the finite nonzero numbers into a range."""
    typical = typical_size(numbers[np.isfinite(numbers)])
    return float(
        2.0 ** np.clip(np.round(np.log2(np.clip(typical, low, high) / typical)), -300, 300)
    )
