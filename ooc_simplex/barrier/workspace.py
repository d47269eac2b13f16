"""Where the barrier's numbers are kept, and how a pass runs over them.

Each thread sums into an array by row of its own, and one more holds the vector that a pass reads.
Only those must be in memory. All else is read in order, and is in memory as far as there is room.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from enum import StrEnum
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ooc_simplex.barrier.kernels import DIRECTION, POINT, Columns
from ooc_simplex.cholesky.tiered import TieredVector
from ooc_simplex.model import ColumnBlock, ColumnSource, Floats
from ooc_simplex.model.vector import Vector, runs, zeros
from ooc_simplex.passes import Task, ThreadPass
from ooc_simplex.runtime.job import Job

T = TypeVar("T")
COLUMN_BYTES = 8 * (POINT + 2 * DIRECTION + 1)  # the point, two directions and Θ
ROW_BYTES = 8 * 3  # b, y and dy
THREAD_BYTES = 6 << 20  # a chunk with its part of each vector, read from disk


class Goal(StrEnum):
    OPTIMUM = "optimum"
    POINT = "point"  # without costs; duals that run off are then a Farkas vector
    RAY = "ray"  # without b and the boxed columns; a point that runs off is then a ray


class Settings(NamedTuple):
    """What the kernels take for every column."""

    cost_weight: float = 1.0  # 0 where only a feasible point is sought
    regularisation: float = 0.0  # ρ
    free_weight: float = 1.0
    free_reach: float = 1.0


class Chunk(NamedTuple):
    first: int
    block: ColumnBlock
    point: Floats
    columns: Any  # the kernels, on those two
    sums: Floats  # this thread's, by row

    def span(self, width: int = 1) -> slice:
        """Its place in a vector that has `width` numbers for each column."""
        return slice(width * self.first, width * (self.first + self.block.num_columns))


class Workspace:
    """`room` is for all that need not be in memory. What is read most often gets it first."""

    def __init__(
        self, source: ColumnSource, num_rows: int, lanes: int, room: int, job: Job
    ) -> None:
        self.source, self.num_rows, self._job = source, num_rows, job
        self.goal, self.settings, self._room = Goal.OPTIMUM, Settings(), room
        self.vector = np.zeros(num_rows)  # what a pass multiplies by Aᵀ
        self._sums = [np.zeros(num_rows) for _ in range(lanes)]
        self._pass = ThreadPass(source, lanes)
        self.direction, self.point = self._by_column(DIRECTION), self._by_column(POINT)
        self.right_side, self.dual_direction, self.duals = (self._by_row() for _ in range(3))
        self.trial, self.theta = self._by_column(DIRECTION), self._by_column(1)

    def close(self) -> None:
        self._pass.close()

    def _by_column(self, width: int) -> TieredVector:
        ends = self.source.boundaries
        resident = int(ends[ends.searchsorted(max(self._room, 0) // (8 * width), "right") - 1])
        self._room -= 8 * width * resident
        return TieredVector(
            width * int(ends[-1]), np.float64, 8 * width * resident, self._job.scratch
        )

    def _by_row(self) -> Vector:
        vector = zeros(self.num_rows, self._room, self._job.scratch)
        self._room -= 8 * self.num_rows * (self._room >= 8 * self.num_rows)
        return vector

    def run(self, kernel: Callable[[Chunk], T], *, sums: bool = False) -> list[T]:
        """One pass. The threads take every so-many-th chunk, so a solve can be repeated exactly."""
        lanes, count = len(self._sums), len(self.source.boundaries) - 1

        def run_lane(source: ColumnSource, task: Task) -> list[T]:
            lane = task.chunks.start
            if sums:
                self._sums[lane].fill(0)
            with np.errstate(all="ignore"):  # the driver notices numbers that are not finite
                return [kernel(self._chunk(k, lane)) for k in task.chunks]

        found = self._pass.map(run_lane, [Task(range(k, count, lanes)) for k in range(lanes)])
        counts = self._job.watch.statistics
        counts.passes, counts.complete_passes = counts.passes + 1, counts.complete_passes + 1
        return [found[k % lanes][k // lanes] for k in range(count)]

    def _chunk(self, number: int, lane: int) -> Chunk:
        first, block = int(self.source.boundaries[number]), self.source.read(number)
        if self.goal is Goal.RAY:
            block = replace(
                block, upper=np.where(block.upper < np.inf, block.upper.clip(None, 0), np.inf)
            )
        point = self.point[POINT * first : POINT * (first + block.num_columns)]
        return Chunk(first, block, point, Columns(block, point, self.settings), self._sums[lane])

    def activity(self) -> Iterator[tuple[slice, Floats]]:
        """What the last pass has summed, run by run."""
        for run in runs(self.num_rows):
            yield run, sum((lane[run] for lane in self._sums[1:]), self._sums[0][run])

    def take_residual(self) -> None:
        """Put b, less what the last pass has summed, into `vector`."""
        for run, activity in self.activity():
            np.subtract(self.right_side[run], activity, out=self.vector[run])

    def largest_residual(self) -> float:
        sizes = [np.abs(self.right_side[run] - sums).max() for run, sums in self.activity()]
        return float(np.max(sizes, initial=0))


def add_to(target: Vector, multiple: float, vector: Vector) -> None:
    for run in runs(len(target)):
        target[run] = target[run] + multiple * vector[run]


def copy_to(target: Vector, vector: Vector) -> None:
    for run in runs(len(target)):
        target[run] = vector[run]
