"""Answers from HiGHS, and seeded random models of every awkward kind."""

from dataclasses import replace

import highspy
import numpy as np
from scipy import sparse

from ooc_simplex.model import ColumnBlock, Model, Point, blocks
from ooc_simplex.result import Result, Status

INF = np.inf


def whole_block(model):
    return ColumnBlock.join([block for _, block in blocks(model.columns)])


def _solver(matrix, cost, bounds, row_bounds, maximize=False):
    lp, matrix = highspy.HighsLp(), sparse.csc_array(matrix)
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = map(np.array, (cost, *bounds))
    lp.row_lower_, lp.row_upper_ = row_bounds
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    lp.sense_ = highspy.ObjSense.kMaximize if maximize else highspy.ObjSense.kMinimize
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.passModel(lp)
    return solver


def solved_by_highs(model):
    """The solver, after it has run on a model or a file."""
    if isinstance(model, Model):
        block, sides = whole_block(model), (model.row_lower, model.row_upper)
        matrix, bounds = block.to_scipy(model.num_rows), (block.lower, block.upper)
        solver = _solver(matrix, block.cost, bounds, sides, model.maximize)
    else:
        solver = highspy.Highs()
        solver.setOptionValue("output_flag", False)
        solver.readModel(str(model))
    solver.run()
    return solver


def _highs(matrix, cost, bounds, row_bounds):
    """The values and duals at the minimum, or None where there is none."""
    solver = _solver(matrix, cost, bounds, row_bounds)
    solver.run()
    if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    solution = solver.getSolution()
    return np.array(solution.col_value), np.array(solution.row_dual)


def _least_violation(matrix, bounds, row_bounds):
    """A point that breaks the rows least, and the duals that prove it."""
    rows, columns = matrix.shape
    elastic = sparse.hstack([matrix, sparse.eye_array(rows), -sparse.eye_array(rows)])
    widened = np.r_[bounds[0], np.zeros(2 * rows)], np.r_[bounds[1], np.full(2 * rows, INF)]
    penalty = np.full(2 * rows, 1e4)  # HiGHS's absolute tolerance is then small beside the duals
    x, y = _highs(elastic, np.r_[np.zeros(columns), penalty], widened, row_bounds)
    return x[:columns], y


def _directions(bounds, reach):
    return [np.where(np.isinf(side), side.clip(-reach, reach), 0.0) for side in bounds]


def highs_result(model):
    """HiGHS's answer as a `Result`. Its certificates come from auxiliary models."""
    block = whole_block(model)
    matrix, cost = block.to_scipy(model.num_rows), block.cost * (-1 if model.maximize else 1)
    bounds, row_bounds = (block.lower, block.upper), (model.row_lower, model.row_upper)
    if model.num_columns == 0:  # HiGHS does not look at the rows then
        matrix, cost, bounds = sparse.csc_array((model.num_rows, 1)), [0.0], ([0.0], [0.0])

    def result(status, x, y=None, **certificate):
        activities, x = matrix @ x, x[: model.num_columns]
        objective = float(block.cost @ x) + model.offset if status is Status.OPTIMAL else None
        duals = np.zeros(model.num_rows) if y is None else -y if model.maximize else y
        point, feasible = Point(np.arange(len(x)), x), status is not Status.INFEASIBLE
        return Result(model, status, objective, feasible, point, activities, duals, **certificate)

    if (block.lower > block.upper).any() or (model.row_lower > model.row_upper).any():
        return result(Status.INFEASIBLE, np.zeros(len(cost)), farkas=np.zeros(model.num_rows))
    if optimum := _highs(matrix, cost, bounds, row_bounds):
        return result(Status.OPTIMAL, *optimum)
    if feasible := _highs(matrix, np.zeros(len(cost)), bounds, row_bounds):
        ray, _ = _highs(matrix, cost, _directions(bounds, 1), _directions(row_bounds, INF))
        return result(Status.UNBOUNDED, feasible[0], ray=(np.flatnonzero(ray), ray[ray != 0]))
    x, y = _least_violation(matrix, bounds, row_bounds)
    return result(Status.INFEASIBLE, x, farkas=y)


def with_values(result, x):
    """`result` at another point, with the activities and the objective of that point."""
    block = whole_block(result.model)
    return replace(
        result,
        point=Point(np.arange(len(x)), x),
        row_activities=block.activity(x, result.model.num_rows),
        objective=None if result.objective is None else float(block.cost @ x) + result.model.offset,
    )


KINDS = (
    *("plain", "degenerate", "free", "boxed", "rank_deficient", "empty", "wide", "tall"),
    *("scaled", "infeasible", "crossed", "unbounded", "arbitrary"),
)
_SHAPES = {"empty": (0, 4, 0, 5), "wide": (3, 12, 200, 600), "tall": (100, 300, 2, 10)}


