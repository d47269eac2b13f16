# cython: language_level=3, infer_types=True
"""Many ratio tests at once: lines of a basis's inverse, multiplied into lines of the matrix.

A *line* is a row or a column. Sparse lines are a tuple of int32 starts, int32 indices and values.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import fabs
from cython.cimports.ooc_simplex.basis.factor import Factor
from cython.cimports.ooc_simplex.native import SparseVector, doubles_of, ints_of

# An entry of the scaled inverse this small beside the largest of its line is rounding error.
NOISE = cython.declare(cython.double, 1e-12)
# So is a sum this small beside its terms. At a degenerate vertex it would close an interval.
CANCELLED = cython.declare(cython.double, 1e-9)


def inverse_lines(factor: Factor, places: Any, by_row: cython.bint, most: cython.long) -> Any:
    """Rows or columns of the inverse, for as many of `places` as give about `most` entries."""
    vector: SparseVector = factor.probe
    starts = np.zeros(len(places) + 1, np.int32)
    indices, values = np.empty(most + vector.size, np.int32), np.empty(most + vector.size)
    place, start = ints_of(places), ints_of(starts)
    index, value = ints_of(indices), doubles_of(values)
    wanted: cython.int = len(places)
    done: cython.int = 0
    used: cython.int = 0
    while done < wanted and used <= most:
        vector.set_unit(place[done])
        if by_row:
            factor.triangles.solve_transposed(vector, False)
        else:
            factor.triangles.solve(vector, False)
        largest = 0.0
        for k in range(vector.count):
            largest = max(largest, fabs(vector.value[vector.index[k]]))
        for k in range(vector.count):
            if fabs(vector.value[vector.index[k]]) > NOISE * largest:
                index[used], value[used] = vector.index[k], vector.value[vector.index[k]]
                used += 1
        done += 1
        start[done] = used
    vector.clear()
    return starts[: done + 1], indices[:used], values[:used]


def narrow(weights: Any, lines: Any, room: Any, steps: Any, room_by_weights: cython.bint) -> None:
    """Shorten `steps`, so that no variable moves further than its `room`.

    Line j of `weights` combines `lines` into a vector. Its entry t is the rate at which a step
    moves a variable: step t moves variable j if `room_by_weights`, and else step j variable t.
    `room` and `steps` have a pair for each: how far down and how far up, both at least 0.
    """
    start, pick, weight = ints_of(weights[0]), ints_of(weights[1]), doubles_of(weights[2])
    first, index, value = ints_of(lines[0]), ints_of(lines[1]), doubles_of(lines[2])
    size = len(steps if room_by_weights else room)
    sums, places = np.zeros(2 * size), np.empty(size + 1, np.int32)
    total, touched = doubles_of(sums), ints_of(places)  # a sum, and then its terms
    rooms, reach = doubles_of(room.reshape(-1)), doubles_of(steps.reshape(-1))
    width: cython.long = len(weights[0]) - 1
    t: cython.long
    with cython.nogil:
        for j in range(width):
            count: cython.int = 0
            for entry in range(start[j], start[j + 1]):
                for k in range(first[pick[entry]], first[pick[entry] + 1]):
                    t, term = index[k], weight[entry] * value[k]
                    touched[count] = index[k]
                    count += (total[2 * t + 1] == 0) & (term != 0)
                    total[2 * t] += term
                    total[2 * t + 1] += fabs(term)
            for k in range(count):
                t = touched[k]
                rate = total[2 * t]
                if fabs(rate) > CANCELLED * total[2 * t + 1]:
                    own = rooms + 2 * (j if room_by_weights else t)
                    step = reach + 2 * (t if room_by_weights else j)
                    rises: cython.int = rate > 0
                    step[0] = min(step[0], own[1 - rises] / fabs(rate))
                    step[1] = min(step[1], own[rises] / fabs(rate))
                total[2 * t] = total[2 * t + 1] = 0
