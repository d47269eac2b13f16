# cython: language_level=3, infer_types=True
"""Distances from sources to sinks, a tile of sinks at a time, and the pricing loop over them.

Column i·sinks + j joins source i to sink j. Its reduced cost is distance − y_i − y_(sources + j).
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import fabs, sqrt
from cython.cimports.ooc_simplex.native import Arena, doubles_of, ints_of
from cython.cimports.ooc_simplex.pricing.selection import Selection

METRICS = ("sqeuclidean", "euclidean", "cityblock", "chebyshev", "cosine")
EUCLIDEAN = cython.declare(cython.int, 1)
CITYBLOCK = cython.declare(cython.int, 2)
CHEBYSHEV = cython.declare(cython.int, 3)
COSINE = cython.declare(cython.int, 4)  # half the squared distance between unit vectors
TILE = cython.declare(cython.int, 512)


def add_axis(
    out: cython.p_double,
    axis: cython.p_double,
    at: float,
    count: cython.int,
    metric: cython.int,
    first: cython.bint,
) -> None:
    if metric == CITYBLOCK:
        for k in range(count):
            out[k] = (0 if first else out[k]) + fabs(axis[k] - at)
    elif metric == CHEBYSHEV:
        for k in range(count):
            out[k] = max(0.0 if first else out[k], fabs(axis[k] - at))
    elif first:
        for k in range(count):
            out[k] = (axis[k] - at) * (axis[k] - at)
    else:
        for k in range(count):
            out[k] += (axis[k] - at) * (axis[k] - at)


def finish(out: cython.p_double, count: cython.int, metric: cython.int) -> None:
    if metric == EUCLIDEAN:
        for k in range(count):
            out[k] = sqrt(out[k])
    elif metric == COSINE:
        for k in range(count):
            out[k] *= 0.5


def mark_hits(
    cost: cython.p_double,
    price: cython.p_double,
    threshold: cython.p_double,
    limits: cython.p_double,
    count: cython.int,
    hits: cython.p_longlong,
) -> None:
    """Count the reduced costs below either end's threshold; `limits` is the source's part."""
    weight, own_price, own_threshold = limits[0], limits[1], limits[2]
    total: cython.longlong = 0
    for k in range(count):
        total += weight * cost[k] - own_price - price[k] < max(own_threshold, threshold[k])
    hits[0] = total


class Distances(Arena):
    def __init__(self, sources: Any, sinks: Any, metric: str) -> None:
        """Both are float64 arrays with a point in each row."""
        self.num_sources, self.num_sinks, self.dimension = len(sources), len(sinks), sinks.shape[1]
        self.metric = METRICS.index(metric)
        self.curvature = {"sqeuclidean": 1, "cosine": 0.5}.get(metric, 0)  # times the squares
        self.source = doubles_of(self.own(np.ravel(sources)))
        self.sink = doubles_of(self.own(np.ravel(sinks.T)))

    def fill(
        self, source: cython.long, first: cython.long, count: cython.int, out: cython.p_double
    ) -> None:
        """The distances from a source to the `count` sinks from `first` on."""
        sinks: cython.long = self.num_sinks
        for axis in range(self.dimension):
            at = self.source[source * self.dimension + axis]
            add_axis(out, self.sink + axis * sinks + first, at, count, self.metric, axis == 0)
        if self.metric:
            finish(out, count, self.metric)

    def to_box(self, at: cython.p_double, low: cython.p_double, high: cython.p_double) -> float:
        """The distance from a point to the nearest one of a box."""
        total = 0.0
        for axis in range(self.dimension):
            near = min(max(at[axis], low[axis]), high[axis])
            add_axis(cython.address(total), cython.address(near), at[axis], 1, self.metric, False)
        finish(cython.address(total), 1, self.metric)
        return total

    def between(self, sources: Any, sinks: Any) -> Any:
        """The distance of each pair, from two int32 arrays."""
        result = np.empty(len(sources))
        source, sink, out = ints_of(sources), ints_of(sinks), doubles_of(result)
        count: cython.long = len(result)
        with cython.nogil:
            for k in range(count):
                self.fill(source[k], sink[k], 1, out + k)
        return result

    def rows(self, start: cython.int, stop: cython.int) -> Any:
        """All distances from the sources `start:stop`, flat."""
        sinks: cython.long = self.num_sinks
        result = np.empty((stop - start) * sinks)
        out = doubles_of(result)
        with cython.nogil:
            for source in range(start, stop):
                self.fill(source, 0, sinks, out + (source - start) * sinks)
        return result

    def select(
        self, start: cython.int, stop: cython.int, selection: Selection, request: Any
    ) -> None:
        """Offer the columns of the sources `start:stop`, each to one of its two rows."""
        buffer = np.empty(TILE)
        settings = np.array([request.cost_weight, 0, 0, request.tolerance])
        cost, limits, price = doubles_of(buffer), doubles_of(settings), doubles_of(request.prices)
        violations: cython.long = 0
        with cython.nogil:
            for source in range(start, stop):
                for tile in range((self.num_sinks + TILE - 1) // TILE):
                    first: cython.int = tile * TILE
                    count: cython.int = min(TILE, self.num_sinks - first)
                    self.fill(source, first, count, cost)
                    violations += self.offer_tile(
                        selection, source, first, count, cost, price, limits
                    )
        selection.violations += violations

    def offer_tile(
        self,
        selection: Selection,
        source: cython.int,
        first: cython.int,
        count: cython.int,
        cost: cython.p_double,
        price: cython.p_double,
        limits: cython.p_double,
    ) -> int:
        """`limits` is the cost weight, two places for the source, and the tolerance."""
        threshold, row = selection.threshold, self.num_sources + first
        number = cython.cast(cython.longlong, source) * self.num_sinks + first
        limits[1], limits[2] = price[source], threshold[source]
        hits: cython.longlong = 0
        violations: cython.long = 0
        mark_hits(cost, price + row, threshold + row, limits, count, cython.address(hits))
        for k in range(count if hits else 0):
            reduced = limits[0] * cost[k] - price[source] - price[row + k]
            bucket = source if (source + first + k) & 1 else row + k
            if reduced < threshold[bucket]:
                terms = fabs(limits[0] * cost[k]) + fabs(price[source]) + fabs(price[row + k])
                violated: cython.bint = reduced < -limits[3] * terms
                violations += violated
                selection.offer(number + k, bucket, reduced if violated else max(reduced, 0.0))
        return violations
