# cython: language_level=3, infer_types=True
"""The restarted Halpern PDHG, in memory. It gives the simplex a good start, and proves nothing.

One step T is the primal-dual hybrid gradient, with a step size for each row and column:

    x⁺ = clip(x − τ (c − Aᵀy))          y⁺ = v + σ clip(−v / σ),  v = y − σ A (2x⁺ − x)

The reflected Halpern iteration draws it towards the last restart z₀:

    z ← (k + 1) / (k + 2) (2 T z − z) + z₀ / (k + 2).

T. Pock and A. Chambolle, "Diagonal preconditioning for first order primal-dual algorithms in convex
optimization", ICCV (2011). H. Lu and J. Yang, "Restarted Halpern PDHG for linear programming",
arXiv 2407.16144 (2024).
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import fabs
from cython.cimports.ooc_simplex.native import doubles_of, ints_of


def step_sizes(problem: Any) -> Any:
    """For each variable of a `ScaledProblem`, 1 / Σ|a| over its row or its column of A."""
    start, row, value = ints_of(problem.starts), ints_of(problem.rows), doubles_of(problem.values)
    sums = np.zeros(len(problem.cost))
    total = doubles_of(sums)
    m: cython.int = problem.num_rows
    for j in range(m, len(sums)):
        for entry in range(start[j - m], start[j - m + 1]):
            total[j] += fabs(value[entry])
            total[row[entry]] += fabs(value[entry])
    return 1 / np.maximum(sums, 1)


def advance(
    problem: Any, anchor: Any, steps: Any, floors: Any, ceilings: Any, count: cython.int
) -> Any:
    """`count` steps from `anchor`, which is y and then x. y stays between the given limits."""
    start, row, value = ints_of(problem.starts), ints_of(problem.rows), doubles_of(problem.values)
    cost, step = doubles_of(problem.cost), doubles_of(steps)
    floor, ceiling = doubles_of(floors), doubles_of(ceilings)
    lower, upper = doubles_of(problem.lower), doubles_of(problem.upper)
    m: cython.int = problem.num_rows
    n: cython.int = len(anchor)
    iterate, result, sums = anchor.copy(), anchor.copy(), np.zeros(m)
    z0, z = doubles_of(anchor), doubles_of(iterate)
    plus, activity = doubles_of(result), doubles_of(sums)
    for k in range(count):
        pull = 1 / (k + 2.0)
        for j in range(m, n):
            reduced = cost[j]
            for entry in range(start[j - m], start[j - m + 1]):
                reduced -= z[row[entry]] * value[entry]
            plus[j] = min(max(z[j] - step[j] * reduced, lower[j]), upper[j])
            reflected = 2 * plus[j] - z[j]
            z[j] = reflected + pull * (z0[j] - reflected)
            if reflected != 0:
                for entry in range(start[j - m], start[j - m + 1]):
                    activity[row[entry]] += reflected * value[entry]
        for i in range(m):
            v = z[i] - step[i] * activity[i]
            v += min(max(-v, step[i] * lower[i]), step[i] * upper[i])
            plus[i] = min(max(v, floor[i]), ceiling[i])
            reflected = 2 * plus[i] - z[i]
            z[i], activity[i] = reflected + pull * (z0[i] - reflected), 0
    return result
