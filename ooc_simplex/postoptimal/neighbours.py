"""Guesses at a conflict inside a dense certificate.

The certificate of an interior method blends all conflicts, and gives every other row a little
weight. The heaviest row is in a conflict, whose other rows are linked to it through columns. So
the guesses are ever wider neighbourhoods of that row, first among heavy rows and then among all.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ooc_simplex.model import Bools, Floats, Ints, Model, blocks
from ooc_simplex.runtime.stopping import check_stop

FLOORS = (1e-2, 1e-4, 1e-6, 1e-9)  # beside the largest weight
MOST_HOPS = 64  # each is a pass


def guesses(model: Model, farkas: Floats) -> Iterator[Ints]:
    """Sets of at most half of the rows."""
    weights = np.abs(farkas)
    for floor in FLOORS:
        is_heavy, reached = weights >= floor * weights.max(), np.zeros(len(weights), bool)
        reached[weights.argmax()] = True
        count = offered = 1
        for _ in range(MOST_HOPS):
            before, reached = count, _widened(model, reached) & is_heavy | reached
            if 2 * (count := int(np.count_nonzero(reached))) > len(weights):
                break
            if count >= 2 * offered or offered < count == before:
                yield np.flatnonzero(reached)
                offered = count
            if count == before:
                break
        if count < np.count_nonzero(is_heavy) <= len(weights) // 2:
            yield np.flatnonzero(is_heavy)


def _widened(model: Model, rows: Bools) -> Bools:
    """The rows that share a column with one of `rows`."""
    found = np.zeros(len(rows), bool)
    for _, block in blocks(model.columns):
        check_stop()
        columns = block.starts.searchsorted(np.flatnonzero(rows[block.rows]), side="right") - 1
        found[block.take(np.unique(columns)).rows] = True
    return found
