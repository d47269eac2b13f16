"""Scales rows and columns by powers of two, as the chunks are read. No digit of any number changes.

The rule is the simplex's own, applied chunk by chunk. A column's scale follows from its entries and
the rows' scales, so only those are kept.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ooc_simplex.model import (
    ColumnBlock,
    ColumnSource,
    DensePoint,
    Floats,
    Model,
    blocks,
    chunk_bytes,
)
from ooc_simplex.model.source import Abilities
from ooc_simplex.model.vector import Vector, runs, zeros
from ooc_simplex.result import Result
from ooc_simplex.runtime.job import Job
from ooc_simplex.runtime.stopping import check_stop
from ooc_simplex.simplex import scaling

ROW_BYTES = 24  # at the peak: the scales, and the extremes of each row


class _Scaled(Abilities):
    def __init__(self, source: ColumnSource, row_scales: Floats) -> None:
        self._source, self._row_scales = source, row_scales
        self.boundaries, self.num_entries = source.boundaries, source.num_entries
        self.read_bytes = source.read_bytes + chunk_bytes(source, 12, 32)

    @property
    def bytes_read(self) -> int:
        return self._source.bytes_read

    def read(self, chunk: int) -> ColumnBlock:
        return self.scale(self._source.read(chunk))[0]

    def names(self, chunk: int) -> Sequence[str] | None:
        return None

    def scale(self, block: ColumnBlock) -> tuple[ColumnBlock, Floats]:
        """The block scaled, and the true value of one unit of each of its columns."""
        starts, rows, values = scaling.entries_of(block)
        units = scaling.scale_columns(starts, rows, values, self._row_scales)
        bounds = block.lower / units, block.upper / units
        return ColumnBlock(starts, rows, values, block.cost * units, *bounds), units


class Scaling:
    """A `Transform`."""

    def __init__(self, model: Model, job: Job) -> None:
        def entries() -> Iterator[tuple[Any, Any, Floats]]:
            for _, block in blocks(model.columns):
                check_stop()
                yield scaling.entries_of(block)

        self._original, self._job = model, job
        self._scales = scaling.row_scales(entries, model.num_rows)
        self._columns = _Scaled(model.columns, self._scales)
        lower, upper = self._by_row(model.row_lower), self._by_row(model.row_upper)
        self.model = Model(self._columns, lower, upper, model.maximize, model.offset)

    def start_from(self, earlier: Result) -> None:
        return None

    def postsolve(self, found: Result) -> Result:
        model, point = self._original, found.point
        values = self._vector(model.num_columns if isinstance(point, DensePoint) else 0)
        ray = found.ray and (found.ray[0], found.ray[1].copy())
        listed = (
            None if isinstance(point, DensePoint) else replace(point, values=point.values.copy())
        )
        sparse = ([ray] if ray else []) + ([(listed.columns, listed.values)] if listed else [])
        activities = np.zeros(model.num_rows)
        for chunk, (first, block) in enumerate(blocks(model.columns)):
            scaled, units = self._columns.scale(block)
            x = point.in_chunk(chunk, first, scaled) * units
            np.add.at(activities, block.rows, block.values * x.repeat(np.diff(block.starts)))
            if listed is None:
                values[first : first + len(x)] = x
            for columns, numbers in sparse:
                here = slice(*columns.searchsorted([first, first + len(x)]))
                numbers[here] *= units[columns[here] - first]
        return replace(
            found,
            model=model,
            point=listed or DensePoint(values),
            row_activities=activities,
            row_duals=self._by_row(found.row_duals),
            farkas=None if found.farkas is None else self._by_row(found.farkas),
            ray=ray,
        )

    def _vector(self, length: int) -> Vector:
        return zeros(length, self._job.budget.plenty(), self._job.scratch)

    def _by_row(self, vector: Vector) -> Any:
        scaled = self._vector(len(vector))
        for run in runs(len(vector)):
            scaled[run] = vector[run] * self._scales[run]
        return scaled
