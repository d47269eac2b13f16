# cython: language_level=3, infer_types=True
"""Growable sparse lists, and the triangular solve that runs over them.

List k holds `index[start[k]:end[k]]` and `value[...]`, and may grow in place up to `limit[k]`.
Its first `run[k]` indices are consecutive, so that this part is applied as a dense vector.

A sweep solves a triangular system whose column k is list k. For each slot in turn:

    x[k] *= scale[k];   x[index] -= x[k] * value
"""

from __future__ import annotations

from collections.abc import Callable

import cython
import numpy as np
from cython.cimports.libc.math import fabs
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.ooc_simplex.basis.lists import push
from cython.cimports.ooc_simplex.native import (
    Arena,
    doubles_of,
    ints_of,
    leading_zeros,
    lowest_bit,
)

NEGLIGIBLE = cython.declare(cython.double, 1e-14)  # a solve drops such entries, to stay sparse
SHORTEST_RUN = cython.declare(cython.int, 12)
ONE = cython.declare(cython.ulonglong, 1)


class Lists(Arena):
    def __init__(self, count: cython.int, require: Callable[[int], None]) -> None:
        """`require(size)` is called before `size` more bytes are taken, and may raise."""
        self.start, self.end = self.ints(count), self.ints(count)
        self.limit, self.run = self.ints(count), self.ints(count)
        self.require, self.used, self.capacity = require, 0, 0
        self.index, self.value = self.ints(0), self.doubles(0)
        self.take_pool(256)

    def reset(self, count: cython.int) -> None:
        size = count * cython.sizeof(cython.int)
        memset(self.start, 0, size)
        memset(self.end, 0, size)
        memset(self.limit, 0, size)
        memset(self.run, 0, size)
        self.used = 0

    def grow(self, extra: cython.long) -> int:
        """Make room for `extra` more entries. This moves `index` and `value`."""
        if self.used + extra <= self.capacity:
            return 0
        capacity: cython.long = (self.used + extra) * 4 // 3 + 256
        self.require(12 * capacity)
        if capacity >= 2147483647:
            raise MemoryError("a factor of the basis has more than 2**31 entries")
        return self.take_pool(capacity)

    def take_pool(self, capacity: cython.long) -> int:
        # Written at once, so that resident memory shows what has been granted.
        pool = np.full(capacity, 0, np.int32), np.full(capacity, 0.0)
        index, value = ints_of(pool[0]), doubles_of(pool[1])
        if self.used:
            memcpy(index, self.index, self.used * cython.sizeof(cython.int))
            memcpy(value, self.value, self.used * cython.sizeof(cython.double))
        self.pool, self.index, self.value, self.capacity = pool, index, value, capacity
        return 0

    def release(self) -> None:
        """Give the pool's memory back. The lists must be reset before they are used again."""
        self.pool = np.empty(0, np.int32), np.empty(0)
        self.used = self.capacity = 0

    def open(self, key: cython.int, room: cython.int) -> int:
        """Start list `key` afresh, with room for `room` entries."""
        if self.used + room > self.capacity:
            self.grow(room)
        self.start[key] = self.end[key] = self.used
        self.used += room
        self.limit[key] = self.used
        return 0

    def move(self, key: cython.int, extra: cython.int) -> int:
        """Give list `key` room for `extra` more entries, and some to spare."""
        first, count = self.start[key], self.end[key] - self.start[key]
        self.open(key, count + count // 2 + extra + 3)
        place = self.start[key]
        memcpy(self.index + place, self.index + first, count * cython.sizeof(cython.int))
        memcpy(self.value + place, self.value + first, count * cython.sizeof(cython.double))
        self.end[key] += count
        return 0

    def transpose(self, other: Lists, count: cython.int, spare: cython.int) -> int:
        """Become the transpose of `other`, sorted, with room for `spare` more in each list."""
        lengths = self.run
        total: cython.long = 0
        for key in range(count):
            total += other.end[key] - other.start[key] + spare
            for entry in range(other.start[key], other.end[key]):
                lengths[other.index[entry]] += 1
        self.grow(total)
        for key in range(count):
            self.open(key, lengths[key] + spare if lengths[key] else 0)
            lengths[key] = 0
        end, index, value = self.end, self.index, self.value
        for key in range(count):
            for entry in range(other.start[key], other.end[key]):
                place = end[other.index[entry]]
                end[other.index[entry]] += 1
                index[place], value[place] = key, other.value[entry]
        return 0

    def pack_runs(self, first: cython.int, count: cython.int) -> int:
        """Where a list fills most of a range of indices from `first` on, make that its run."""
        for key in range(count):
            if self.end[key] - self.start[key] < SHORTEST_RUN:
                continue
            start, end = self.start[key], self.end[key]
            inside: cython.int = 0
            low, high = count, first
            for entry in range(start, end):
                if self.index[entry] >= first:
                    inside += 1
                    low, high = min(low, self.index[entry]), max(high, self.index[entry])
            span: cython.int = high + 1 - low
            if inside < SHORTEST_RUN or span > 3 * inside:
                continue
            self.open(key, span + end - start - inside + 8)
            base = self.start[key]
            for offset in range(span):
                self.index[base + offset], self.value[base + offset] = low + offset, 0
            self.run[key], self.end[key] = span, base + span
            for entry in range(start, end):
                if self.index[entry] >= first:
                    self.value[base + self.index[entry] - low] = self.value[entry]
                else:
                    push(self, key, self.index[entry], self.value[entry])
        return 0


def subtract_multiple(
    target: cython.p_double, source: cython.p_double, factor: float, count: cython.int
) -> None:
    for k in range(count):
        target[k] -= factor * source[k]


class Sweeper(Arena):
    """A vector `value` over `size` slots, zero except at `found[:count]`, solved in place.

    A sparse sweep keeps a bit in `pending` for each slot that it has yet to visit. `work`
    counts the entries applied.
    """

    def __init__(self, slots: cython.int) -> None:
        self.value, self.found, self.count = self.doubles(slots), self.ints(slots), 0
        self.pending = cython.cast(cython.p_ulonglong, self.doubles(slots // 64 + 8))

    def mark_found(self) -> None:
        lowest, highest = self.size, cython.cast(cython.int, 0)
        for k in range(self.count):
            slot = self.found[k]
            self.pending[slot >> 6] |= ONE << (slot & 63)
            lowest, highest = min(lowest, slot), max(highest, slot)
        self.lowest, self.highest = lowest, highest
        self.work += 2 * self.count + (self.size >> 7)
        self.count = 0

    def ascend(self, lists: Lists, scale: cython.p_double) -> None:
        """Solve with a lower triangle, visiting only the slots that can be nonzero."""
        self.mark_found()
        pending = self.pending
        word: cython.int = self.lowest >> 6
        while word <= self.size >> 6:
            if (pending[word] | pending[word + 1] | pending[word + 2] | pending[word + 3]) == 0:
                word += 4
                continue
            while pending[word]:
                slot: cython.int = (word << 6) + lowest_bit(pending[word])
                pending[word] &= pending[word] - 1
                eliminate(self, lists, scale, slot, True)
            word += 1

    def descend(self, lists: Lists, scale: cython.p_double) -> None:
        """The same with an upper triangle."""
        self.mark_found()
        pending = self.pending
        word: cython.int = self.highest >> 6
        while word >= 0:
            if word >= 3 and not (
                pending[word] | pending[word - 1] | pending[word - 2] | pending[word - 3]
            ):
                word -= 4
                continue
            while pending[word]:
                bit: cython.int = 63 - leading_zeros(pending[word])
                pending[word] ^= ONE << bit
                eliminate(self, lists, scale, (word << 6) + bit, True)
            word -= 1

    def visit_all(
        self, lists: Lists, scale: cython.p_double, first: cython.int, stride: cython.int
    ) -> None:
        """Solve in either direction by visiting every slot, which suits a dense result."""
        self.count = 0
        value = self.value
        for k in range(self.size):
            if value[first + k * stride] != 0:
                eliminate(self, lists, scale, first + k * stride, False)
        self.work += self.size


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def eliminate(
    sweeper: Sweeper, lists: Lists, scale: cython.p_double, slot: cython.int, mark: cython.bint
) -> cython.void:
    x, pending = sweeper.value, sweeper.pending
    factor = x[slot] * scale[slot] if scale else x[slot]
    if fabs(factor) <= NEGLIGIBLE:
        x[slot] = 0
        return
    x[slot] = factor
    sweeper.found[sweeper.count] = slot
    sweeper.count += 1
    start, end = lists.start[slot], lists.end[slot]
    if start == end:
        return
    index, value, run = lists.index, lists.value, lists.run[slot]
    sweeper.work += end - start - run + (run >> 2) + 8
    if run:
        subtract_multiple(x + index[start], value + start, factor, run)
        if mark:
            mark_range(pending, index[start], index[start] + run - 1)
    for entry in range(start + run, end):
        target = index[entry]
        x[target] -= factor * value[entry]
        if mark:
            pending[target >> 6] |= ONE << (target & 63)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def mark_range(pending: cython.p_ulonglong, first: cython.int, last: cython.int) -> cython.void:
    for word in range(first >> 6, (last >> 6) + 1):
        bits: cython.ulonglong = ~cython.cast(cython.ulonglong, 0)
        if word == first >> 6:
            bits <<= first & 63
        if word == last >> 6:
            bits &= ~cython.cast(cython.ulonglong, 0) >> (63 - (last & 63))
        pending[word] |= bits
