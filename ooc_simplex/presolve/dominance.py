# cython: language_level=3, infer_types=True
"""Fixes the columns whose reduced cost has one sign at all dual feasible prices.

A row with no upper bound has a price y ≥ 0, and one with no lower bound y ≤ 0. A column with no
upper bound demands c − a·y ≥ 0, which narrows those ranges. A column that narrowed a range is a
witness and stays, so that the prices of the reduced problem keep to the ranges.
"""

import cython
from cython.cimports.libc.math import INFINITY, fabs, isfinite
from cython.cimports.ooc_simplex.native import Arena
from cython.cimports.ooc_simplex.presolve.matrix import Line, cancel
from cython.cimports.ooc_simplex.presolve.steps import LOWER, UPPER, Steps, bound_at

CLEARLY = cython.declare(cython.double, 1e-6)


@cython.final
@cython.cclass
class PriceRanges(Arena):
    lines = cython.declare(cython.pointer(Line))
    ends = cython.declare(cython.p_double)  # the least and the greatest price of each row
    witness = cython.declare(cython.p_uchar)

    def __init__(self, steps: Steps) -> None:
        self.lines = steps.lines
        self.ends = self.doubles(2 * steps.matrix.num_rows)
        self.witness = self.flags(steps.matrix.num_lines)
        for row in range(steps.matrix.num_rows):
            self.ends[2 * row] = -INFINITY if isfinite(self.lines[row].upper) else 0
            self.ends[2 * row + 1] = INFINITY if isfinite(self.lines[row].lower) else 0

    @cython.cfunc
    @cython.exceptval(check=False)
    def end(self, row: cython.int, direction: cython.double) -> cython.p_double:
        return self.ends + 2 * row + (1 if direction > 0 else 0)

    @cython.cfunc
    @cython.exceptval(check=False)
    def narrow(self, column: cython.int, side: cython.int) -> cython.void:
        """The column has no bound on `side`, so side × a·y ≤ side × c."""
        line = self.lines + column
        room = side * line.cost
        unbounded: cython.int = 0
        for cell in line.cells[: line.length]:
            least = side * cell.value * self.end(cell.other, -side * cell.value)[0]
            if isfinite(least):
                room -= least
            elif unbounded:
                return
            else:
                unbounded = 1
        for cell in line.cells[: line.length]:
            value = side * cell.value
            least = value * self.end(cell.other, -value)[0]
            if unbounded and isfinite(least):
                continue
            limit = (room if unbounded else room + least) / value
            end = self.end(cell.other, value)
            if (end[0] - limit) * value > CLEARLY * fabs(value):
                end[0] = limit
                self.witness[column] = True

    @cython.cfunc
    @cython.exceptval(check=False)
    def favours(self, column: cython.int, side: cython.int) -> cython.bint:
        """Whether a move to `side` raises the cost at none of the prices."""
        line = self.lines + column
        gain = 0.0
        for cell in line.cells[: line.length]:
            gain += side * cell.value * self.end(cell.other, -side * cell.value)[0]
            if not isfinite(gain):
                return False
        return cancel(gain, -side * line.cost) >= 0


def fix_dominated(steps: Steps) -> None:
    ranges, lines = PriceRanges(steps), steps.lines
    first, last = steps.matrix.num_rows, steps.matrix.num_lines
    side: cython.int
    for turn in range(2):  # singletons first: their ranges are the sharpest
        for column in range(first, last):
            if not lines[column].gone and (lines[column].length > 1) == turn:
                for side in range(LOWER, UPPER + 1, 2):
                    if not isfinite(bound_at(lines + column, side)):
                        ranges.narrow(column, side)
    for column in range(first, last):
        for side in range(LOWER, UPPER + 1, 2):
            if lines[column].gone or ranges.witness[column]:
                break
            if isfinite(bound_at(lines + column, side)) and ranges.favours(column, side):
                steps.fix(column, side)
