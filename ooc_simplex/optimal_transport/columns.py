"""The columns of a transport problem. Rows are the sources, then the sinks."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ooc_simplex.model import CHUNK_ENTRIES, ColumnBlock, Floats, Ints, constant
from ooc_simplex.model.block import row_type
from ooc_simplex.optimal_transport.distances import Distances
from ooc_simplex.pricing import Question
from ooc_simplex.pricing.selection import Selection

Table = Callable[[int, int], Floats]  # a number for each pair of the sources start:stop, flat


class PairColumns:
    """A `ColumnSource` with a column for each pair. A chunk is some sources with all sinks."""

    bytes_read = 0

    def __init__(self, sources: int, sinks: int, cost: Table, gains: Table | None = None) -> None:
        self.sources, self.sinks, self._cost, self._gains = sources, sinks, cost, gains
        step = max(1, CHUNK_ENTRIES // (2 * sinks))
        self.boundaries = np.r_[np.arange(0, sources, step, dtype=np.int64), sources] * sinks
        self.num_entries = 2 * sources * sinks
        self.read_bytes = 72 * min(step, sources) * sinks

    def read(self, chunk: int) -> ColumnBlock:
        start, stop = (self.boundaries[chunk : chunk + 2] // self.sinks).tolist()
        sources, sinks = np.arange(start, stop)[:, None], np.arange(self.sinks)
        gains = None if self._gains is None else self._gains(start, stop)
        return self._block(sources, sinks, self._cost(start, stop), gains)

    def names(self, chunk: int) -> None:
        return None

    def _block(self, sources: Ints, sinks: Ints, cost: Floats, gains: Floats | None) -> ColumnBlock:
        count, shape = len(cost), np.broadcast_shapes(sources.shape, sinks.shape)
        rows = np.empty((*shape, 2), row_type(self.sources + self.sinks))
        rows[..., 0], rows[..., 1] = sources, sinks + self.sources
        values = constant(1.0, 2 * count)
        if gains is not None:
            values = np.ones(2 * count)
            values[1::2] = gains
        starts = np.arange(0, 2 * count + 1, 2, dtype=np.int32)
        return ColumnBlock(
            starts, rows.ravel(), values, cost, constant(0, count), constant(np.inf, count)
        )


class Clouds:
    """Two sets of points and a metric. Unlike its compiled `distances`, this can be pickled."""

    def __init__(self, sources: Floats, sinks: Floats, metric: str) -> None:
        self.sources, self.sinks, self.metric = sources, sinks, metric
        self.distances = Distances(sources, sinks, metric)

    def __reduce__(self) -> tuple[Any, ...]:
        return Clouds, (self.sources, self.sinks, self.metric)

    def __call__(self, start: int, stop: int) -> Floats:
        return self.distances.rows(start, stop)


class PointColumns(PairColumns):
    """Pairs of points with no gains, which are priced straight from the points."""

    def __init__(self, clouds: Clouds) -> None:
        super().__init__(len(clouds.sources), len(clouds.sinks), clouds)
        self.clouds = clouds

    def select(self, chunks: range, selection: Selection, question: Question) -> None:
        start, stop = self.boundaries[[chunks.start, chunks.stop]] // self.sinks
        self.clouds.distances.select(start, stop, selection, question)

    def take(self, numbers: Ints) -> ColumnBlock:
        sources, sinks = (part.astype(np.int32) for part in np.divmod(numbers, self.sinks))
        return self._block(sources, sinks, self.clouds.distances.between(sources, sinks), None)
