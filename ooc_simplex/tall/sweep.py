"""One pass over the rows, which completes a point of the core and measures it on the whole model.

The checks are those of `sifting.checks`, on sums that were gathered by row.
"""

from __future__ import annotations

import numpy as np

from ooc_simplex.model import Bools, ColumnBlock, Floats
from ooc_simplex.model.arrays import Lines
from ooc_simplex.options import ACCEPT_TOLERANCE, CERTIFICATE_ZERO
from ooc_simplex.tall.outline import Outline
from ooc_simplex.tall.rows import chunks, spans
from ooc_simplex.tall.sides import Sides

TOLERANCE = ACCEPT_TOLERANCE / 2  # leaves room for a checker that sums in another order
_NOISE = 1e-11  # of a row's terms: too little to move a side for


class Sweep:
    """Takes the core of a point and the prices y; or, for `certificate`, a ray and a Farkas vector.

    The size of a certificate's sum is that of the entries in it, whatever their weights.
    """

    def __init__(
        self, outline: Outline, rows: Lines, core: Floats, y: Floats, *, certificate: bool = False
    ) -> None:
        self._outline, self._certificate = outline, certificate
        m, n = len(y), len(outline.cost)
        self.x, self.y = np.zeros(n), y
        self.x[outline.core] = core
        self.activities, self._row_terms = np.zeros(m), np.zeros(m)  # A x and |A| |x|
        self.products, self._column_terms = np.zeros(n), np.zeros(n)  # Aᵀ y and |A|ᵀ |y|
        self.basic_sides = np.zeros(m, np.int8)
        self.at_upper = np.zeros(m, bool)
        for chunk, span in chunks(rows):
            self._add_core(rows.read(chunk), span, core)
        for span in spans(0, m):
            self._add_sides(span)

    def _size(self, weights: Floats) -> Floats:
        return (weights != 0).astype(float) if self._certificate else weights

    def _add_core(self, block: ColumnBlock, span: slice, core: Floats) -> None:
        terms = core[block.rows] * block.values
        self.activities[span] = block.column_sums(terms)
        if self._certificate:
            terms = self._size(core)[block.rows] * block.values
        self._row_terms[span] = block.column_sums(np.abs(terms, out=terms))
        if (y := self.y[span]).any():
            columns = self._outline.core
            self.products[columns] += block.activity(y, len(core))
            self._column_terms[columns] += block.activity(self._size(y), len(core), absolute=True)

    def _add_sides(self, span: slice) -> None:
        outline, y = self._outline, self.y[span]
        sides = Sides.of_rows(outline, span)
        sides = sides.directions() if self._certificate else sides
        noise = _NOISE * (self._row_terms[span] + (0 if self._certificate else 1))
        values, self.basic_sides[span] = sides.fill(y, self.activities[span], noise)
        self.at_upper[span] = sides.upper[:, 0] - values[:, 0] < values[:, 0] - sides.lower[:, 0]
        for layer, side in zip(outline.singletons[:, span], values.T[1:], strict=True):
            rows = np.flatnonzero(layer >= 0)
            columns = layer[rows]
            entries = outline.coefficients[columns]
            x = -side[rows] / entries + 0.0
            if not self._certificate:
                for bounds in (outline.lower[columns], outline.upper[columns]):
                    x = np.where(side[rows] == -entries * bounds, bounds, x)
            self.x[columns] = x
            self.activities[span][rows] += entries * x
            self._row_terms[span][rows] += np.abs(entries * self._size(x))
            self.products[columns] = entries * y[rows]
            self._column_terms[columns] = np.abs(entries * self._size(y[rows]))

    def is_feasible(self) -> bool:
        model, outline = self._outline.model, self._outline
        rows = self.activities, self._row_terms, model.row_lower, model.row_upper
        return _within(*rows) and _within(self.x, np.abs(self.x), outline.lower, outline.upper)

    def is_optimal(self) -> bool:
        """Feasible, with no price that pushes toward a missing bound, and no duality gap."""
        model, outline, gap = self._outline.model, self._outline, 0.0
        for s in spans(0, len(self.y)):
            y = self.y[s]
            gap += _gap(y, np.abs(y), self.activities[s], model.row_lower[s], model.row_upper[s])
        for s in spans(0, len(self.x)):
            cost, bounds = outline.cost[s], (outline.lower[s], outline.upper[s])
            terms = np.abs(cost) + self._column_terms[s]
            gap += _gap(cost - self.products[s], terms, self.x[s], *bounds)
        size = 1 + float(np.abs(outline.cost * self.x).sum())
        return self.is_feasible() and gap <= TOLERANCE * size

    def proves_infeasible(self) -> bool:
        """Whether y·(A x − r) is negative wherever x and r are within their bounds."""
        model, outline, highest, size = self._outline.model, self._outline, 0.0, 0.0
        for slopes, terms, lower, upper in (
            (-self.y, 1.0, model.row_lower, model.row_upper),
            (self.products, self._column_terms, outline.lower, outline.upper),
        ):
            best = np.where(slopes > 0, upper, lower)
            endless = np.isinf(best)
            if _matters(slopes, terms)[endless].any():
                return False
            parts = slopes[~endless] * best[~endless]
            highest, size = highest + float(parts.sum()), size + float(np.abs(parts).sum())
        return -highest > CERTIFICATE_ZERO * size

    def proves_unbounded(self) -> bool:
        """Whether x is a direction that meets no bound, and lowers the objective."""
        model, outline = self._outline.model, self._outline
        length = float(np.abs(self.x).max(initial=0))
        for moves, terms, lower, upper in (
            (self.activities, length * self._row_terms, model.row_lower, model.row_upper),
            (self.x, length, outline.lower, outline.upper),
        ):
            if (_matters(moves, terms) & np.isfinite(np.where(moves > 0, upper, lower))).any():
                return False
        gains = outline.cost * self.x
        return bool(-gains.sum() > CERTIFICATE_ZERO * np.abs(gains).sum())


def _matters(sums: Floats, terms: Floats | float) -> Bools:
    return np.abs(sums) > CERTIFICATE_ZERO * terms


def _within(values: Floats, terms: Floats, lower: Floats, upper: Floats) -> bool:
    return all(
        (np.maximum(lower[s] - values[s], values[s] - upper[s]) <= TOLERANCE * (1 + terms[s])).all()
        for s in spans(0, len(values))
    )


def _gap(prices: Floats, terms: Floats, values: Floats, lower: Floats, upper: Floats) -> float:
    """Σ |price| × distance from its bound. For a price that is noise, no farther than zero."""
    distances = np.abs(values - np.where(prices > 0, lower, upper))
    noise = np.abs(prices) <= TOLERANCE * (1 + terms)
    distances = np.where(noise, np.minimum(distances, np.abs(values)), distances)
    return float(np.sum(np.abs(prices) * distances))
