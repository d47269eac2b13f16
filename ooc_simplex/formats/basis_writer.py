"""Writes an MPS basis file, a chunk of columns at a time. The layout is in docs/solutions.md."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

import numpy as np

from ooc_simplex.errors import InputError
from ooc_simplex.formats.mps.names import RowNames, column_names
from ooc_simplex.formats.packing import packer, unpacker
from ooc_simplex.formats.parsing.names import Names
from ooc_simplex.formats.parsing.workspace import Workspace
from ooc_simplex.model import Bools
from ooc_simplex.result import Basis, Result
from ooc_simplex.runtime.budget import Budget
from ooc_simplex.runtime.outputs import HEAD_BYTES, Kind, Output, head_of
from ooc_simplex.runtime.scratch import Scratch
from ooc_simplex.runtime.system import release_freed_memory
from ooc_simplex.store import is_url, shown
from ooc_simplex.store.names import batch_spans

BASIS_ROW_BYTES = 96  # of the statuses of a basis and their temporaries

_COMMENTS = rb"(?:\s|\*.*\n)*+"
_OPENING = re.compile(rb"(?i)%sNAME\b.*\n%s(?:X[LU]|[UL]L|BS|ENDATA)\b" % (_COMMENTS, _COMMENTS))
_EXCHANGE = b" %s %-8s  %s\n"
_AT_UPPER = b" UL %-8s  _dummy_\n"  # Clp skips a record that has no second name


def write_basis(
    result: Result,
    path: str | os.PathLike[str],
    *,
    memory: int | str | None = None,
    scratch: str | os.PathLike[str] | None = None,
) -> None:
    """Write the basis of a result, for `solve(start=path)` or another solver.

    An older basis at `path` is replaced once the new one is whole. Any other file is refused,
    unless it is empty. The cap is that of the solve, unless `memory` is given.
    """
    save_basis(result, basis_output(path), memory, scratch)


def basis_output(path: str | os.PathLike[str], overwrite: bool = False) -> Output:
    """The place of a basis file."""
    if is_url(path) or str(path) == "-":
        raise InputError(f"{shown(path)}: give the basis the name of a local file")
    return Output(path, Kind("basis", _is_basis), overwrite)


def save_basis(
    result: Result, output: Output, memory: int | str | None, scratch: str | os.PathLike[str] | None
) -> None:
    if not isinstance(result, Result):
        raise InputError(f"{output.path}: there is no basis to write; give the Result of a solve")
    if result.basis is None:
        raise InputError(
            f"{output.path}: there is no basis to write, as the answer is not a vertex; "
            "solve with --crossover on, which may need more --memory"
        )
    release_freed_memory()  # the solve's own
    budget = Budget.of((result.memory_cap or None) if memory is None else memory)
    space = Workspace(str(output.path), budget, Scratch(scratch))
    try:
        with output.opened() as raw, packer(raw, output.path.suffix.lower()) as file:
            file.writelines(_text(result, result.basis, space))
    finally:
        space.discard()
    space.remarks.warn()


def _is_basis(path: Path) -> bool:
    """Whether a file, which may be compressed, begins as a basis does."""
    if head := head_of(path):
        with path.open("rb") as raw:
            unpacked = unpacker(raw, head)
            with suppress(OSError, EOFError, *unpacked.faults):
                return _OPENING.match(unpacked.file.read(HEAD_BYTES)) is not None
    return False


def _text(result: Result, basis: Basis, space: Workspace) -> Iterator[bytes]:
    """The k-th basic column takes the place of the k-th row whose activity is not basic."""
    model = result.model
    space.require_for_rows(BASIS_ROW_BYTES * model.num_rows)
    leaving = np.setdiff1d(np.arange(model.num_rows), basis.basic_rows)
    kinds = map((b"XL", b"XU").__getitem__, np.isin(leaving, basis.upper_rows).tolist())
    is_leaving = np.zeros(model.num_rows, bool)
    is_leaving[leaving] = True
    chosen = (_chosen(names, is_leaving[span]) for span, names in RowNames(model, space).batches())
    partners = chain.from_iterable(chain.from_iterable(chosen))
    yield b"NAME          basis\n"
    for chunk, names in enumerate(column_names(model.columns, space)):
        space.require(model.columns.read_bytes, "writing the basis")
        basic, at_upper = _statuses(result, basis, chunk)
        for batch in _chosen(names, basic):
            yield from (_EXCHANGE % (next(kinds), name, next(partners)) for name in batch)
        for batch in _chosen(names, at_upper):
            yield b"".join(map(_AT_UPPER.__mod__, batch))
    yield b"ENDATA\n"


def _statuses(result: Result, basis: Basis, chunk: int) -> tuple[Bools, Bools]:
    """Which columns of a chunk are basic, and which of the others are at their upper bound."""
    source = result.model.columns
    block, span = source.read(chunk), source.boundaries[chunk : chunk + 2]
    basic = np.zeros(block.num_columns, bool)
    basic[basis.columns[slice(*np.searchsorted(basis.columns, span))] - span[0]] = True
    values = result.point.in_chunk(chunk, int(span[0]), block)
    return basic, ~basic & (np.abs(block.upper - values) < np.abs(values - block.lower))


def _chosen(names: Names, chosen: Bools) -> Iterator[list[bytes]]:
    for span in batch_spans(names.starts):
        if (part := chosen[span]).any():
            yield names.between(span.start, span.stop).where(part).text.tobytes().splitlines()
