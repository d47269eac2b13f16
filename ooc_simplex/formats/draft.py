"""What a parser has gathered about the columns, still by name and in the order of the file."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ooc_simplex.formats.chunks import compact
from ooc_simplex.formats.names import Names
from ooc_simplex.formats.spool import Spool
from ooc_simplex.formats.workspace import Workspace
from ooc_simplex.model import Floats, Ints

COST_ROW = -1  # stands for the objective where a row number is expected

# The flags of a column or of a bound record.
INTEGER = 1
BINARY = 2  # its bounds are cut to [0, 1]
MARKED = 4  # it stands between MPS integer markers
COSTED = 8  # its cost is given, if only as zero


@dataclass
class Batch:
    """Names, with the tickets of the arrays that go with them.

    Every name in every batch is an *appearance*. Appearances are numbered through the file, and
    a column's *key* is the number of its first one.
    """

    spool: Spool
    count: int
    name_bytes: int
    length: int  # of its entries or records
    tickets: dict[str, int]
    origins: int | None = None  # a ticket for the keys, once one is not the appearance itself

    def __getitem__(self, field: str) -> NDArray[Any]:
        return self.spool.get(self.tickets[field])

    def names(self) -> Names:
        return Names(self["names"])


class Dialect(NamedTuple):
    """The rules on which the formats differ."""

    sums_repeats: bool  # otherwise a second value for a row and a column is refused
    bounds_add_columns: bool  # otherwise a bound on an unknown column is refused
    mps_bounds: bool  # a lone negative upper bound frees the lower; a changed bound is remarked


class Draft:
    """Batches of matrix entries, and then batches of bound records."""

    def __init__(self, space: Workspace) -> None:
        self.space = space
        self.matrix: list[Batch] = []
        self.bounds: list[Batch] = []
        self.spool = space.spool()  # of the matrix, which often serves the model as it is
        self.notes = space.spool()  # of all that is not needed once the model is built

    def add_columns(
        self, names: Names, starts: Ints, rows: Ints, values: Floats, cost: Floats, flags: Ints
    ) -> None:
        """Compressed columns. The same name may come again, for more of the same column."""
        arrays = {"starts": starts, "rows": rows, "values": compact(values), "cost": compact(cost)}
        self.matrix.append(self._batch(self.spool, names, len(rows), flags=flags, **arrays))

    def add_terms(self, names: Names, owners: Ints, rows: Ints, values: Floats) -> None:
        """Entries in any order, each in the column `names[owner]`. A row may be `COST_ROW`."""
        arrays = {"owners": owners, "rows": rows, "values": compact(values)}
        self.matrix.append(self._batch(self.spool, names, len(rows), **arrays))

    def add_names(self, names: Names) -> None:
        """Names alone, for a draft that serves only to find repeated ones."""
        self.matrix.append(self._batch(self.spool, names, 0))

    def add_bounds(
        self, names: Names, lower: Floats, upper: Floats, flags: Ints, lines: Ints
    ) -> None:
        """A record for each name. A bound is NaN where the record leaves it alone."""
        arrays = {"lower": compact(lower), "upper": compact(upper), "flags": flags, "lines": lines}
        self.bounds.append(self._batch(self.notes, names, len(lines), **arrays))

    def keys(self, batch: Batch, first: int) -> Ints:
        """The key of each name in a batch whose appearances are numbered from `first`."""
        if batch.origins is None:
            return np.arange(first, first + batch.count)
        return self.notes.get(batch.origins)

    def _batch(self, spool: Spool, names: Names, length: int, **arrays: NDArray[Any]) -> Batch:
        self.space.require(0)
        tickets = {field: spool.put(array) for field, array in arrays.items()}
        tickets["names"] = spool.put(names.text)
        count = int(np.count_nonzero(names.text == ord("\n")))
        return Batch(spool, count, len(names.text), length, tickets)


def numbered(batches: list[Batch], first: int = 0) -> list[tuple[Batch, int]]:
    """Each batch with the number of its first appearance."""
    firsts = np.cumsum([first] + [batch.count for batch in batches]).tolist()
    return list(zip(batches, firsts, strict=False))
