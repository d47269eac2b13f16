"""A matrix as lines, which are its rows or its columns, and the copy that turns it round."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ooc_simplex.errors import InputError
from ooc_simplex.model.block import ColumnBlock, Floats, Ints, constant
from ooc_simplex.runtime.scratch import Scratch
from ooc_simplex.runtime.stopping import check_stop

ROWS, COLUMNS = 0, 1  # axes


class Entries(NamedTuple):
    rows: Ints
    columns: Ints
    values: Floats


class Lines(Protocol):
    """As a `ColumnSource`, without costs and bounds. A line is a column of the block read."""

    @property
    def boundaries(self) -> Ints: ...

    @property
    def read_bytes(self) -> int: ...

    @property
    def bytes_read(self) -> int: ...

    def read(self, chunk: int) -> ColumnBlock: ...


class Matrix(Protocol):
    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def num_entries(self) -> int:
        """Zeros that are stored count too."""

    @property
    def entries_bytes(self) -> int:
        """The memory that `entries` takes."""

    def entries(self) -> Iterator[Entries]:
        """All entries, checked, in the order that is quickest. Repeats are not summed."""

    def lines(self, axis: int, limit: int, scratch: Scratch) -> Lines:
        """The rows or the columns, in chunks of about `limit` entries."""


def bare_block(starts: Ints, indices: Ints, values: Floats) -> ColumnBlock:
    zeros = constant(0.0, len(starts) - 1)
    return ColumnBlock(starts.astype(np.int32, copy=False), indices, values, zeros, zeros, zeros)


def entries_of(first: int, block: ColumnBlock) -> Entries:
    numbers = np.arange(first, first + block.num_columns)
    return Entries(block.rows, np.repeat(numbers, np.diff(block.starts)), block.values)


def not_finite(label: str, row: int, column: int, value: float) -> InputError:
    return InputError(f"the entry in row {row}, column {column} of {label} is {value}")


class Copy:
    """A scratch file that `_fill` writes at the first read, from whichever thread that comes."""

    _chunk_bytes: int
    _filling_bytes: int

    def __init__(self, scratch: Scratch) -> None:
        self._scratch, self._lock = scratch, threading.Lock()
        self._path: Path | None = None
        self.bytes_read = 0

    @property
    def read_bytes(self) -> int:
        return max(self._chunk_bytes, self._filling_bytes * (self._path is None))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_scratch": None, "_lock": None, "_path": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _scratch=Scratch(), _lock=threading.Lock())

    def _fill(self) -> Iterator[tuple[int, NDArray[Any]]]:
        """Arrays of one type, each with its place in the file, counted in items."""
        raise NotImplementedError

    def _fetch(self, start: int, stop: int, dtype: DTypeLike) -> NDArray[Any]:
        with self._lock:
            if self._path is None:
                path = self._scratch.path("lines")
                with _opened(path, "wb") as file:
                    for place, array in self._fill():
                        check_stop()
                        file.seek(place * array.itemsize)
                        file.write(np.ascontiguousarray(array).ravel().view(np.uint8).data)
                        del array  # before the next is read
                self._path = path
        with _opened(self._path, "rb") as file:
            items = np.fromfile(file, dtype, stop - start, offset=start * np.dtype(dtype).itemsize)
        if len(items) != stop - start:
            raise InputError(f"{self._path}: the scratch file was cut short; run again")
        self.bytes_read += items.nbytes
        return items


@contextmanager
def _opened(path: Path, mode: str) -> Iterator[IO[Any]]:
    try:
        with path.open(mode) as file:
            yield file
    except OSError as error:
        path.unlink(missing_ok=True)
        raise InputError(f"{path}: {error.strerror}; free some space or set TMPDIR") from None
