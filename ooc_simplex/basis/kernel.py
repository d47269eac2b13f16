# cython: language_level=3, infer_types=True
"""Sparse LU of the kernel, by Markowitz's rule with threshold pivoting and a dense finish.

The caller fills `columns`. Pivot k then lies in `pivot_row[k]` and `pivot_column[k]`; list k of
`lower` holds its multipliers by row, and list k of `upper` the rest of its row by column. Where
the kernel is singular, `rank` falls short, and the rows and columns left over have a rank of −1.

H. M. Markowitz, "The elimination form of the inverse and its application to linear programming",
Management Sci. 3 (1957).
"""

from collections.abc import Callable

import cython
import numpy as np
from cython.cimports.libc.math import fabs
from cython.cimports.libc.string import memset
from cython.cimports.ooc_simplex.basis.lists import Lists, append, length, push, subtract_multiple
from cython.cimports.ooc_simplex.native import Arena, doubles_of

SMALLEST_PIVOT = cython.declare(cython.double, 1e-11)  # with less, the basis counts as singular
NEGLIGIBLE = cython.declare(cython.double, 1e-14)  # what cancellation leaves of an entry near 1
DENSE_SHARE = cython.declare(cython.double, 0.25)  # of nonzeros, at which the rest goes dense
SEARCH_LENGTH = cython.declare(cython.int, 4)  # rows and columns examined for one pivot


class Buckets(Arena):
    """Doubly linked lists of items by count. `before` is −2 − count for the head of a list."""

    def __init__(self, size: cython.int) -> None:
        self.head, self.after, self.before = self.ints(size + 1), self.ints(size), self.ints(size)

    def reset(self, size: cython.int) -> None:
        memset(self.head, -1, (size + 1) * cython.sizeof(cython.int))

    def insert(self, item: cython.int, count: cython.int) -> None:
        first = self.head[count]
        self.after[item], self.before[item], self.head[count] = first, -2 - count, item
        if first >= 0:
            self.before[first] = item

    def remove(self, item: cython.int) -> None:
        before, after = self.before[item], self.after[item]
        if before >= 0:
            self.after[before] = after
        else:
            self.head[-2 - before] = after
        if after >= 0:
            self.before[after] = before

    def pass_over(self, item: cython.int, is_useless: cython.bint) -> int:
        """The next item. One with no pivot moves to count 0, which is not searched, until it
        changes; or else a singular kernel would take quadratic time."""
        after = self.after[item]
        if is_useless:
            self.remove(item)
            self.insert(item, 0)
        return after


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def find(lists: Lists, key: cython.int, index: cython.int) -> cython.int:
    entry = lists.start[key]
    while lists.index[entry] != index:
        entry += 1
    return entry


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def extract(lists: Lists, key: cython.int, index: cython.int) -> cython.double:
    entry, last = find(lists, key, index), lists.end[key] - 1
    value = lists.value[entry]
    lists.index[entry], lists.value[entry] = lists.index[last], lists.value[last]
    lists.end[key] = last
    return value


