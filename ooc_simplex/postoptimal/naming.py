"""From the numbers of some rows or columns to their names, and back.

A model without names has those of its MPS file: R0, R1, … and C0, C1, …
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress, count
from typing import Any

import numpy as np

from ooc_simplex.errors import InputError
from ooc_simplex.model import Ints, Model
from ooc_simplex.store.names import names_in, record_spans

ROW, COLUMN = "row", "column"


def names_of(model: Model, kind: str, numbers: Ints) -> list[str]:
    """The numbers ascend."""
    if not _is_named(model, kind):
        return list(map((kind[0].upper() + "{}").format, numbers.tolist()))
    found: list[str] = []
    for first, names in _batches(model, kind, numbers):
        start, stop = numbers.searchsorted([first, first + len(names)])
        found += map(list(names).__getitem__, (numbers[start:stop] - first).tolist())
    return found


def numbers_of(model: Model, kind: str, chosen: Any) -> Ints:
    """The ascending numbers of rows or columns that are given by number or by name."""
    size = model.num_rows if kind == ROW else model.num_columns
    is_one = isinstance(chosen, str) or not isinstance(chosen, Iterable)
    given = [chosen] if is_one else list(chosen)
    names = {each for each in given if isinstance(each, str)}
    numbers = [each for each in given if not isinstance(each, str)]
    if _is_named(model, kind):
        unknown = set(names)
        for first, batch in _batches(model, kind) if names else ():
            numbers += compress(count(first), map(names.__contains__, batch))
            unknown.difference_update(batch)
    else:
        known = {name for name in names if re.fullmatch(kind[0].upper() + "[0-9]+", name)}
        numbers, unknown = numbers + [int(name[1:]) for name in known], names - known
    if unknown:
        raise InputError(f"the model has no {kind} named {min(unknown)!r}; check the name")
    for number in numbers:
        if type(number) is bool or not (
            isinstance(number, int | np.integer) and 0 <= number < size
        ):
            raise InputError(f"{number} is no {kind}; give a name, or a number below {size}")
    return np.unique(np.array(numbers, np.int64))


def _is_named(model: Model, kind: str) -> bool:
    if kind == ROW:
        return model.row_names is not None
    return model.num_columns > 0 and model.columns.names(0) is not None


def _batches(
    model: Model, kind: str, wanted: Ints | None = None
) -> Iterator[tuple[int, Sequence[str]]]:
    """Runs of names, each with its first number: all, or those that hold a `wanted` one."""

    def is_wanted(start: int, stop: int) -> bool:
        return wanted is None or bool(np.diff(wanted.searchsorted([start, stop]))[0])

    cuts = [0, model.num_rows] if kind == ROW else model.columns.boundaries.tolist()
    for chunk, first in enumerate(cuts[:-1]):
        if is_wanted(first, cuts[chunk + 1]):
            names = model.row_names if kind == ROW else model.columns.names(chunk)
            for span in record_spans(names, cuts[chunk + 1] - first):
                if is_wanted(first + span.start, first + span.stop):
                    yield first + span.start, names_in(names, span) or ()
