"""What the layout needs from Zarr or HDF5: attributes, and arrays to read or to append to.

The libraries call the blocks in which they keep an array chunks. Here those are pages, since a
chunk is a run of columns. A page with no codec holds the array's own bytes, which are read
directly: that takes no lock, no copy and none of a library's time for each call.
"""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ooc_simplex.errors import MIB
from ooc_simplex.runtime.scratch import Scratch
from ooc_simplex.store.decoded import DecodedPages
from ooc_simplex.store.layout import damaged

_LARGE_PAGE = MIB  # a smaller one is about the size of a read, so little of it is decoded in vain


class StoredArray(ABC):
    """A one-dimensional array that any thread can read."""

    overhead = 0  # the bytes that a read allocates

    def __init__(self, name: str, dtype: Any, shape: tuple[int, ...]) -> None:
        if len(shape) != 1 or not isinstance(shape[0], int) or shape[0] < 0:
            raise damaged(f"the array {name!r} has the shape {shape}, not one dimension")
        self.name = name
        self.dtype = np.dtype(dtype).newbyteorder("<")
        self.length = shape[0]

    @abstractmethod
    def read_into(self, start: int, out: NDArray[Any]) -> None:
        """Fill `out` with the elements from `start` on."""

    def prefetch(self, start: int, length: int) -> None:  # noqa: B027
        """Start to fetch these elements, where that is possible without waiting."""


class Pages(Protocol):
    """The bytes of an array's pages."""

    def read_into(self, page: int, offset: int, out: memoryview) -> None:
        """Fill `out`, or raise `StoreError`."""

    def prefetch(self, page: int, offset: int, size: int) -> None:
        """Start to fetch these bytes."""


class PagedArray(StoredArray):
    """An array whose pages hold its elements as they are."""

    def __init__(
        self, name: str, dtype: Any, shape: tuple[int, ...], page_length: int, pages: Pages
    ) -> None:
        super().__init__(name, dtype, shape)
        self._page_size = max(int(page_length), 1) * self.dtype.itemsize
        self._pages = pages

    def _parts(self, start: int, length: int) -> Iterator[tuple[int, int, int]]:
        position, stop = start * self.dtype.itemsize, (start + length) * self.dtype.itemsize
        while position < stop:
            page, offset = divmod(position, self._page_size)
            size = min(self._page_size - offset, stop - position)
            yield page, offset, size
            position += size

    def read_into(self, start: int, out: NDArray[Any]) -> None:
        rest = out.view(np.uint8).data
        for page, offset, size in self._parts(start, len(out)):
            self._pages.read_into(page, offset, rest[:size])
            rest = rest[size:]

    def prefetch(self, start: int, length: int) -> None:
        for part in self._parts(start, length):
            self._pages.prefetch(*part)


class LibraryArray(StoredArray):
    """An array of zarr or h5py, for pages that only the library can decode.

    The library decodes a whole page for any part of it, so a large page is decoded once and kept.
    A missing page reads as the fill value here, and then fails its chunk's checksum.
    """

    def __init__(self, name: str, array: Any, page_length: int, scratch: Scratch) -> None:
        super().__init__(name, array.dtype, array.shape)
        self._array = array
        self._step = max(page_length, 1 << 16)
        self.overhead = 3 * min(self._step, max(self.length, page_length)) * self.dtype.itemsize
        self._decoded = DecodedPages(scratch, name, self._step * self.dtype.itemsize)
        self._has_large_pages = page_length * self.dtype.itemsize > _LARGE_PAGE

    def read_into(self, start: int, out: NDArray[Any]) -> None:
        while len(out):
            page, offset = divmod(start, self._step)
            part, out = out[: self._step - offset], out[self._step - offset :]
            self._read_part(page, offset, part)
            start += len(part)

    def _read_part(self, page: int, offset: int, out: NDArray[Any]) -> None:
        if self._decoded.read_into(page, offset * out.itemsize, out.view(np.uint8).data):
            return
        first = page * self._step
        length = min(self._step, self.length - first)
        if self._has_large_pages and self._decoded.has_room and len(out) < length:
            whole = self._decode(first, length)
            self._decoded.keep(page, whole)
            out[:] = whole[offset : offset + len(out)]
        else:
            out[:] = self._decode(first + offset, len(out))

    def _decode(self, start: int, length: int) -> NDArray[Any]:
        try:
            return np.ascontiguousarray(self._array[start : start + length], self.dtype)
        except MemoryError:
            raise
        except Exception as error:  # each codec has errors of its own
            cause = f"the array {self.name!r} cannot be decoded ({type(error).__name__})"
            raise damaged(cause) from None


class Container(Protocol):
    """An open store."""

    @property
    def attributes(self) -> Mapping[str, Any]:
        """The attributes of the root group."""

    def array(self, name: str) -> StoredArray | None:
        """The array of this name, if there is one."""


class Sink(Protocol):
    """A store that is being written. Nothing of it opens as a store before `commit`."""

    def append(self, name: str, part: NDArray[Any], last: bool) -> None:
        """Add to an array. The last part of each array is marked, and may be empty."""

    def commit(self, attributes: Mapping[str, Any]) -> None:
        """Put the finished store in its place."""

    def discard(self) -> None:
        """Remove whatever was written and not committed. Never fails."""


def read_exactly(descriptor: int, offset: int, out: memoryview, what: str) -> None:
    """Fill `out` from a file, without the GIL."""
    while len(out):
        size = os.preadv(descriptor, [out], offset)
        if size == 0:
            raise damaged(f"{what} is cut short")
        out, offset = out[size:], offset + size
