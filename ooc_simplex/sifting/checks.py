"""What must hold on the unscaled model before a status is given.

Every violation is measured against the terms of the sum in which it occurs.
"""

from dataclasses import replace

import numpy as np

from ooc_simplex.model import ColumnBlock, Floats, Model, blocks
from ooc_simplex.options import ACCEPT_TOLERANCE, CERTIFICATE_ZERO
from ooc_simplex.sifting.master import Master

TOLERANCE = ACCEPT_TOLERANCE / 2  # leaves room for a checker that sums in another order


def _excess(values: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.maximum(np.maximum(lower - values, values - upper), 0)


def _magnitudes(block: ColumnBlock, weights: Floats) -> Floats:
    """|A|ᵀ |weights|."""
    return block.column_sums(np.abs(weights[block.rows] * block.values))


def row_violation(master: Master) -> float:
    """The sum of the rows' violations."""
    return float(
        _excess(master.activities()[0], master.model.row_lower, master.model.row_upper).sum()
    )


def is_feasible(master: Master, tolerance: float = TOLERANCE) -> bool:
    model, block, values = master.model, master.held.block, master.values
    activity, terms = master.activities()
    rows_hold = _excess(activity, model.row_lower, model.row_upper) <= tolerance * (1 + terms)
    bounds_hold = _excess(values, block.lower, block.upper) <= tolerance * (1 + np.abs(values))
    return bool(rows_hold.all() and bounds_hold.all())


def held_are_optimal(master: Master, prices: Floats) -> bool:
    """No held column and no row can move for gain, and the duality gap is closed."""
    model, block, values = master.model, master.held.block, master.values
    cost = block.cost * master.sense
    activity, row_terms = master.activities()
    reduced = np.concatenate([prices, cost - block.dot(prices)])
    terms = np.concatenate([np.zeros(len(prices)), np.abs(cost) + _magnitudes(block, prices)])
    lower = np.concatenate([model.row_lower, block.lower])
    upper = np.concatenate([model.row_upper, block.upper])
    distance = np.where(reduced > 0, lower, upper) - np.concatenate([activity, values])
    sizes = 1 + np.concatenate([row_terms, np.abs(values)])
    counts = np.abs(reduced) > TOLERANCE * (1 + terms)
    if (counts & (np.abs(distance) > TOLERANCE * sizes)).any():
        return False
    real = np.isfinite(distance) & (np.abs(reduced) > 1e-12 * terms)
    gap = abs(float(np.sum(reduced[real] * distance[real])))
    noise = 1e-12 * float(np.sum(np.abs(prices) * row_terms))
    return gap <= TOLERANCE * (1 + abs(master.objective() - model.offset)) + noise


def tidy_farkas(model: Model, vector: Floats) -> Floats:
    """Scale to a largest entry of 1, and zero the entries that no row bound backs."""
    largest = np.abs(vector).max(initial=1e-300)
    backed = np.isfinite(np.where(vector > 0, model.row_lower, model.row_upper))
    return np.where(backed & (np.abs(vector) > 1e-14 * largest), vector / largest, 0.0)


def proves_infeasible(model: Model, farkas: Floats) -> bool:
    """Whether the most that y·Ax can be, over every column, is less than the rows demand."""
    used = farkas != 0
    demands = farkas[used] * np.where(farkas > 0, model.row_lower, model.row_upper)[used]
    gap, terms = float(demands.sum()), float(np.abs(demands).sum())
    zero = CERTIFICATE_ZERO * np.abs(farkas).max(initial=0)
    for _, block in blocks(model.columns):
        slopes = block.dot(farkas)
        bounds = np.where(slopes > 0, block.upper, block.lower)
        endless = np.isinf(bounds)
        if (np.abs(slopes) > zero * _magnitudes(block, used.astype(float)))[endless].any():
            return False
        supplies = slopes[~endless] * bounds[~endless]
        gap, terms = gap - float(supplies.sum()), terms + float(np.abs(supplies).sum())
    return gap > 1e-12 * terms


def tidy_ray(block: ColumnBlock, ray: Floats) -> Floats:
    """Scale to a largest entry of 1, and zero the entries that a column bound would stop."""
    open_ended = np.isinf(np.where(ray > 0, block.upper, block.lower))
    return np.where(open_ended, ray / np.abs(ray).max(initial=1e-300), 0.0)


def proves_unbounded(master: Master, ray: Floats) -> bool:
    """Whether a direction over the held columns keeps every row, and lowers the objective."""
    model, block, m = master.model, master.held.block, master.num_rows
    change = block.activity(ray, m)
    terms = replace(block, values=np.abs(block.values)).activity((ray != 0).astype(float), m)
    stopped = np.isfinite(np.where(change > 0, model.row_upper, model.row_lower))
    if (np.abs(change) > CERTIFICATE_ZERO * terms)[stopped].any():
        return False
    gains = master.sense * block.cost * ray
    return bool(gains.sum() < -1e-12 * np.abs(gains).sum())
