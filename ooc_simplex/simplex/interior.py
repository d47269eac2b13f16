"""Readies a point near the optimum for crossover: makes it complementary, and crashes a basis."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ooc_simplex.basis.reduction import Reduction
from ooc_simplex.model import Floats, Ints
from ooc_simplex.simplex.problem import ScaledProblem, Vertex, typical_size
from ooc_simplex.simplex.scaling import entries_of

GROWTH = 100.0  # of the crash basis's inverse, as in a factorisation
LEAST_ENTRY = 0.01  # of a scaled column; one with a smaller pivot is left to the pushes
REDUCTION_BYTES = 130  # for each row or column


def complementary(problem: ScaledProblem, start: Vertex) -> tuple[Floats, Floats]:
    """The values and reduced costs, with one of each pair put to its bound or to 0.

    A variable stays off its bound if its distance from it, among those of its kind, is larger than
    its reduced cost is among theirs.
    """
    assert start.prices is not None
    m, lower, upper = problem.num_rows, problem.lower, problem.upper
    values = start.values.clip(lower, upper)
    values[:m] = 0
    values[:m] = problem.sums(values).activity.clip(lower[:m], upper[:m])
    reduced = problem.reduced_costs(start.prices, 1.0)
    bounds = np.where(reduced > 0, lower, upper)
    distance, size = np.abs(values - bounds), np.abs(reduced)
    is_off = distance > size
    units = typical_size(distance[is_off & (distance < np.inf)]) / typical_size(size[~is_off])
    is_off = distance > size * units
    return np.where(is_off, values, bounds), np.where(is_off, 0.0, reduced)


def crash_basis(problem: ScaledProblem, values: Floats, require: Callable[[int], None]) -> Ints:
    """The triangle that Surin's reduction finds among the variables that are off their bounds,
    those farthest off first. Then others of them, of which the factorisation drops any that
    depend on the rest; and then row activities."""
    m = problem.num_rows
    room = np.minimum(values - problem.lower, problem.upper - values)
    wanted = np.flatnonzero(room > 0)
    wanted = wanted[np.lexsort([-room[wanted], wanted >= m])]
    block, size = problem.take(wanted), max(m, len(wanted))
    require(REDUCTION_BYTES * size)
    reduction = Reduction(size, require)
    starts, rows, entries = entries_of(block)
    reduction.load(np.pad(starts, (0, size - len(wanted)), "edge"), rows, entries)
    rows, columns, pivots = reduction.triangle(GROWTH)
    basic, is_safe = np.arange(m, dtype=np.int32), np.abs(pivots) >= LEAST_ENTRY
    basic[rows[is_safe]] = wanted[columns[is_safe]]
    left, open_rows = np.delete(wanted, columns[is_safe]), np.delete(np.arange(m), rows[is_safe])
    left = left[problem.is_coupling()[left]][: len(open_rows)]
    basic[open_rows[: len(left)]] = left
    return basic
