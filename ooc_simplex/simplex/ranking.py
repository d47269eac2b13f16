# cython: language_level=3, infer_types=True
"""Finds the item with the largest violation² / weight, without a look at all when few change.

Every item whose merit is above `cutoff` is in `listed`, unless the ranking is `stale`.
"""

from typing import Any

import cython
from cython.cimports.libc.math import INFINITY
from cython.cimports.libc.string import memset
from cython.cimports.ooc_simplex.native import Arena, doubles_of, kth_largest


class Ranking(Arena):
    def __init__(self, weights: Any) -> None:
        """`weights` is updated in place."""
        self.size = len(weights)
        self.weight = doubles_of(self.own(weights))
        self.violation, self.merits = self.doubles(self.size), self.doubles(self.size)
        self.listed, self.is_listed = self.ints(self.size), self.flags(self.size)
        self.keep = 20 + int(self.size**0.5)
        self.cutoff, self.stale, self.count = INFINITY, True, 0

    def best(self) -> int:
        """−1 where nothing is violated."""
        if self.stale:
            self.stale, self.cutoff = False, INFINITY
            return self.best_of_all()
        long_list: cython.bint = self.count > 3 * self.keep and self.scanned > 4 * self.size
        if self.cutoff < INFINITY and not long_list:
            item = self.best_listed()
            if item >= 0:
                return item
        self.relist()
        return self.best_listed()

    def best_of_all(self) -> int:
        violation, weight = self.violation, self.weight
        best: cython.int = -1
        merit = 0.0
        for item in range(self.size):
            if violation[item] > merit * weight[item]:
                best, merit = item, violation[item] / weight[item]
        return best

    def best_listed(self) -> int:
        violation, weight, listed = self.violation, self.weight, self.listed
        best: cython.int = -1
        kept: cython.int = 0
        merit = 0.0
        floor = 0.999 * self.cutoff
        for k in range(self.count):
            item = listed[kept] = listed[k]
            self.is_listed[item] = violation[item] > floor * weight[item]
            kept += self.is_listed[item]
            if violation[item] > merit * weight[item] and self.is_listed[item]:
                best, merit = item, violation[item] / weight[item]
        self.scanned += self.count
        self.count = kept
        return best

    def relist(self) -> None:
        """List about the best `keep` items."""
        violation, weight, listed = self.violation, self.weight, self.listed
        memset(self.is_listed, 0, self.size)
        violated: cython.int = 0
        for item in range(self.size):
            listed[violated] = item
            violated += violation[item] > 0
        self.cutoff = 0
        if violated > 2 * self.keep:
            stride: cython.int = 1 + min(self.keep // 16, violated // 256)
            for k in range(violated // stride):
                self.merits[k] = violation[listed[k * stride]] / weight[listed[k * stride]]
            self.cutoff = kth_largest(self.merits, violated // stride, self.keep // stride)
        self.count = self.scanned = 0
        for k in range(violated):
            item = listed[k]
            merit = violation[item] / weight[item]
            if merit > self.cutoff or (merit == self.cutoff and self.count < 2 * self.keep):
                listed[self.count], self.is_listed[item] = item, 1
                self.count += 1
