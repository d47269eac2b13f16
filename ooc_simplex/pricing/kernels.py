# cython: language_level=3, infer_types=True
"""The loops of a pass over one block. They run without the GIL."""

from __future__ import annotations

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import fabs, sqrt
from cython.cimports.ooc_simplex.native import Arena, bytes_of, doubles_of, ints_of
from cython.cimports.ooc_simplex.pricing.selection import Selection

Row = cython.fused_type(cython.ushort, cython.int)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def multiply(
    view: BlockView,
    rows: cython.pointer[Row],
    y: cython.p_double,
    weight: cython.double,
    out: cython.p_double,
) -> cython.void:
    start, value, cost, cost_step = view.start, view.value, view.cost, view.cost_step
    entry: cython.long = 0
    if view.value_step:
        for j in range(view.width):
            total, end = 0.0, start[j + 1]
            while entry < end:
                total += y[rows[entry]] * value[entry]
                entry += 1
            out[j] = weight * cost[j * cost_step] - total
    else:
        common = value[0]
        for j in range(view.width):
            total, end = 0.0, start[j + 1]
            while entry < end:
                total += y[rows[entry]]
                entry += 1
            out[j] = weight * cost[j * cost_step] - common * total


@cython.final
@cython.cclass
class BlockView(Arena):
    """Pointers into a `ColumnBlock`. The step of a constant vector is 0."""

    width: cython.int
    narrow: cython.bint
    start: cython.p_int
    rows: cython.p_uchar
    value: cython.p_double
    cost: cython.p_double
    value_step: cython.long
    cost_step: cython.long

    def __init__(self, block: Any) -> None:
        self.width, self.narrow = self.own(block).num_columns, block.rows.itemsize == 2
        self.start, self.rows = ints_of(block.starts), bytes_of(block.rows)
        self.value_step, self.cost_step = block.values.strides[0] != 0, block.cost.strides[0] != 0
        self.value = doubles_of(
            self.own(block.values if self.value_step else block.values[:1].copy())
        )
        self.cost = doubles_of(self.own(block.cost if self.cost_step else block.cost[:1].copy()))

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def row(self, entry: cython.long) -> cython.int:
        if self.narrow:
            return cython.cast(cython.p_ushort, self.rows)[entry]
        return cython.cast(cython.p_int, self.rows)[entry]

    def reduced_costs(self, prices: Any, weight: cython.double) -> Any:
        """weight·c − Aᵀy."""
        result = np.empty(self.width)
        y, out = doubles_of(prices), doubles_of(result)
        with cython.nogil:
            if self.narrow:
                multiply(self, cython.cast(cython.p_ushort, self.rows), y, weight, out)
            else:
                multiply(self, cython.cast(cython.p_int, self.rows), y, weight, out)
        return result

    def norms(self, row_weights: Any, squares: Any) -> Any:
        """√(Σ weight·a²) over each column. Each a² is also added to its row in `squares`."""
        result = np.empty(self.width)
        out, weight, sums = doubles_of(result), doubles_of(row_weights), doubles_of(squares)
        with cython.nogil:
            for j in range(self.width):
                total = 1e-100
                for entry in range(self.start[j], self.start[j + 1]):
                    square, row = self.value[entry * self.value_step] ** 2, self.row(entry)
                    total += weight[row] * square
                    sums[row] += square
                out[j] = sqrt(total)
        return result

    def add_activity(self, values: Any, activity: Any) -> float:
        """Add A x to `activity`, and return c·x."""
        x, out = doubles_of(values), doubles_of(activity)
        total = 0.0
        with cython.nogil:
            for j in range(self.width):
                if x[j] != 0:
                    total += x[j] * self.cost[j * self.cost_step]
                    for entry in range(self.start[j], self.start[j + 1]):
                        out[self.row(entry)] += x[j] * self.value[entry * self.value_step]
        return total

    def select(
        self, scores: Any, first: cython.longlong, selection: Selection, question: Any
    ) -> None:
        """Offer each column to the bucket of one of its rows, or all to a single bucket.

        A negative score is a violation only if it stands out from the terms that it sums.
        """
        score, y = doubles_of(scores), doubles_of(question.prices)
        tolerance: cython.double = question.tolerance
        unit: cython.double = question.unit
        weight: cython.double = question.cost_weight
        threshold, start = selection.threshold, self.start
        last = selection.buckets - 1
        highest: cython.double = selection.thresholds[: max(last, 1)].max()  # of the rows' buckets
        spread: cython.int = question.spread
        stride: cython.int = last // spread
        violations: cython.long = 0
        with cython.nogil:
            for j in range(self.width):
                length: cython.long = start[j + 1] - start[j]
                violations += score[j] < -tolerance * unit
                if score[j] >= highest and length:
                    continue
                bucket = last
                if last and length:
                    bucket = self.row(start[j] + ((((first + j) * 40503 & 65535) * length) >> 16))
                    bucket += ((first + j) & (spread - 1)) * stride
                    bucket -= last if bucket >= last else 0
                elif spread > 1:  # an empty column may use any bucket
                    bucket = (first + j) % (last + 1)
                if score[j] >= threshold[bucket]:
                    continue
                terms = unit + fabs(weight * self.cost[j * self.cost_step])
                for entry in range(start[j], start[j + 1] if score[j] < 0 else 0):
                    terms += fabs(y[self.row(entry)] * self.value[entry * self.value_step])
                real: cython.bint = score[j] < -tolerance * terms or score[j] > 0
                selection.offer(first + j, bucket, score[j] if real else 0)
        selection.violations += violations
