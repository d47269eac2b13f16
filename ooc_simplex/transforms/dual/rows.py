"""The rows of a model's core, as lines whose indices are places in the core."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ooc_simplex.model import CHUNK_ENTRIES, ColumnBlock, Floats, Ints, blocks
from ooc_simplex.model.arrays import Lines, bare_block, entries_of
from ooc_simplex.model.block import row_type
from ooc_simplex.runtime.budget import Budget
from ooc_simplex.runtime.scratch import Scratch
from ooc_simplex.runtime.system import release_freed_memory
from ooc_simplex.transforms.dual.outline import Monitor, Outline

_MOST_ROWS = 1 << 15  # worked on at once


def core_rows(outline: Outline, budget: Budget, scratch: Scratch, monitor: Monitor) -> Lines:
    arrays = outline.model.columns.arrays
    places = np.full(len(outline.cost), -1, np.int32)
    places[outline.core] = np.arange(len(outline.core))
    if arrays is None:
        return _Transposed(outline, places, budget, scratch, monitor)
    rows = arrays.rows(scratch)
    return rows if len(outline.core) == len(places) else _Narrowed(rows, places)


def spans(start: int, stop: int) -> Iterator[slice]:
    """Runs of rows, short enough for their temporaries not to matter."""
    for first in range(start, stop, _MOST_ROWS):
        yield slice(first, min(first + _MOST_ROWS, stop))


def chunks(rows: Lines) -> Iterator[tuple[int, slice]]:
    for chunk in range(len(rows.boundaries) - 1):
        yield chunk, slice(*rows.boundaries[chunk : chunk + 2].tolist())


class _Narrowed:
    """Rows without their singletons."""

    def __init__(self, rows: Lines, places: Ints) -> None:
        self._rows, self._places = rows, places
        self._type = row_type(int(places.max()) + 1)
        self.boundaries, self.read_bytes = rows.boundaries, rows.read_bytes

    @property
    def bytes_read(self) -> int:
        return self._rows.bytes_read

    def read(self, chunk: int) -> ColumnBlock:
        block = self._rows.read(chunk)
        places = self._places[block.rows]
        kept = places >= 0
        starts = block.starts - np.flatnonzero(~kept).searchsorted(block.starts)
        return bare_block(starts, places[kept].astype(self._type), block.values[kept])


class _Transposed:
    """Rows sorted out of the model's columns. They stay in memory only if that is plentiful."""

    def __init__(
        self, outline: Outline, places: Ints, budget: Budget, scratch: Scratch, monitor: Monitor
    ) -> None:
        from ooc_simplex.formats.sorting.transpose import transpose
        from ooc_simplex.model.spool import Spool

        model = outline.model

        def entries() -> Iterator[tuple[Ints, Ints, Floats]]:
            for first, block in blocks(model.columns):
                monitor(first, model.num_columns)
                rows, columns, values = entries_of(first, block)
                kept = places[columns] >= 0
                yield places[columns[kept]], rows[kept], values[kept]

        self._spool = Spool(scratch, budget.free() // 8)
        memory = max(budget.free() - model.columns.read_bytes - 60 * CHUNK_ENTRIES, 1 << 23) // 2
        index = row_type(len(outline.core))
        self._tickets, widths, self.read_bytes = [], [0], 0
        for part in transpose(
            entries(), model.num_rows, budget, scratch, major_type=index, memory=memory
        ):
            monitor(part.first, model.num_rows)
            self._tickets.append([self._spool.put(array) for array in part[1:]])
            widths.append(len(part.starts) - 1)
            self.read_bytes = max(self.read_bytes, 12 * len(part.values) + 4 * widths[-1])
        self.boundaries = np.cumsum(widths, dtype=np.int64)
        release_freed_memory()

    @property
    def bytes_read(self) -> int:
        return self._spool.bytes_read

    def read(self, chunk: int) -> ColumnBlock:
        return bare_block(*map(self._spool.get, self._tickets[chunk]))