class KernelLU(Arena):
    def __init__(self, size: cython.int, require: Callable[[int], None]) -> None:
        self.size, self.require = size, require
        self.columns = Lists(size, require)  # the active submatrix
        self.rows = Lists(size, require)  # its pattern
        self.lower, self.upper = Lists(size, require), Lists(size, require)
        self.column_buckets, self.row_buckets = Buckets(size), Buckets(size)
        self.pivot_row, self.pivot_column = self.ints(size), self.ints(size)
        self.row_rank, self.column_rank = self.ints(size), self.ints(size)
        self.pivot_value, self.largest = self.doubles(size), self.doubles(size)
        self.multiplier, self.mark = self.doubles(size), self.flags(size)
        self.place = self.ints(size)

    def factorize(self, order: cython.int, threshold: float) -> int:
        """A pivot is at least `threshold` times the largest entry of its column."""
        self.order, self.threshold = order, threshold
        self.begin()
        while self.rank < order:
            left: cython.double = order - self.rank
            if left > 8 and self.entries > DENSE_SHARE * left * left:
                self.dense_from = self.rank
                return self.finish_densely()
            if not self.choose_pivot():
                break
            self.eliminate(self.best_row, self.best_column)
        self.dense_from = self.rank
        return 0

    def release(self) -> None:
        self.columns.release()
        self.rows.release()
        self.lower.release()
        self.upper.release()

    def begin(self) -> int:
        columns = self.columns
        self.rank = self.entries = 0
        self.lower.reset(self.order)
        self.upper.reset(self.order)
        self.rows.reset(self.order)
        self.rows.transpose(columns, self.order, 4)
        self.column_buckets.reset(self.order)
        self.row_buckets.reset(self.order)
        for k in range(self.order):
            self.row_rank[k] = self.column_rank[k] = -1
            self.multiplier[k], self.mark[k] = 0, 0
            self.entries += length(columns, k)
            self.largest[k] = 0
            for entry in range(columns.start[k], columns.end[k]):
                self.largest[k] = max(self.largest[k], fabs(columns.value[entry]))
            self.column_buckets.insert(k, length(columns, k))
            self.row_buckets.insert(k, length(self.rows, k))
        self.work = 6 * self.entries + 30 * self.order
        return 0

    def choose_pivot(self) -> bool:
        """Search the shortest columns and rows for the stable pivot that threatens least fill."""
        columns, rows = self.columns, self.rows
        best = 1e300
        searched: cython.int = 0
        for count in range(1, self.order - self.rank + 1):
            column = self.column_buckets.head[count]
            while column >= 0:
                for entry in range(columns.start[column], columns.end[column]):
                    best = self.consider(columns.index[entry], column, columns.value[entry], best)
                searched += 1
                if best < 1e300 and (searched >= SEARCH_LENGTH or best < (count - 1.0) ** 2 + 1):
                    return True
                column = self.column_buckets.pass_over(column, best == 1e300)
            row = self.row_buckets.head[count]
            while row >= 0:
                for entry in range(rows.start[row], rows.end[row]):
                    column = rows.index[entry]
                    if (count - 1.0) * (length(columns, column) - 1) < best:
                        value = columns.value[find(columns, column, row)]
                        best = self.consider(row, column, value, best)
                searched += 1
                if best < 1e300 and (searched >= SEARCH_LENGTH or best < count * (count - 1.0) + 1):
                    return True
                row = self.row_buckets.pass_over(row, best == 1e300)
        return best < 1e300

    def consider(self, row: cython.int, column: cython.int, value: float, best: float) -> float:
        self.work += 4
        if fabs(value) < max(SMALLEST_PIVOT, self.threshold * self.largest[column]):
            return best
        fill = (length(self.rows, row) - 1.0) * (length(self.columns, column) - 1.0)
        merit = fill + 0.9 * (1 - fabs(value) / self.largest[column])
        if merit >= best:
            return best
        self.best_row, self.best_column = row, column
        return merit

    def eliminate(self, row: cython.int, column: cython.int) -> int:
        columns, rows, lower, step = self.columns, self.rows, self.lower, self.rank
        self.column_buckets.remove(column)
        self.row_buckets.remove(row)
        self.entries -= length(columns, column) + length(rows, row) - 1
        pivot = extract(columns, column, row)
        extract(rows, row, column)
        lower.open(step, length(columns, column))
        for entry in range(columns.start[column], columns.end[column]):
            other = columns.index[entry]
            self.multiplier[other], self.mark[other] = columns.value[entry] / pivot, 1
            push(lower, step, other, self.multiplier[other])
            self.row_buckets.remove(other)
            self.work += length(rows, other) // 2 + 20
            extract(rows, other, column)
        self.upper.open(step, length(rows, row))
        for entry in range(rows.start[row], rows.end[row]):
            other = rows.index[entry]
            self.column_buckets.remove(other)
            factor = extract(columns, other, row)
            if fabs(factor) > NEGLIGIBLE:
                push(self.upper, step, other, factor)
                self.update_column(other, factor)
            self.column_buckets.insert(other, length(columns, other))
        for entry in range(lower.start[step], lower.end[step]):
            other = lower.index[entry]
            self.multiplier[other], self.mark[other] = 0, 0
            self.row_buckets.insert(other, length(rows, other))
        self.record(row, column, pivot)
        return 0

    def update_column(self, column: cython.int, factor: float) -> int:
        """Subtract `factor` times the multipliers. A row's mark turns 2 once it has been met."""
        columns, lower, mark = self.columns, self.lower, self.mark
        index, value, multiplier = columns.index, columns.value, self.multiplier
        largest = 0.0
        fill = length(lower, self.rank)
        self.work += 2 * (length(columns, column) + fill) + 30
        for entry in range(columns.start[column], columns.end[column]):
            row = index[entry]
            fill -= mark[row]
            mark[row] <<= 1
            value[entry] -= factor * multiplier[row]
            largest = max(largest, fabs(value[entry]))
        if columns.end[column] + fill > columns.limit[column]:
            columns.move(column, fill)
        for entry in range(lower.start[self.rank], lower.end[self.rank]):
            row = lower.index[entry]
            if mark[row] == 1:
                push(columns, column, row, -factor * multiplier[row])
                append(self.rows, row, column, 0)
                largest = max(largest, fabs(factor * multiplier[row]))
            mark[row] = 1
        self.entries += fill
        self.work += 6 * fill
        self.largest[column] = largest
        return 0

    def record(self, row: cython.int, column: cython.int, value: float) -> None:
        self.pivot_row[self.rank], self.pivot_column[self.rank] = row, column
        self.pivot_value[self.rank] = value
        self.row_rank[row] = self.column_rank[column] = self.rank
        self.rank += 1

    def finish_densely(self) -> int:
        """Left-looking LU with partial pivoting, taking the shortest columns first."""
        columns, first, size = self.columns, self.rank, self.order - self.rank
        self.require(8 * int(size) * int(size))
        buffer = np.zeros(int(size) * int(size))
        matrix, rows = doubles_of(buffer), self.pivot_row + first
        count: cython.int = 0
        for row in range(self.order):
            if self.row_rank[row] < 0:
                rows[count], self.place[row] = row, count
                count += 1
        for count in range(1, size + 1):
            column = self.column_buckets.head[count]
            while column >= 0:
                done: cython.long = self.rank - first
                x = matrix + done * size
                for entry in range(columns.start[column], columns.end[column]):
                    x[self.place[columns.index[entry]]] = columns.value[entry]
                best = eliminate_densely(matrix, size, done)
                if fabs(x[best]) < SMALLEST_PIVOT:
                    memset(x, 0, size * cython.sizeof(cython.double))
                else:
                    for k in range(done + 1):
                        line = matrix + k * size
                        line[done], line[best] = line[best], line[done]
                    rows[done], rows[best] = rows[best], rows[done]
                    self.place[rows[done]], self.place[rows[best]] = done, best
                    inverse = 1 / x[done]
                    for k in range(done + 1, size):
                        x[k] *= inverse
                    self.record(rows[done], column, x[done])
                column = self.column_buckets.after[column]
        self.work += cython.cast(cython.long, size) * size * (size // 16 + 8)
        return self.keep_dense_factors(matrix, size, first)

    def keep_dense_factors(
        self, matrix: cython.p_double, size: cython.int, first: cython.int
    ) -> int:
        done: cython.long = self.rank - first
        for k in range(done):
            self.lower.open(first + k, size - k - 1)
            for i in range(k + 1, size):
                if fabs(matrix[k * size + i]) > NEGLIGIBLE:
                    push(self.lower, first + k, self.pivot_row[first + i], matrix[k * size + i])
            self.upper.open(first + k, done - k - 1)
            for j in range(k + 1, done):
                if fabs(matrix[j * size + k]) > NEGLIGIBLE:
                    push(self.upper, first + k, self.pivot_column[first + j], matrix[j * size + k])
        return 0


@cython.cfunc
@cython.exceptval(check=False)
def eliminate_densely(matrix: cython.p_double, size: cython.int, done: cython.long) -> cython.int:
    """Apply the first `done` columns to the next, and return the row of its best pivot."""
    x = matrix + done * size
    for k in range(done):
        if fabs(x[k]) > NEGLIGIBLE:
            subtract_multiple(x + k + 1, matrix + k * size + k + 1, x[k], size - k - 1)
    best: cython.int = done
    for k in range(done + 1, size):
        if fabs(x[k]) > fabs(x[best]):
            best = k
    return best
