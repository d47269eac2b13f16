# cython: language_level=3, infer_types=True
"""The columns of a `ScaledProblem` for compiled code. Those of its logical variables are implicit:
the row of each is found in `counting`, and its entry in `signs`."""

from typing import Any

from cython.cimports.ooc_simplex.native import Arena, doubles_of, ints_of

from ooc_simplex.simplex.problem import LOGICAL_SIGNS


class Matrix(Arena):
    def __init__(self, problem: Any) -> None:
        self.num_rows, self.num_logicals = self.own(problem).num_rows, problem.num_logicals
        self.num_variables, self.num_entries = len(problem.cost), len(problem.rows)
        self.start, self.row = ints_of(problem.starts), ints_of(problem.rows)
        self.value, self.counting = doubles_of(problem.values), ints_of(problem.counting)
        self.signs = LOGICAL_SIGNS
