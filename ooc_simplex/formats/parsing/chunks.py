"""The columns of a model that was read from text, in memory or in a scratch file."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ooc_simplex.formats.parsing.names import Names
from ooc_simplex.model import Abilities, ColumnBlock
from ooc_simplex.model.spool import Spool


class Chunk(NamedTuple):
    """Spool tickets: those of a `ColumnBlock`'s fields, in their order, and that of its names."""

    starts: int
    rows: int
    values: int
    cost: int
    lower: int
    upper: int
    names: int


class SpooledSource(Abilities):
    """A `ColumnSource` whose arrays lie in a spool as they do in memory: a read decodes nothing."""

    def __init__(
        self, spool: Spool, chunks: list[Chunk], widths: list[int], num_entries: int
    ) -> None:
        self._spool = spool
        self._chunks = chunks
        self.boundaries = np.cumsum([0, *widths], dtype=np.int64)
        self.num_entries = num_entries
        self.read_bytes = max((sum(map(spool.size, chunk[:-1])) for chunk in chunks), default=0)
        spool.bytes_read = 0

    @property
    def bytes_read(self) -> int:
        return self._spool.bytes_read

    def read(self, chunk: int) -> ColumnBlock:
        return ColumnBlock(*map(self._spool.get, self._chunks[chunk][:-1]))

    def names(self, chunk: int) -> Sequence[str]:
        return Names(self._spool.get(self._chunks[chunk].names)).packed()
