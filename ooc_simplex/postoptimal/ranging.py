"""For each cost and each right-hand side, the interval over which the basis stays optimal."""

from __future__ import annotations

import csv
import os
from collections.abc import Iterable, Iterator
from functools import cached_property
from io import TextIOWrapper
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from ooc_simplex.errors import InputError
from ooc_simplex.formats.solution.text import keep_as_text
from ooc_simplex.model import Floats, Ints
from ooc_simplex.model.vector import runs
from ooc_simplex.postoptimal.naming import COLUMN, ROW, names_of, numbers_of
from ooc_simplex.postoptimal.vertex import Vertex
from ooc_simplex.result import Result, Status
from ooc_simplex.runtime.budget import Budget
from ooc_simplex.runtime.outputs import Kind, Output, head_of
from ooc_simplex.runtime.system import release_freed_memory
from ooc_simplex.store.names import BATCH

_HEADINGS = "kind,name,value,lower,upper\n"


class Intervals(NamedTuple):
    """Each of `values` may move between `lower` and `upper`, while all else stays as it is."""

    numbers: Ints  # of the rows or columns, ascending
    values: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def around(cls, numbers: Ints, values: Floats, steps: Floats) -> Intervals:
        return cls(numbers, values + 0.0, values - steps[:, 0] + 0.0, values + steps[:, 1] + 0.0)

    @classmethod
    def join(cls, parts: Iterable[Intervals]) -> Intervals:
        none = np.empty(0, np.int64), *np.empty((3, 0))
        return cls(*map(np.concatenate, zip(none, *parts, strict=True)))


class Ranging:
    """What `Result.ranging` returns. Nothing is worked out before it is asked for."""

    def __init__(self, result: Result, rows: Any, columns: Any, memory: int | str | None) -> None:
        if result.status is not Status.OPTIMAL:
            raise InputError(f"only an optimum has ranges, and the status is {result.status.value}")
        if not result.has_basis:
            raise InputError("ranging needs a basis; solve with --crossover on (crossover='on')")
        self._result, self._model = result, result.model
        self._rows = self._columns = None  # all
        if rows is not None or columns is not None:
            self._rows = numbers_of(self._model, ROW, () if rows is None else rows)
            self._columns = numbers_of(self._model, COLUMN, () if columns is None else columns)
        release_freed_memory()
        self._vertex = Vertex(result, Budget.of(memory))

    @cached_property
    def costs(self) -> Intervals:
        return Intervals.join(self.iter_costs())

    @cached_property
    def rhs(self) -> Intervals:
        return Intervals.join(self._iter_rhs())

    def iter_costs(self) -> Iterator[Intervals]:
        """`costs`, a chunk of columns at a time."""
        vertex, chosen = self._vertex, self._columns
        if chosen is not None and not len(chosen):
            return
        positions = _places(vertex.columns, chosen)
        basic, basic_steps = vertex.columns[positions], vertex.cost_steps(positions)
        for part in self._result.iter_columns():
            numbers = part.first + np.arange(part.block.num_columns)
            steps = vertex.price_room(part)
            start, stop = basic.searchsorted([numbers[0], numbers[-1] + 1])
            steps[basic[start:stop] - part.first] = basic_steps[start:stop]
            own = _places(numbers, chosen)
            steps = steps[own, :: int(vertex.sign)]
            yield Intervals.around(numbers[own], part.block.cost[own], steps)

    def _iter_rhs(self) -> Iterator[Intervals]:
        """A row's right-hand side is the bound that it is at, or else the nearer one."""
        vertex, model, chosen = self._vertex, self._model, self._rows
        places = _places(vertex.rows, chosen)
        active, active_steps = vertex.rows[places], vertex.bound_steps(places)
        for run in runs(model.num_rows if chosen is None else len(chosen), BATCH):
            rows = np.arange(run.start, run.stop) if chosen is None else chosen[run]
            lower, upper = model.row_lower[rows], model.row_upper[rows]
            activity, is_active = self._result.row_activities[rows], vertex.is_active[rows]
            below, above = (activity - lower).clip(0), (upper - activity).clip(0)
            is_upper = np.where(is_active, vertex.is_upper[rows], above <= below)
            side = np.where(is_upper, upper, lower)
            steps = np.where(np.c_[is_upper, ~is_upper], np.c_[above, below], np.inf)
            steps[lower == upper] = 0
            steps[is_active] = active_steps[active.searchsorted(rows[is_active])]
            ranged = np.flatnonzero(lower < upper)  # one bound may not pass the other
            inward = ranged, (~is_upper[ranged]).astype(int)
            steps[inward] = np.minimum(steps[inward], (upper - lower)[ranged])
            is_free = np.isinf(side)
            steps[is_free] = np.inf
            found = Intervals.around(rows, np.where(is_free, 0.0, side), steps)
            yield found._replace(values=np.where(is_free, np.inf, found.values))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Stream all intervals to a CSV file."""
        self.save(ranging_output(path))

    def save(self, output: Output) -> None:
        with output.opened() as raw, TextIOWrapper(raw, "utf-8", "surrogateescape", "") as file:
            file.write(_HEADINGS)
            records = csv.writer(file, lineterminator="\n")
            for kind, parts in ((ROW, self._iter_rhs()), (COLUMN, self.iter_costs())):
                for part in parts:
                    for run in runs(len(part.numbers), BATCH):
                        names = keep_as_text(names_of(self._model, kind, part.numbers[run]))
                        numbers = (field[run].tolist() for field in part[1:])
                        records.writerows(zip(repeat(kind), names, *numbers, strict=False))


def ranging_output(path: str | os.PathLike[str], overwrite: bool = False) -> Output:
    kind = Kind("ranging file", lambda file: head_of(file).startswith(_HEADINGS.encode()))
    return Output(path, kind, overwrite)


def _places(numbers: Ints, chosen: Ints | None) -> Ints:
    """Where the chosen ones are among `numbers`."""
    return np.arange(len(numbers)) if chosen is None else np.flatnonzero(np.isin(numbers, chosen))
