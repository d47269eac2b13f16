"""Some rows of a model, with the columns that enter them and no objective."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ooc_simplex.formats.parsing.chunks import SpooledSource
from ooc_simplex.model import CHUNK_ENTRIES, ColumnBlock, Ints, Model, blocks, chunk_bytes, constant
from ooc_simplex.model.spool import Spool
from ooc_simplex.postoptimal.naming import COLUMN, names_of
from ooc_simplex.runtime.budget import Budget
from ooc_simplex.runtime.scratch import Scratch


class _Columns(SpooledSource):
    """A chunk's label holds the numbers of its columns in `whole`, where their names are."""

    whole: Model

    def names(self, chunk: int) -> Sequence[str]:
        return names_of(self.whole, COLUMN, self.label(chunk))


@dataclass(frozen=True, eq=False, repr=False)
class Submodel(Model):
    columns: _Columns
    rows: Ints = field(kw_only=True)  # their numbers in the whole model, ascending

    def part(self, places: Ints, budget: Budget, scratch: Scratch) -> Submodel:
        """Fewer rows, without a pass over the whole model."""
        columns = _spooled(self, places, budget, scratch)
        bounds = self.row_lower[places], self.row_upper[places]
        return Submodel(columns, *bounds, rows=self.rows[places])


def submodel(model: Model, rows: Ints, budget: Budget, scratch: Scratch) -> Submodel:
    """A column whose bounds cross stays, even if it enters none of `rows`."""
    columns = _spooled(model, rows, budget, scratch)
    return Submodel(columns, model.row_lower[rows], model.row_upper[rows], rows=rows)


def _spooled(model: Model, rows: Ints, budget: Budget, scratch: Scratch) -> _Columns:
    source = model.columns
    budget.require(48 * len(rows) + source.read_bytes + chunk_bytes(source, 48, 96), "the conflict")
    columns = _Columns.of(_chunks(model, rows), Spool(scratch, budget.plenty()))
    columns.whole = source.whole if isinstance(source, _Columns) else model
    return columns


def _chunks(model: Model, rows: Ints) -> Iterator[tuple[ColumnBlock, Ints]]:
    """Small parts are joined."""
    source, parts, numbers, size = model.columns, [], [], 0
    for chunk, (first, whole) in enumerate(blocks(source)):
        block = whole.in_rows(rows)
        kept = np.flatnonzero((np.diff(block.starts) > 0) | (block.lower > block.upper))
        if len(kept):
            parts.append(replace(block.take(kept), cost=constant(0.0, len(kept))))
            numbers.append(
                source.label(chunk)[kept] if isinstance(source, _Columns) else first + kept
            )
            size += block.num_entries + len(kept)
        if parts and (2 * size > CHUNK_ENTRIES or chunk == len(source.boundaries) - 2):
            yield ColumnBlock.join(parts), np.concatenate(numbers)
            parts, numbers, size = [], [], 0
