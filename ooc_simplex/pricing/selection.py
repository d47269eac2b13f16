# cython: language_level=3, infer_types=True
"""Keeps the `depth` lowest scores in each bucket. A bucket is a row, so that all rows are served.

A column belongs to one bucket, and its score is made unique by a trace of noise. So the outcome
does not depend on how the columns are divided among tasks.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import fabs
from cython.cimports.ooc_simplex.native import Arena, bytes_of, doubles_of, ints_of, noise


class Selection(Arena):
    def __init__(self, thresholds: Any, depth: cython.int, held: Any) -> None:
        """Only scores below `thresholds` count, and no column in `held` (int64, ascending)."""
        self.buckets, self.depth, self.thresholds = len(thresholds), depth, thresholds.copy()
        self.threshold = doubles_of(self.thresholds)
        self.heaps = doubles_of(self.own(np.repeat(thresholds, depth)))
        self.held = cython.cast(cython.p_longlong, bytes_of(self.own(held)))
        self.num_held, self.room = len(held), -1

    def open_chunk(self, room: cython.int) -> int:
        """Get ready for up to `room` offers."""
        if room > self.room:
            self.offered = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room)
            self.column, self.bucket = ints_of(self.offered[0]), ints_of(self.offered[1])
            self.score, self.room = doubles_of(self.offered[2]), room
        self.count = 0
        return 0

    def is_held(self, number: cython.longlong) -> bool:
        place: cython.int = 0
        length = self.num_held
        while length > 1:
            half = length >> 1
            place += half if self.held[place + half] <= number else 0
            length -= half
        return length == 1 and self.held[place] == number

    def offer(
        self, first: cython.longlong, column: cython.int, bucket: cython.int, score: float
    ) -> None:
        """Offer column `first + column`."""
        score += (1e-7 * fabs(score) + (1e-13 if score >= 0 else 0)) * noise(first + column)
        if score >= self.threshold[bucket] or self.is_held(first + column):
            return
        self.column[self.count], self.bucket[self.count] = column, bucket
        self.score[self.count] = score
        self.count += 1
        heap = self.heaps + cython.cast(cython.long, bucket) * self.depth
        place: cython.int = 0
        while 2 * place + 1 < self.depth:
            child: cython.int = 2 * place + 1
            child += child + 1 < self.depth and heap[child + 1] > heap[child]
            if heap[child] <= score:
                break
            heap[place] = heap[child]
            place = child
        heap[place] = score
        self.threshold[bucket] = heap[0]

    def close_chunk(self) -> tuple[Any, Any, Any]:
        """The columns, buckets and scores of the offers that still stand."""
        kept: cython.int = 0
        for k in range(self.count):
            self.column[kept], self.bucket[kept] = self.column[k], self.bucket[k]
            self.score[kept] = self.score[k]
            kept += self.score[k] <= self.threshold[self.bucket[k]]
        columns, buckets, scores = self.offered
        return columns[:kept].copy(), buckets[:kept].copy(), scores[:kept].copy()
