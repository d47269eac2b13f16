# cython: language_level=3, infer_types=True
"""One row of the tableau, ρ·[−I A], computed from a copy of A by rows.

Row i lists the nonbasic columns that can move in `start[i]:split[i]`. Where rows are long or
few variables are basic, keeping those lists exact costs more than it saves. The basic columns
are then listed too, and their entries in the result mean nothing.
"""

from typing import Any

import cython
from cython.cimports.libc.math import fabs
from cython.cimports.ooc_simplex.basis.lists import subtract_multiple
from cython.cimports.ooc_simplex.native import Arena, SparseVector, bytes_of
from cython.cimports.ooc_simplex.simplex.matrix import Matrix, column_of
from cython.cimports.ooc_simplex.simplex.tableau import BASIC, FALLS, RISES, ROUNDING, TINY


class PivotRow(Arena):
    def __init__(self, matrix: Matrix, moves: Any) -> None:
        self.num_rows, self.num_variables = matrix.num_rows, matrix.num_variables
        self.matrix, self.moves, count = matrix, bytes_of(self.own(moves)), matrix.num_entries
        self.start, self.split = self.ints(self.num_rows + 1), self.ints(self.num_rows)
        self.variable, self.value = self.ints(count), self.doubles(count)
        self.run = self.ints(self.num_rows)  # how many variables at a row's end are consecutive
        self.entries = SparseVector(self.num_variables)
        for entry in range(count):
            self.start[matrix.row[entry] + 1] += 1
        squares = 0.0
        for row in range(self.num_rows):
            squares += cython.cast(cython.double, self.start[row + 1]) * self.start[row + 1]
            self.start[row + 1] += self.start[row]
        self.partitioned = self.num_variables < 8.0 * self.num_rows and squares < 200.0 * count

    def arrange(
        self,
    ) -> None:
        split, moves = self.split, self.moves
        for row in range(self.num_rows):
            split[row] = self.start[row]
        for j in range(self.matrix.num_logicals, self.num_variables):
            if moves[j] and not (moves[j] == BASIC and self.partitioned):
                self.insert(j)
        for row in range(0 if self.partitioned else self.num_rows):
            first = split[row] - 1
            while first > self.start[row] and self.variable[first - 1] == self.variable[first] - 1:
                first -= 1
            self.run[row] = split[row] - first if split[row] - first >= 32 else 0

    def compute(self, inverse_row: SparseVector) -> None:
        entries, variable, value = self.entries, self.variable, self.value
        start, split, result, index = self.start, self.split, entries.value, entries.index
        entries.clear()
        work: cython.long = inverse_row.count
        for k in range(inverse_row.count):
            work += split[inverse_row.index[k]] - start[inverse_row.index[k]]
        self.work += work + 2 * min(work, self.num_variables)  # the ratio test goes over it again
        self.dense = 2 * work > self.num_variables
        count: cython.int = 0
        for k in range(inverse_row.count):
            row = inverse_row.index[k]
            multiple = inverse_row.value[row]
            if self.dense:
                first = split[row] - self.run[row]
                for entry in range(start[row], first):
                    result[variable[entry]] += multiple * value[entry]
                if first < split[row]:
                    run = result + variable[first]
                    subtract_multiple(run, value + first, -multiple, self.run[row])
            else:
                for entry in range(start[row], split[row]):
                    j = variable[entry]
                    index[count] = j
                    count += result[j] == 0
                    result[j] = result[j] + multiple * value[entry] + TINY
        count = self.add_logicals(inverse_row, count)
        if self.dense:
            entries.find_nonzeros()
            return
        kept: cython.int = 0  # in a network, most sums cancel
        for k in range(count):
            j = index[kept] = index[k]
            real: cython.bint = fabs(result[j]) > ROUNDING
            result[j] *= real
            kept += real
        entries.count = kept

    def add_logicals(self, inverse_row: SparseVector, count: cython.int) -> int:
        """List those that can move after the first `count` entries, and return the new count."""
        moves, result, index = self.moves, self.entries.value, self.entries.index
        for kind in range(self.matrix.num_logicals // max(self.num_rows, 1)):
            first, sign = kind * self.num_rows, self.matrix.signs[kind]
            for k in range(inverse_row.count):
                row = inverse_row.index[k]
                if moves[first + row] & (RISES | FALLS):
                    index[count], result[first + row] = first + row, sign * inverse_row.value[row]
                    count += 1
        return count

    def subtract_from(self, target: cython.p_double, multiple: float) -> None:
        index, value = self.entries.index, self.entries.value
        if 4 * cython.cast(cython.long, self.entries.count) > self.num_variables:
            subtract_multiple(target, value, multiple, self.num_variables)
        else:
            for k in range(self.entries.count):
                target[index[k]] -= multiple * value[index[k]]

    def exchange(self, entering: cython.int, leaving: cython.int) -> None:
        """`leaving` is −1 where that variable is fixed."""
        if self.partitioned and entering >= self.matrix.num_logicals:
            self.remove(entering)
        if self.partitioned and leaving >= self.matrix.num_logicals:
            self.insert(leaving)

    def insert(self, variable: cython.int) -> None:
        column = column_of(self.matrix, variable)
        for entry in range(column.count):
            place = self.split[column.row[entry]]
            self.split[column.row[entry]] += 1
            self.variable[place], self.value[place] = variable, column.value[entry]

    def remove(self, variable: cython.int) -> None:
        column = column_of(self.matrix, variable)
        for entry in range(column.count):
            row = column.row[entry]
            place = self.start[row]
            while self.variable[place] != variable:
                place += 1
            last = self.split[row] = self.split[row] - 1
            self.variable[place], self.value[place] = self.variable[last], self.value[last]
