"""The conditions for each status, taken in piece by piece. None of them needs a basis.

A row is a variable like any other: it has bounds, the value (A x)ᵢ and the price yᵢ, where a column
has the value xⱼ and the price dⱼ = cⱼ − y·Aⱼ. The signs are those of minimisation. The *terms* of a
sum are Σ |product|. A sum counts as zero only where it is rounding error beside its own terms, so
no choice of units can hide a gain.

Each limit is half of `verify`'s, which leaves room for a checker that sums in another order.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ooc_simplex.model import Floats
from ooc_simplex.model.point import FAR_BOUND
from ooc_simplex.options import (
    CERTIFICATE_MARGIN,
    PRICE_ROUNDING,
    TOLERANCE,
    VALUE_ROUNDING,
    price_rounding,
)


def is_within(
    values: Floats, terms: Floats, lower: Floats, upper: Floats, tolerance: float = TOLERANCE
) -> bool:
    """Primal feasibility."""
    return bool((np.maximum(lower - values, values - upper) <= tolerance / 2 * (1 + terms)).all())


def _squares(vector: Floats) -> float:
    return float(np.einsum("i,i", vector, vector))


class Residuals(NamedTuple):
    """Relative 2-norm errors, as in D. Applegate et al., "Practical large-scale linear programming
    using primal-dual hybrid gradient", NeurIPS 34 (2021)."""

    primal_residual: float  # the violations, over 1 + the norm of the rows' bounds
    dual_residual: float  # the prices that push toward no bound, over 1 + the norm of the costs
    gap: float  # between the two objectives, over 1 + the size of each


class OptimumCheck:
    """The point is feasible, and the duality gap Σ |price| × distance from its bound is closed.

    A price that is not rounding error counts over the whole distance, which may be infinite.
    """

    def __init__(self, tolerance: float = TOLERANCE) -> None:
        self.feasible, self._tolerance = True, tolerance
        self._gap, self._least_cost = 0.0, 1.0
        self.difference = 0.0  # the primal objective less the dual one
        self._violations = self._sides = self._unbacked = self._costs = 0.0  # sums of squares

    def add_rows(
        self, duals: Floats, activity: Floats, terms: Floats, lower: Floats, upper: Floats
    ) -> None:
        sides = np.abs([lower, upper])
        self._sides += _squares(np.where(sides < np.inf, sides, 0).max(axis=0))
        self._add(duals, activity, terms, lower, upper)

    def add_columns(
        self, cost: Floats, reduced: Floats, terms: Floats, x: Floats, lower: Floats, upper: Floats
    ) -> None:
        self._least_cost = float(np.abs(cost[cost != 0]).min(initial=self._least_cost))
        self._costs += _squares(cost)
        is_rounding = np.abs(reduced) <= price_rounding(self._tolerance) / 2 * terms
        self._add(np.where(is_rounding, 0.0, reduced), x, np.abs(x), lower, upper)

    def _add(
        self, prices: Floats, values: Floats, terms: Floats, lower: Floats, upper: Floats
    ) -> None:
        violations = np.maximum(lower - values, values - upper).clip(0)
        self.feasible &= bool((violations <= self._tolerance / 2 * (1 + terms)).all())
        self._violations += _squares(violations)
        used = np.flatnonzero(prices)
        prices, values = prices[used], values[used]
        bounds = np.where(prices > 0, lower[used], upper[used])
        distances = np.abs(values - bounds) - VALUE_ROUNDING / 2 * terms[used]
        self._gap += float(np.sum(np.abs(prices) * distances.clip(0)))
        is_unbacked = np.isinf(bounds)
        self._unbacked += _squares(prices[is_unbacked])
        self.difference += float(np.sum(prices * (values - np.where(is_unbacked, 0, bounds))))

    def merge(self, other: OptimumCheck) -> None:
        """Take in the variables that another has taken in."""
        self.feasible &= other.feasible
        self._least_cost = min(self._least_cost, other._least_cost)
        for name in ("_gap", "difference", "_violations", "_sides", "_unbacked", "_costs"):
            setattr(self, name, getattr(self, name) + getattr(other, name))

    def residuals(self, objective: float, offset: float) -> Residuals:
        """`objective` is that of the minimisation, and leaves out its constant, `offset`."""
        sizes = abs(objective + offset) + abs(objective + offset - self.difference)
        return Residuals(
            self._violations**0.5 / (1 + self._sides**0.5),
            self._unbacked**0.5 / (1 + self._costs**0.5),
            abs(self.difference) / (1 + sizes),
        )

    def holds(self, objective: float, offset: float) -> bool:
        """`objective` leaves out the model's constant, `offset`."""
        size = self._least_cost + min(abs(objective), abs(objective + offset))
        return self.feasible and self._gap <= self._tolerance / 2 * size


class FarkasCheck:
    """No point is feasible: y·(A x − r) is negative wherever x and r are within their bounds."""

    def __init__(self, zero: float = PRICE_ROUNDING / 2) -> None:
        self._zero = zero
        self.gap = self.terms = 0.0  # by how much it is negative at best, and that sum's terms

    def add_rows(self, farkas: Floats, lower: Floats, upper: Floats) -> None:
        self.add_columns(-farkas, np.zeros(1), lower, upper)

    def add_columns(self, slopes: Floats, terms: Floats, lower: Floats, upper: Floats) -> None:
        """`slopes` is Aᵀy. One that is rounding error does not reach a far or absent bound."""
        best = np.where(slopes > 0, upper, lower)
        ignored = (np.abs(slopes) <= self._zero * terms) & (np.abs(best) >= FAR_BOUND)
        parts = slopes[~ignored] * best[~ignored]
        self.gap -= float(parts.sum())
        self.terms += float(np.abs(parts).sum())

    def holds(self) -> bool:
        return self.gap > 2 * CERTIFICATE_MARGIN * self.terms


class RayCheck:
    """A direction meets no bound, and lowers the objective."""

    def __init__(self) -> None:
        self.is_free = True
        self.gain = self.terms = 0.0

    def add_rows(self, moves: Floats, terms: Floats, lower: Floats, upper: Floats) -> None:
        bounded = np.isfinite(np.where(moves > 0, upper, lower))
        self.is_free &= bool((np.abs(moves) <= PRICE_ROUNDING / 2 * terms)[bounded].all())

    def add_columns(self, cost: Floats, ray: Floats, lower: Floats, upper: Floats) -> None:
        self.add_rows(ray, np.zeros(1), lower, upper)
        self.gain -= float(np.sum(cost * ray))
        self.terms += float(np.sum(np.abs(cost * ray)))

    def holds(self) -> bool:
        return self.is_free and self.gain > 2 * CERTIFICATE_MARGIN * self.terms
