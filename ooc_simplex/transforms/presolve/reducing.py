# cython: language_level=3, infer_types=True
"""Applies the reductions to some columns and their rows in rounds, and reads off what is left."""

from typing import Any, NamedTuple

import cython
import numpy as np
from cython.cimports.libc.string import memcpy
from cython.cimports.ooc_simplex.native import bytes_of, doubles_of, ints_of
from cython.cimports.ooc_simplex.transforms.presolve.matrix import Cell, Matrix
from cython.cimports.ooc_simplex.transforms.presolve.rules import Rules
from cython.cimports.ooc_simplex.transforms.presolve.steps import Step, Steps

from ooc_simplex.model import ColumnBlock, Floats, Ints
from ooc_simplex.transforms.presolve.matrix import most_fill
from ooc_simplex.transforms.presolve.parallel import combine_parallel
from ooc_simplex.transforms.presolve.steps import stack_bytes

MOST_ROUNDS = 8  # later ones find next to nothing
ROUND_GAIN = 0.02  # the share of the lines that a round must remove to earn another


class Reduced(NamedTuple):
    """Rows keep the numbers that they came with. The variables are the rows, then the columns."""

    columns: ColumnBlock
    row_lower: Floats  # of the rows that are kept
    row_upper: Floats
    kept: Ints  # the variables that are left, ascending
    stack: tuple[Any, Any, Any]  # steps, cells and numbers, for `Postsolve`
    offset: float
    conflict: dict[int, float]  # a Farkas vector by row, where what is left is plainly infeasible


def peak_bytes(rows: int, columns: int, entries: int) -> int:
    """The most that a block, its `Matrix` and `reduce` allocate."""
    # An entry has two cells in the pool, and ends either on the stack or in what is left.
    cells = 3 * cython.sizeof(Cell) * (entries + most_fill(entries)) + 24 * entries
    return cells + sum(stack_bytes(rows, columns)) + 160 * (rows + columns) + (1 << 16)


def reduce(matrix: Matrix, redundant: Any, for_barrier: bool) -> Reduced:
    """The costs are minimised. `redundant` has a flag for each row."""
    steps = Steps(matrix)
    is_redundant = bytes_of(redundant)
    for row in range(matrix.num_rows):
        if is_redundant[row]:
            steps.drop(row)
    rules = Rules(steps, not for_barrier)
    rules.settle()
    for turn in range(MOST_ROUNDS):
        before = matrix.remaining
        if not for_barrier:
            rules.aggregate()
        rules.settle()
        if turn == 0:
            combine_parallel(steps)
            rules.settle()
        if steps.infeasible or matrix.remaining >= (1 - ROUND_GAIN) * before:
            break
    conflict = {
        steps.conflict_rows[k]: steps.conflict_weights[k]
        for k in range(2 * steps.infeasible)
        if steps.conflict_rows[k] < matrix.num_rows and steps.conflict_weights[k] != 0
    }
    columns, lower, upper, kept = remainder(matrix)
    return Reduced(columns, lower, upper, kept, stack_of(steps), steps.offset, conflict)


@cython.cfunc
def stack_of(steps: Steps) -> Any:
    count: cython.long = 0
    for k in range(steps.count):
        count += steps.stack[k].length
    array = np.empty(count * cython.sizeof(Cell), np.uint8)
    cells = cython.cast(cython.pointer(Cell), bytes_of(array))
    for k in range(steps.count):
        step = steps.stack + k
        memcpy(cells, steps.lines[step.line].cells, step.length * cython.sizeof(Cell))
        cells += step.length
    used = steps.stack_array[: steps.count * cython.sizeof(Step)]
    return used, array, steps.numbers_array[: steps.num_numbers]


@cython.cfunc
def remainder(matrix: Matrix) -> Any:
    lines, count = matrix.lines, matrix.remaining
    kept_array, numbers = np.empty(count, np.int32), np.empty((3, count))
    kept, cost = ints_of(kept_array), doubles_of(numbers[0])
    lower, upper = doubles_of(numbers[1]), doubles_of(numbers[2])
    m: cython.int = 0
    k: cython.int = 0
    entries: cython.long = 0
    for line in range(matrix.num_lines):
        if not lines[line].gone:
            kept[k], cost[k] = line, lines[line].cost
            lower[k], upper[k] = lines[line].lower, lines[line].upper
            k += 1
            if line < matrix.num_rows:
                m, entries = k, entries + lines[line].length
    starts = np.zeros(count - m + 1, np.int32)
    rows, values = np.empty(entries, np.int32), np.empty(entries)
    start, row, value = ints_of(starts), ints_of(rows), doubles_of(values)
    place: cython.int = 0
    for k in range(m, count):
        for cell in lines[kept[k]].cells[: lines[kept[k]].length]:
            row[place], value[place] = cell.other, cell.value
            place += 1
        start[k - m + 1] = place
    columns = ColumnBlock(starts, rows, values, *numbers[:, m:])
    return columns, numbers[1, :m], numbers[2, :m], kept_array
