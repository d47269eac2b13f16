# cython: language_level=3, infer_types=True
"""Finds the sinks with the lowest weight · distance − price, without looking at most of them.

The sinks are sorted into a k-d tree: J. L. Bentley, "Multidimensional binary search trees used for
associative searching", Commun. ACM 18 (1975). Each node has a box around its sinks, and a plane
above their prices:

    price(y) ≤ top + slope · (y − low)

So the least of weight · distance − plane over the box rules out the whole node. Prices rise along
the way that mass moves, and the slope keeps the bound tight where it moves far. It is 0 unless the
distance is squared, since only then is that least value found axis by axis.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.ooc_simplex.native import Arena, doubles_of, ints_of
from cython.cimports.ooc_simplex.optimal_transport.distances import Distances
from cython.cimports.ooc_simplex.optimal_transport.tree import LEAF, Query

SWEEPS = cython.declare(cython.int, 2)  # over the axes, to fit a slope by least squares
MARGIN = cython.declare(cython.double, 1e-12)  # of a bound's terms, for its rounding error


def tree_bytes(points: Any) -> int:
    """The sorted points twice, their boxes and slopes, and a few numbers for each."""
    return points.nbytes * 5 // 2 + 48 * len(points)


class PointTree(Arena):
    """Node k has the children 2k and 2k + 1, and the root is 1."""

    def __init__(self, sources: Any, sinks: Any, metric: str) -> None:
        count, self.dimension = sinks.shape
        self.first_leaf = 1 << ((count - 1) // LEAF).bit_length()
        nodes = 2 * self.first_leaf
        order = self.own(np.arange(count, dtype=np.int32))
        self.order, self.start, self.stop = ints_of(order), self.ints(nodes), self.ints(nodes)
        low, high = boxes = self.own(np.zeros((2, nodes, self.dimension)))
        self.stop[1] = count
        for node in range(1, nodes):
            members = order[self.start[node] : self.stop[node]]
            points, half = sinks[members], len(members) // 2
            low[node], high[node] = points.min(axis=0), points.max(axis=0)
            if node < self.first_leaf:
                widest = (high[node] - low[node]).argmax()
                members[:] = members[points[:, widest].argpartition(half)]
                self.start[2 * node], self.stop[2 * node + 1] = self.start[node], self.stop[node]
                self.stop[2 * node] = self.start[2 * node + 1] = self.start[node] + half
        self.low, self.high = doubles_of(boxes[0].ravel()), doubles_of(boxes[1].ravel())
        self.slope, self.top = self.doubles(low.size), self.doubles(nodes)
        self.price, self.residual = self.doubles(count), self.doubles(count)
        self.distances = Distances(sources, sinks[order], metric)

    def set_prices(self, prices: Any, weight: float) -> None:
        given = doubles_of(prices)
        self.weight, self.curvature = weight, weight * self.distances.curvature
        with cython.nogil:
            for k in range(self.stop[1]):
                self.price[k] = given[self.order[k]]
            for node in range(1, 2 * self.first_leaf):
                self.fit(node)

    def fit(self, node: cython.int) -> None:
        first, count = self.start[node], self.stop[node] - self.start[node]
        residual, box = self.residual, cython.cast(cython.long, node) * self.dimension
        terms, top = 0.0, -INFINITY
        for k in range(count):
            residual[k] = self.price[first + k]
        for axis in range(self.dimension):
            self.slope[box + axis] = 0
        for sweep in range(SWEEPS * self.dimension if self.curvature else 0):
            axis = sweep % self.dimension
            at = self.distances.sink + cython.cast(cython.long, axis) * self.stop[1] + first
            low, mean, level, square, product = self.low[box + axis], 0.0, 0.0, 0.0, 0.0
            for k in range(count):
                mean, level = mean + (at[k] - low), level + residual[k]
            mean, level = mean / count, level / count
            for k in range(count):
                square += (at[k] - low - mean) * (at[k] - low - mean)
                product += (at[k] - low - mean) * (residual[k] - level)
            slope = product / square if square > 0 else 0.0
            for k in range(count):
                residual[k] -= slope * (at[k] - low)
            self.slope[box + axis] += slope
            terms += fabs(slope) * (self.high[box + axis] - low)
        for k in range(count):
            top = max(top, residual[k])
        self.top[node] = top + MARGIN * (fabs(top) + terms)

    def bound(self, node: cython.int, source: cython.int) -> float:
        """No sink of the node has a lower weight · distance − price."""
        box = cython.cast(cython.long, node) * self.dimension
        low, high, slope = self.low + box, self.high + box, self.slope + box
        at = self.distances.source + cython.cast(cython.long, source) * self.dimension
        if not self.curvature:
            distance = self.distances.to_box(at, low, high)
            return (1 - MARGIN) * self.weight * distance - self.top[node]
        reach, squares, plane = 0.5 / self.curvature, 0.0, self.top[node]
        for axis in range(self.dimension):
            way = min(max(reach * slope[axis], low[axis] - at[axis]), high[axis] - at[axis])
            squares += way * way
            plane += slope[axis] * (way - (low[axis] - at[axis]))
        return (1 - MARGIN) * self.curvature * squares - plane

    def search(self, first: cython.int, limits: Any, depth: cython.int) -> tuple[Any, Any]:
        """For the sources from `first` on, the `depth` lowest values below each one's limit.

        Returns them, flat, with their sinks; −1 stands for none. Threads may search at once.
        """
        values, places = np.repeat(limits, depth), np.full(len(limits) * depth, -1, np.int32)
        last: cython.int = first + len(limits)
        query = cython.declare(Query)
        query.value, query.place, query.depth = doubles_of(values), ints_of(places), depth
        with cython.nogil:
            for source in range(first, last):
                query.source = source
                self.visit(1, cython.address(query))
                query.value, query.place = query.value + depth, query.place + depth
        return values, places

    def visit(self, node: cython.int, query: cython.pointer[Query]) -> None:
        if node >= self.first_leaf:
            self.scan(node, query)
            return
        left, right = self.bound(2 * node, query.source), self.bound(2 * node + 1, query.source)
        nearer: cython.int = 2 * node + (right < left)
        if not min(left, right) >= query.value[query.depth - 1]:
            self.visit(nearer, query)
        if not max(left, right) >= query.value[query.depth - 1]:
            self.visit(nearer ^ 1, query)

    def scan(self, node: cython.int, query: cython.pointer[Query]) -> None:
        first, count = self.start[node], self.stop[node] - self.start[node]
        cost = cython.declare(cython.double[32])  # LEAF
        self.distances.fill(query.source, first, count, cost)
        for k in range(count):
            value, rank = self.weight * cost[k] - self.price[first + k], query.depth - 1
            if value < query.value[rank]:
                while rank > 0 and value < query.value[rank - 1]:
                    query.value[rank] = query.value[rank - 1]
                    query.place[rank] = query.place[rank - 1]
                    rank -= 1
                query.value[rank], query.place[rank] = value, self.order[first + k]


def nearest(sources: Any, sinks: Any, metric: str, prices: Any) -> tuple[Any, Any]:
    """For each source, the least of distance − the sink's price, and the sink that gives it."""
    tree = PointTree(sources, sinks, metric)
    tree.set_prices(prices, 1)
    return tree.search(0, np.full(len(sources), np.inf), 1)
