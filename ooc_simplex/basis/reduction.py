# cython: language_level=3, infer_types=True
"""Surin's reduction: order a basis into a triangle of its own entries and a small border.

S. S. Surin (1967), in Russian, on linear programs whose first simplex tableau has many zeros.

                 singletons  N1  N2
    singletons [     T       *   * ]
            M1 [     *       U   E ]     U is upper triangular
            M2 [     *       F   G ]     the kernel is S = G − F U⁻¹ E

Pivot k lies in `pivot_row[k]` and `pivot_column[k]`. The first `singletons` of the `pivots` are
eliminated beforehand; the others are the paper's triples. M2 and N2 are `kernel_row` and
`kernel_column`, each of length `kernel_order`.

The guard: F U⁻¹ can grow without bound (on Netlib's maros-r7, to 1e139). So each M2 row gets a
random `probe` near ±1, which is carried through the price recurrence. A triple whose probe would
pass the growth limit is `refused`, and joins the kernel instead.
"""

from collections.abc import Callable
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import fabs
from cython.cimports.libc.string import memset
from cython.cimports.ooc_simplex.basis.lists import Lists, length, push
from cython.cimports.ooc_simplex.native import Arena, doubles_of, ints_of, noise

SMALLEST_PIVOT = cython.declare(cython.double, 1e-11)  # of a singleton; less is left to the kernel
LEAST_TRIPLE = cython.declare(cython.double, 1e-7)  # a triple has no rival pivot to compare
PIVOTED = cython.declare(cython.uchar, 1)  # in `covered` and `taken`
BORDER = cython.declare(cython.uchar, 2)


