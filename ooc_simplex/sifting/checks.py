"""What must hold on the unscaled model before a status is given.

Every violation is measured against the terms of the sum in which it occurs.
"""

from collections.abc import Iterator

import numpy as np

from ooc_simplex.model import Bools, ColumnBlock, Floats, Model, blocks
from ooc_simplex.model.point import FAR_BOUND
from ooc_simplex.options import ACCEPT_TOLERANCE, CERTIFICATE_MARGIN, CERTIFICATE_ZERO
from ooc_simplex.sifting.master import Master

ROUNDING = 1e-12  # of a sum, beside its terms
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
    huge = float(np.sum(np.abs(cost * values)[np.abs(values) >= FAR_BOUND]))
    if 1e-16 * huge > 10 * TOLERANCE * (1 + abs(master.objective() - model.offset)):
        return False  # the objective is lost in the rounding of values that cancel
    real = (np.abs(distance) < FAR_BOUND / 2) & (np.abs(reduced) > ROUNDING * terms)
    gap = abs(float(np.sum(reduced[real] * distance[real])))
    noise = ROUNDING * float(np.sum(np.abs(prices) * row_terms))
    return gap <= TOLERANCE * (1 + abs(master.objective() - model.offset)) + noise


def _tidied(vector: Floats, allowed: Bools) -> Iterator[Floats]:
    """The vector scaled to a largest entry of 1, with ever more of its small entries dropped.

    Those may be rounding error or may matter, and only a check of each version can tell.
    """
    vector = np.where(allowed, vector, 0.0)
    vector = vector / np.abs(vector).max(initial=1e-300)
    count = -1
    for floor in (0.0, 1e-15, 1e-13, 1e-11, 1e-9, 1e-7):
        kept = np.abs(vector) > floor
        if count != (count := int(kept.sum())):
            yield np.where(kept, vector, 0.0)


def find_farkas(master: Master, vector: Floats) -> Floats | None:
    """A version of `vector` that proves the whole model infeasible, if there is one."""
    model = master.model
    backed = np.isfinite(np.where(vector > 0, model.row_lower, model.row_upper))
    for farkas in _tidied(vector, backed):
        holds_here = _supplies(master.held.block, farkas) is not None
        if holds_here and _proves_infeasible(model, farkas):
            return farkas
    return None


def _supplies(block: ColumnBlock, farkas: Floats) -> Floats | None:
    """The most that each column can add to y·Ax; None where that has no limit."""
    slopes = block.dot(farkas)
    bounds = np.where(slopes > 0, block.upper, block.lower)
    is_zero = np.abs(slopes) <= CERTIFICATE_ZERO / 2 * _magnitudes(block, farkas)
    counts = ~(is_zero & (np.abs(bounds) >= FAR_BOUND))
    return None if np.isinf(bounds[counts]).any() else slopes[counts] * bounds[counts]


def _proves_infeasible(model: Model, farkas: Floats) -> bool:
    """Whether the most that y·Ax can be, over every column, is less than the rows demand."""
    used = farkas != 0
    demands = farkas[used] * np.where(farkas > 0, model.row_lower, model.row_upper)[used]
    gap, terms = float(demands.sum()), float(np.abs(demands).sum())
    for _, block in blocks(model.columns):
        if (supplies := _supplies(block, farkas)) is None:
            return False
        gap, terms = gap - float(supplies.sum()), terms + float(np.abs(supplies).sum())
    return gap > 2 * CERTIFICATE_MARGIN * terms


def find_ray(master: Master, direction: Floats) -> Floats | None:
    """A version of `direction`, by slot, that meets no bound and lowers the objective."""
    model, block, m = master.model, master.held.block, master.num_rows
    for ray in _tidied(direction, np.isinf(np.where(direction > 0, block.upper, block.lower))):
        change, terms = block.activity(ray, m), block.activity(ray, m, absolute=True)
        stopped = np.isfinite(np.where(change > 0, model.row_upper, model.row_lower))
        gains = master.sense * block.cost * ray
        if (np.abs(change) <= CERTIFICATE_ZERO / 2 * terms)[stopped].all() and (
            gains.sum() < -2 * CERTIFICATE_MARGIN * np.abs(gains).sum()
        ):
            return ray
    return None