def bounds_around(rng, values, kind, tight):
    """Lower and upper bounds that hold `values`; a share `tight` of them touches."""
    gaps = rng.integers(1, 5, (2, len(values))) * (rng.random((2, len(values))) > tight)
    absent = rng.random(gaps.shape) < {"free": 0.7, "boxed": 0.0}.get(kind, 0.35)
    gaps = np.where(absent, INF, gaps)
    return values - gaps[0], values + gaps[1]


def prices_for(rng, lower, upper, zeros):
    """Prices that push only toward bounds that exist."""
    prices = rng.integers(-4, 5, len(lower)) * (rng.random(len(lower)) > zeros)
    return np.where(np.isfinite(np.where(prices > 0, lower, upper)), prices, 0.0)


def random_model(kind, seed, chunk_nonzeros=1 << 18):
    """A model built around a feasible point and feasible prices, then spoilt as `kind` says."""
    rng = np.random.default_rng([KINDS.index(kind), seed])
    least_rows, most_rows, least_columns, most_columns = _SHAPES.get(kind, (3, 30, 3, 60))
    m, n = rng.integers(least_rows, most_rows), rng.integers(least_columns, most_columns)
    a = rng.integers(-5, 6, (m, n)) * (rng.random((m, n)) < rng.uniform(0.1, 0.6)) * 1.0
    if kind == "degenerate":
        a = np.sign(a)
    if kind == "rank_deficient":
        a[m // 2 :] = rng.integers(-1, 2, (m - m // 2, m // 2)) @ a[: m // 2]
        a[:, -1] = a[:, 0]
    x = rng.integers(-3, 4, n) * 1.0
    tight = 0.8 if kind in ("degenerate", "rank_deficient") else 0.3
    lower, upper = bounds_around(rng, x, kind, tight / 2)
    row_lower, row_upper = bounds_around(rng, a @ x, "rows", tight)
    if kind == "rank_deficient":
        row_lower, row_upper = a @ x, a @ x
    cost = prices_for(rng, row_lower, row_upper, tight) @ a + prices_for(rng, lower, upper, tight)
    if kind == "infeasible":  # the sum of two rows exceeds the sum of their upper bounds
        row_upper[:2] = (a @ x)[:2] + 1
        row_lower[:2] = -INF
        a[2], row_lower[2], row_upper[2] = a[0] + a[1], row_upper[:2].sum() + 1, INF
    if kind == "crossed":
        lower[-1], upper[-1] = 2, 1
    if kind == "unbounded":  # two columns cancel in every row, at a profit
        a[:, 1], cost[1], upper[:2] = -a[:, 0], -cost[0] - 1, INF
        row_lower, row_upper = bounds_around(rng, a @ x, "rows", tight)
    if kind in ("arbitrary", "empty"):
        cost = cost + rng.integers(-2, 3, n) * (rng.random(n) < 0.15)
        shift = rng.integers(-9, 10, m) * (rng.random(m) < 0.3)
        row_lower, row_upper = row_lower + shift, row_upper + shift
    spread = 8 if kind == "scaled" else 0  # powers of two, so that the model stays exact
    by_row, by_column = (2.0 ** rng.integers(-spread, spread + 1, size) for size in (m, n))
    maximize = bool(rng.integers(2))
    return Model.from_arrays(
        by_row[:, None] * a * by_column,
        cost * by_column * (-1 if maximize else 1),
        row_lower=row_lower * by_row,
        row_upper=row_upper * by_row,
        lower=lower / by_column,
        upper=upper / by_column,
        maximize=maximize,
        offset=float(rng.integers(-9, 10)),
        chunk_nonzeros=chunk_nonzeros,
    )


def workshop(column_names=("chairs", "tables", "stools"), **changes):
    """A maximum of 27 at (2, 3, 0), with duals 3 and 0.5 and one slack row."""
    arguments = {
        "matrix": [[1, 1, 1], [2, 4, 1], [1, 0, 0]],
        "cost": [4, 5, 1],
        "row_upper": [5, 16, 9],
        "maximize": True,
        "offset": 4,
        "row_names": ["wood", "labour", "demand"],
        "column_names": column_names,
    }
    return Model.from_arrays(**arguments | changes)


ANSWERS = {
    "optimal": lambda: highs_result(workshop()),
    "infeasible": lambda: highs_result(workshop(row_lower=[-INF, -INF, 7])),
    "unbounded": lambda: highs_result(workshop(lower=[0, 0, -INF], row_upper=[5, INF, 9])),
}