class Reduction(Arena):
    def __init__(self, size: cython.int, require: Callable[[int], None], rows: Any = None) -> None:
        """`rows` lends `Lists` for the copy by rows, which only `reduce` uses."""
        self.size = size
        self.columns, self.rows = Lists(size, require), rows or Lists(size, require)
        self.pivot_row, self.pivot_column = self.ints(size), self.ints(size)
        self.kernel_row, self.kernel_column = self.ints(size), self.ints(size)
        self.covered, self.taken = self.flags(size), self.flags(size)
        self.uncovered = self.ints(size)  # for each column, its rows not yet covered
        self.untaken = self.ints(size)  # for each row, its columns not yet taken
        self.pivot_value, self.probe = self.doubles(size), self.doubles(size)
        self.stack, self.heap_place = self.ints(size), self.ints(size)
        self.heap = cython.cast(cython.p_longlong, self.doubles(size))

    def begin(self) -> None:
        self.columns.reset(self.size)

    def add_column(
        self, column: cython.int, rows: cython.p_int, values: cython.p_double, count: cython.int
    ) -> int:
        self.columns.open(column, count)
        for entry in range(count):
            if values[entry] != 0:
                push(self.columns, column, rows[entry], values[entry])
        return 0

    def reduce(self, singletons: cython.bint, growth_limit: float) -> int:
        """With a limit of 0, all that the singletons leave is kernel."""
        self.rows.reset(self.size)
        self.rows.transpose(self.columns, self.size, 0)
        memset(self.covered, 0, self.size)
        memset(self.taken, 0, self.size)
        for k in range(self.size):
            self.uncovered[k], self.untaken[k] = length(self.columns, k), length(self.rows, k)
        self.pivots = self.refused = 0
        if singletons:
            self.eliminate_column_singletons()
            self.eliminate_row_singletons()
        self.singletons = self.pivots
        if growth_limit > 0:
            self.find_triples(growth_limit)
        self.list_kernel()
        return 0

    def record(self, row: cython.int, column: cython.int, value: float) -> None:
        self.pivot_row[self.pivots], self.pivot_column[self.pivots] = row, column
        self.pivot_value[self.pivots] = value
        self.covered[row] = self.taken[column] = PIVOTED
        self.pivots += 1

    def eliminate_column_singletons(self) -> None:
        columns, rows, queue, uncovered = self.columns, self.rows, self.stack, self.uncovered
        waiting: cython.int = 0
        for column in range(self.size):
            queue[waiting] = column
            waiting += uncovered[column] == 1
        served: cython.int = 0
        while served < waiting:
            column = queue[served]
            served += 1
            if uncovered[column] == 0:
                continue
            entry = columns.start[column]
            while self.covered[columns.index[entry]]:
                entry += 1
            if fabs(columns.value[entry]) < SMALLEST_PIVOT:
                continue
            row = columns.index[entry]
            self.record(row, column, columns.value[entry])
            for entry in range(rows.start[row], rows.end[row]):
                other = rows.index[entry]
                uncovered[other] -= 1
                queue[waiting] = other
                waiting += uncovered[other] == 1

    def eliminate_row_singletons(self) -> None:
        columns, rows, queue, untaken = self.columns, self.rows, self.stack, self.untaken
        waiting: cython.int = 0
        for row in range(self.size):
            queue[waiting] = row
            waiting += untaken[row] == 1 and not self.covered[row]
        served: cython.int = 0
        while served < waiting:
            row = queue[served]
            served += 1
            if untaken[row] == 0:
                continue
            entry = rows.start[row]
            while self.taken[rows.index[entry]]:
                entry += 1
            if fabs(rows.value[entry]) < SMALLEST_PIVOT:
                continue
            column = rows.index[entry]
            self.record(row, column, rows.value[entry])
            for entry in range(columns.start[column], columns.end[column]):
                other = columns.index[entry]
                untaken[other] -= 1
                queue[waiting] = other
                waiting += untaken[other] == 1 and not self.covered[other]

    def find_triples(self, growth_limit: float) -> None:
        """Take the column with the fewest uncovered rows, on a tie the first, until all are."""
        self.heap_size = 0
        for column in range(self.size):
            self.probe[column] = 0
            if not self.taken[column]:
                self.heap_size += 1
                count: cython.longlong = self.uncovered[column]
                self.sift_up(self.heap_size - 1, count << 32 | column)
        for step in range(self.heap_size):
            self.stack[self.pivots] = step  # the k of the next triple
            self.take_column(self.pop(), growth_limit)

    def take_column(self, column: cython.int, growth_limit: float) -> None:
        columns = self.columns
        self.taken[column] = BORDER
        best: cython.int = -1
        pivot = 0.0
        for entry in range(columns.start[column], columns.end[column]):
            row, size = columns.index[entry], fabs(columns.value[entry])
            if not self.covered[row]:
                self.cover(row)
                if size > fabs(pivot) or (size == fabs(pivot) and row < best):
                    best, pivot = row, columns.value[entry]
        if best < 0:
            return
        carried = 0.0
        for entry in range(columns.start[column], columns.end[column]):
            if columns.index[entry] != best:
                carried -= columns.value[entry] * self.probe[columns.index[entry]]
        guarded: cython.bint = growth_limit < 1e300
        if guarded and (fabs(carried) > growth_limit * fabs(pivot) or fabs(pivot) < LEAST_TRIPLE):
            self.refused += 1
        else:
            self.probe[best] = carried / pivot
            self.record(best, column, pivot)

    def cover(self, row: cython.int) -> None:
        """Put a row in M2, from where `record` may move it to M1."""
        self.covered[row] = BORDER
        draw = noise(row) - 0.5
        self.probe[row] = draw + 0.75 if draw > 0 else draw - 0.75
        one: cython.longlong = 1
        for entry in range(self.rows.start[row], self.rows.end[row]):
            column = self.rows.index[entry]
            if not self.taken[column]:
                place = self.heap_place[column]
                self.sift_up(place, self.heap[place] - (one << 32))

    def list_kernel(self) -> None:
        rows: cython.int = 0
        columns: cython.int = 0
        for k in range(self.size):
            self.kernel_row[rows] = self.kernel_column[columns] = k
            rows += self.covered[k] != PIVOTED
            columns += self.taken[k] != PIVOTED
        self.kernel_order = rows

    def sift_up(self, place: cython.int, key: cython.longlong) -> None:
        """A heap key is the count of uncovered rows, then the column, in 32 bits each."""
        heap = self.heap
        while place and heap[(place - 1) >> 1] > key:
            heap[place] = heap[(place - 1) >> 1]
            self.heap_place[cython.cast(cython.int, heap[place])] = place
            place = (place - 1) >> 1
        heap[place] = key
        self.heap_place[cython.cast(cython.int, key)] = place

    def pop(self) -> int:
        heap = self.heap
        first = cython.cast(cython.int, heap[0])
        self.heap_size -= 1
        place: cython.int = 0
        while 2 * place + 1 < self.heap_size:
            child: cython.int = 2 * place + 1
            child += heap[child + 1] < heap[child] and child + 1 < self.heap_size
            heap[place] = heap[child]
            self.heap_place[cython.cast(cython.int, heap[place])] = place
            place = child
        self.sift_up(place, heap[self.heap_size])
        return first

    def load(self, starts: Any, rows: Any, values: Any) -> None:
        """Take all columns at once, from int32, int32 and float64 arrays."""
        start, row, value = ints_of(starts), ints_of(rows), doubles_of(values)
        self.begin()
        for column in range(self.size):
            first = start[column]
            self.add_column(column, row + first, value + first, start[column + 1] - first)

    def order(self) -> tuple[list[int], list[int]]:
        """The rows and the columns: pivots first, then the kernel."""
        rows = [self.pivot_row[k] for k in range(self.pivots)]
        columns = [self.pivot_column[k] for k in range(self.pivots)]
        rows += [self.kernel_row[k] for k in range(self.kernel_order)]
        columns += [self.kernel_column[k] for k in range(self.kernel_order)]
        return rows, columns

    def triangle(self, growth_limit: float) -> tuple[Any, Any, Any]:
        """Reduce, and return the row, the column and the value of each pivot."""
        self.reduce(True, growth_limit)
        places, values = np.empty((2, self.pivots + 1), np.int32), np.empty(self.pivots + 1)
        row, column, value = ints_of(places[0]), ints_of(places[1]), doubles_of(values)
        for k in range(self.pivots):
            row[k], column[k] = self.pivot_row[k], self.pivot_column[k]
            value[k] = self.pivot_value[k]
        return places[0, : self.pivots], places[1, : self.pivots], values[: self.pivots]

    def as_printed(self) -> list[tuple[int, int, int]]:
        """Reduce with no singleton elimination and no guard, and return the triples (i, j, k)."""
        self.reduce(False, 1e308)
        return [
            (self.pivot_row[k], self.pivot_column[k], self.stack[k]) for k in range(self.pivots)
        ]
