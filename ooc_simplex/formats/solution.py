"""Solution files: which format a path has, and writing one whole or not at all."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from importlib import import_module
from pathlib import Path

from ooc_simplex.budget import READING_LEAST, Budget, release_freed_memory
from ooc_simplex.errors import MIB, InputError
from ooc_simplex.formats.solution_arrays import read_arrays, write_hdf5, write_zarr
from ooc_simplex.formats.solution_records import Solution
from ooc_simplex.formats.solution_text import read_text, write_csv, write_plain
from ooc_simplex.model import Model, widest_chunk
from ooc_simplex.result import Result
from ooc_simplex.store import is_store, is_url, shown
from ooc_simplex.store.staging import Staging

BATCH_BYTES = 16 * MIB  # for the records in flight, with their strings and the codecs' buffers

_WRITERS = {
    **dict.fromkeys(("", ".sol", ".txt", ".out"), write_plain),
    ".csv": write_csv,
    ".zarr": write_zarr,
    **dict.fromkeys((".h5", ".hdf5"), write_hdf5),
}
_LIBRARIES = {write_zarr: "zarr", write_hdf5: "h5py"}
_LIBRARY_BYTES = 28 * MIB


def write_solution(
    result: Result,
    path: str | os.PathLike[str],
    *,
    progress: Callable[[int, int], None] | None = None,
) -> None:
    """Write a result to a `.sol`, `.csv`, `.zarr` or `.h5`, in one pass over its model.

    An older solution at `path` is replaced once the new one is whole.
    """
    prepare_target(path)
    release_freed_memory()  # the solve's own, which leaves room for the batches
    target = Path(path)
    write, solution = _WRITERS[target.suffix.lower()], Solution.of(result, progress)
    try:
        if _is_stream(target):
            write(solution, target)
        else:
            staging = Staging(target.resolve(), overwrite=True)
            try:
                write(solution, staging.path)
                staging.publish()
            finally:
                staging.remove()
    except OSError as error:
        cause = f"cannot write the solution: {error.strerror or error}"
        raise InputError(f"{path}: {cause}; choose another place") from None


def prepare_target(path: str | os.PathLike[str], model: str | None = None) -> None:
    """Refuse a path that `write_solution` could not use, or that is the `model`'s own.

    Called before a solve, this also loads the format's library, so that the budget counts it.
    """
    target = Path(path)
    write = _WRITERS.get(target.suffix.lower())
    if write is None or str(path) in ("", "-") or is_url(path):
        raise InputError(
            f"{shown(path)}: give the solution a local name in .sol, .csv, .zarr or .h5"
        )
    if write in _LIBRARIES:
        import_module(_LIBRARIES[write])
    elif _is_stream(target):
        return
    if model is not None and target.resolve().is_relative_to(Path(model).resolve()):
        raise InputError(f"{path}: this is the model; give the solution another name")
    if target.exists() and not (_is_solution(target) if write in _LIBRARIES else target.is_file()):
        raise InputError(f"{path}: this exists and is no solution; remove it or give another name")
    try:
        Staging(target.resolve(), overwrite=True).remove()
    except OSError as error:
        cause = f"cannot write in its folder: {error.strerror}"
        raise InputError(f"{path}: {cause}; create it or choose another") from None


def open_solution(path: str | os.PathLike[str], budget: Budget) -> AbstractContextManager[Solution]:
    """A solution file of any format, which its content tells."""
    source = Path(path)
    if source.is_dir() or is_store(source):
        if budget.free() < _LIBRARY_BYTES:  # name a cap that does for what follows as well
            budget.require(_LIBRARY_BYTES + BATCH_BYTES + READING_LEAST, "reading the solution")
        return read_arrays(source)
    if not os.access(source, os.R_OK):
        raise InputError(f"{shown(path)}: no such solution file can be read; check its path")
    return read_text(source)


def streaming_bytes(model: Model) -> int:
    """The memory that one pass of a solution, to or from a file, takes beside the row vectors."""
    batches = min(BATCH_BYTES, MIB + 64 * model.columns.num_entries + 600 * model.num_columns)
    return 2 * model.columns.read_bytes + 32 * widest_chunk(model.columns) + batches


def _is_stream(path: Path) -> bool:
    """Whether `path` is a pipe or a device, which is written in place."""
    inherited = path.match("/dev/std*") or path.match("/dev/fd/*")
    return inherited or path.is_fifo() or path.is_char_device()


def _is_solution(path: Path) -> bool:
    """Whether `path` holds an older solution as arrays, or nothing."""
    if not is_store(path):
        return (
            not any(path.iterdir()) if path.is_dir() else path.is_file() and not path.stat().st_size
        )
    with suppress(InputError), read_arrays(path):
        return True
    return False
