# cython: language_level=3, infer_types=True
"""Powers of two that bring a matrix's entries near 1. They change no digit of any number."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import fabs, frexp, ldexp, sqrt
from cython.cimports.ooc_simplex.native import doubles_of, ints_of

from ooc_simplex.model import blocks
from ooc_simplex.runtime.stopping import check_stop

ROW_BYTES = 24  # at the peak: the scales, and the extremes of each row
ROUNDS = cython.declare(cython.int, 4)  # the scales hardly change after these
SPAN = cython.declare(cython.double, 1e-8)  # an entry smaller beside the largest counts as this


@cython.cfunc
@cython.exceptval(check=False)
def power_of_two(value: cython.double) -> cython.double:
    exponent: cython.int = 0
    frexp(value * 0.7071067811865476, cython.address(exponent))
    return ldexp(1.0, max(-200, min(200, exponent)))


def entries_of(block: Any) -> tuple[Any, Any, Any]:
    """A block's starts and rows, and a copy of its values, as this module takes them."""
    return block.starts, block.rows.astype(np.int32, copy=False), np.array(block.values)


def model_row_scales(model: Any) -> Any:
    """`row_scales`, in passes over a model."""

    def entries() -> Any:
        for _, block in blocks(model.columns):
            check_stop()
            yield entries_of(block)

    return row_scales(entries, model.num_rows)


def row_scales(chunks: Any, num_rows: cython.int) -> Any:
    """Alternate between columns and rows, dividing by √(smallest × largest).

    A column with one entry fits any row scale, so it has no say. `chunks()` gives the starts,
    rows and values of each chunk.
    """
    scales, extremes = np.ones(num_rows), np.empty(2 * num_rows)
    scale, extreme = doubles_of(scales), doubles_of(extremes)
    for _ in range(ROUNDS):
        for i in range(num_rows):
            extreme[2 * i], extreme[2 * i + 1] = 1e300, 0
        for starts, rows, values in chunks():
            widen_extremes(starts, rows, values, scale, extreme)
        for i in range(num_rows):
            low, high = extreme[2 * i], extreme[2 * i + 1]
            if high > 0:
                scale[i] = power_of_two(1 / sqrt(max(low, SPAN * high) * high))
    return scales


@cython.cfunc
def widen_extremes(
    starts: Any, rows: Any, values: Any, scale: cython.p_double, extreme: cython.p_double
) -> cython.int:
    start, row, value = ints_of(starts), ints_of(rows), doubles_of(values)
    for j in range(len(starts) - 1):
        low, high = 1e300, 0.0
        for entry in range(start[j], start[j + 1]):
            size = fabs(value[entry]) * scale[row[entry]]
            low, high = min(low, size if size else low), max(high, size)
        if start[j + 1] - start[j] < 2 or high == 0:
            continue
        column_scale = 1 / sqrt(max(low, SPAN * high) * high)
        for entry in range(start[j], start[j + 1]):
            size, i = fabs(value[entry]) * column_scale, row[entry]
            extreme[2 * i] = min(extreme[2 * i], size if size else 1e300)
            extreme[2 * i + 1] = max(extreme[2 * i + 1], size)
    return 0


def scale_columns(
    starts: Any, rows: Any, values: Any, row_scales: Any, to_one: cython.bint = False
) -> Any:
    """Scale `values` in place, and return the column scales.

    Each column's largest entry comes near 1 by a power of two, or else `to_one` by any factor.
    """
    start, row, value = ints_of(starts), ints_of(rows), doubles_of(values)
    scales = np.ones(len(starts) - 1)
    scale, row_scale = doubles_of(scales), doubles_of(row_scales)
    for j in range(len(scales)):
        high = 0.0
        for entry in range(start[j], start[j + 1]):
            value[entry] *= row_scale[row[entry]]
            high = max(high, fabs(value[entry]))
        if high > 0 and (to_one or not 0.75 < high < 1.4):
            scale[j] = 1 / high if to_one else power_of_two(1 / high)
            for entry in range(start[j], start[j + 1]):
                value[entry] *= scale[j]
    return scales
