"""Find a conflict in each infeasible public model, and have HiGHS check that it is irreducible.

Run it from the repository:  python -m scripts.check_conflicts
"""

import sys
from collections.abc import Iterator
from time import perf_counter

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

import ooc_simplex as ooc
from ooc_simplex.model import ColumnBlock, Ints, blocks
from scripts.expected import SHARED, read_expected


def _feasibilities(model: ooc.Model, sets: list[Ints]) -> Iterator[bool]:
    """By SciPy's HiGHS, for each set of rows with all column bounds."""
    block = ColumnBlock.join([block for _, block in blocks(model.columns)])
    matrix = block.to_scipy(model.num_rows).tocsr()
    for rows in sets:
        lower, upper = model.row_lower[rows], model.row_upper[rows]
        if (block.lower > block.upper).any() or (lower > upper).any():
            yield False
        elif not block.num_columns:
            yield bool(((lower <= 0) & (upper >= 0)).all())
        else:
            bounds, cost = Bounds(block.lower, block.upper), np.zeros(block.num_columns)
            rules = LinearConstraint(matrix[rows], lower, upper)
            yield milp(cost, bounds=bounds, constraints=rules).status == 0


def is_feasible(model: ooc.Model, rows: Ints) -> bool:
    return next(_feasibilities(model, [rows]))


def faults_of(model: ooc.Model, rows: Ints) -> list[str]:
    found = _feasibilities(model, [rows, *(np.delete(rows, at) for at in range(len(rows)))])
    faults = ["the rows are feasible"] * next(found)
    return faults + [f"row {row} is spare" for row, ok in zip(rows, found, strict=True) if not ok]


def main() -> int:
    models = [each for each in read_expected(SHARED / "models") if each.status == "infeasible"]
    failures = 0
    for each in models:
        if sys.argv[1:] and not any(word in each.name for word in sys.argv[1:]):
            continue
        started, result = perf_counter(), ooc.solve(each.path)
        conflict = ooc.find_conflict(result, time_limit=60)
        seconds = perf_counter() - started
        faults = faults_of(result.model, conflict.rows) if conflict.is_irreducible else [conflict]
        print(
            f"{each.name:<24}{len(conflict.rows):>6} rows {seconds:>6.1f} s ",
            *faults[:3],
            flush=True,
        )
        failures += bool(faults)
    print(f"{failures} of {len(models)} failed")
    return int(failures > 0 or not models)


if __name__ == "__main__":
    sys.exit(main())
