"""The layout in an HDF5 file.

h5py holds one lock over all its calls. So it only says where the pages of an array lie, and they
are then read from the file directly. An array with a filter is read through the library.
"""

import io
import os
import weakref
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ooc_simplex.errors import MIB
from ooc_simplex.model.arrays.hdf5 import open_hdf5
from ooc_simplex.runtime.outputs import Output, Staging
from ooc_simplex.runtime.scratch import Scratch
from ooc_simplex.runtime.system import advise
from ooc_simplex.store.container import LibraryArray, PagedArray, StoredArray, read_exactly
from ooc_simplex.store.layout import TYPES, StoreError, damaged

_PAGE_SIZE = 2 * MIB
# Damaged metadata can crash or hang HDF5. This format has checksums on all of it, except on
# strings of variable length, which are therefore not written.
_FILE_FORMAT = ("v110", "v110")
_LIBRARY_ERRORS = (OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError)


class _Descriptor:
    """A file that stays open for as long as an array reads from it."""

    def __init__(self, path: str) -> None:
        self.number = os.open(path, os.O_RDONLY)
        weakref.finalize(self, os.close, self.number)


class _PagesInFile:
    def __init__(self, file: _Descriptor, dataset: Any) -> None:
        self._file, self._name = file, dataset.name
        if dataset.chunks is None:
            self._offsets = np.array([dataset.id.get_offset() or 0])
            return
        page_length = dataset.chunks[0]
        self._offsets = np.zeros(-(-len(dataset) // page_length), np.int64)  # 0: not written

        def note(page: Any) -> None:
            self._offsets[page.chunk_offset[0] // page_length] = page.byte_offset

        dataset.id.chunk_iter(note)

    def read_into(self, page: int, offset: int, out: memoryview) -> None:
        what = f"page {page} of the dataset {self._name}"
        if self._offsets[page] <= 0:
            raise damaged(f"{what} is missing")
        read_exactly(self._file.number, int(self._offsets[page]) + offset, out, what)

    def prefetch(self, page: int, offset: int, size: int) -> None:
        advise(self._file.number, int(self._offsets[page]) + offset, size)


class Hdf5Container:
    """An HDF5 store, open for reading. It needs no lock, which a shared file system may lack."""

    def __init__(self, path: str, scratch: Scratch) -> None:
        self._scratch = scratch
        Path(path).open("rb").close()  # the system says better than HDF5 why it cannot be opened
        with suppress(StoreError):  # as when a linked file is open already, with a lock
            self._load(path, lasting=False)
            if not any(isinstance(array, LibraryArray) for array in self._arrays.values()):
                return
        self._load(path, lasting=True)

    def _load(self, path: str, lasting: bool) -> None:
        """The file closes with its last dataset, and only a `LibraryArray` keeps one."""
        self._arrays: dict[str, StoredArray] = {}
        self._files: dict[str, _Descriptor] = {}
        try:
            root = open_hdf5(path, lasting=lasting, rdcc_nbytes=0)
            self.attributes = {key: _plain(value) for key, value in root.attrs.items()}
            self._arrays = {
                name: self._open(name, _dataset(root, name)) for name in TYPES if name in root
            }
        except _LIBRARY_ERRORS as error:
            raise damaged(f"HDF5 cannot read it: {error}") from None

    def _open(self, name: str, dataset: Any) -> StoredArray:
        creation = dataset.id.get_create_plist()
        if (
            creation.get_nfilters()
            or creation.get_external_count()
            or creation.get_layout() not in (h5py.h5d.CONTIGUOUS, h5py.h5d.CHUNKED)
            or dataset.dtype.byteorder == ">"
            or dataset.ndim != 1
            or dataset.file.userblock_size
            or (dataset.chunks and not hasattr(dataset.id, "chunk_iter"))
        ):
            return LibraryArray(name, dataset, (dataset.chunks or (0,))[0], self._scratch)
        page_length = (dataset.chunks or dataset.shape)[0]
        path = dataset.file.filename  # another file, behind an external link
        if path not in self._files:
            self._files[path] = _Descriptor(path)
        pages = _PagesInFile(self._files[path], dataset)
        return PagedArray(name, dataset.dtype, dataset.shape, page_length, pages)

    def array(self, name: str) -> StoredArray | None:
        return self._arrays.get(name)


def _dataset(root: Any, name: str) -> Any:
    link, dataset = root.get(name, getlink=True), root.get(name)
    if dataset is None and isinstance(link, h5py.ExternalLink):
        raise StoreError(
            f"the array {name!r} is a link to {link.path} in {link.filename}, which cannot be "
            "opened; keep that file with the store"
        )
    return root[name]


def _plain(value: Any) -> Any:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value.item() if isinstance(value, np.generic) else value


def _fixed(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    return np.array(value.encode(), h5py.string_dtype(length=max(len(value.encode()), 1)))


class _PatientFile(io.FileIO):
    """Keeps a failed write to itself, as HDF5 cannot close a file after one and may crash."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while len(rest) and self.failure is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error.with_traceback(None)
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error.with_traceback(None)
            return 0

    def raise_failure(self) -> None:
        if self.failure is not None:
            raise self.failure


class Hdf5Sink:
    """An HDF5 store that appears in its place when it is whole."""

    def __init__(self, output: Output) -> None:
        self._staging = Staging(output)
        try:
            self._file = _PatientFile(self._staging.path, "w+")
            self._root = h5py.File(self._file, "w", libver=_FILE_FORMAT, rdcc_nbytes=0)
        except BaseException:
            self._staging.close()
            raise
        self._datasets: dict[str, Any] = {}

    def append(self, name: str, part: NDArray[Any], last: bool) -> None:
        try:
            if name in self._datasets:
                dataset = self._datasets[name]
                start = len(dataset)
                dataset.resize((start + len(part),))
                dataset[start:] = part
            else:
                pages = {"maxshape": (None,), "chunks": (_PAGE_SIZE // part.itemsize,)}
                shape = {} if last else pages
                self._datasets[name] = self._root.create_dataset(name, data=part, **shape)
        finally:
            self._file.raise_failure()

    def commit(self, attributes: Mapping[str, Any]) -> None:
        try:
            self._root.attrs.update({key: _fixed(value) for key, value in attributes.items()})
            self._root.close()
        finally:
            self._file.raise_failure()
        self._file.close()
        self._staging.publish()

    def discard(self) -> None:
        with suppress(*_LIBRARY_ERRORS):
            self._root.close()
        with suppress(OSError):
            self._file.close()
        self._staging.close()
