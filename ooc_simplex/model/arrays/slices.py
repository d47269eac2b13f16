"""Slices of NumPy, HDF5, Zarr and dask arrays, read so that only the slice stays in memory."""

from __future__ import annotations

import math
import mmap
from typing import Any

import numpy as np
from numpy.lib.array_utils import byte_bounds
from numpy.typing import NDArray

from ooc_simplex.errors import MIB, InputError
from ooc_simplex.model.arrays.hdf5 import open_hdf5, path_of
from ooc_simplex.model.block import unmasked

_STRETCH = 2 * MIB  # one page fault may map any part of an aligned stretch of this size
_LEAST_RUN = 1024  # neighbouring numbers that are worth a read


def _shared_map(array: Any) -> Any:
    """The memmap that `array` views, unless dropping its pages would lose private changes."""
    while isinstance(array, np.ndarray):
        if isinstance(array, np.memmap) and isinstance(array.base, mmap.mmap):
            return None if array.mode == "c" else array
        array = array.base
    return None


def is_stored(array: Any) -> bool:
    """Whether `array` is a memmap, or a chunked array that is read when it is sliced."""
    if isinstance(array, np.ndarray):
        return _shared_map(array) is not None
    is_array = all(hasattr(type(array), name) for name in ("chunks", "shape", "dtype"))
    return is_array and len(array.shape) > 0


def loaded(vector: Any) -> Any:
    """`vector` in memory."""
    return Slices(vector, "a vector").read(slice(None)) if is_stored(vector) else vector


class Slices:
    """`grain` is the shape of the smallest slice that is read without waste."""

    def __init__(self, array: Any, label: str) -> None:
        if np.dtype(array.dtype).kind not in "biuf":
            raise InputError(f"{label} must hold real numbers, but its type is {array.dtype}")
        if any(math.isnan(length) for length in array.shape):
            raise InputError(f"{label} has an unknown shape; call compute_chunk_sizes() first")
        self._array, self.label = array, label
        self._map = _shared_map(array)
        self.shape: tuple[int, ...] = tuple(map(int, array.shape))
        self.bytes_read = 0
        chunks = [int(np.max(sizes)) for sizes in getattr(array, "chunks", None) or ()]
        copies = 3 + hasattr(array, "compute")  # dask joins what it has read into one more
        self.overhead = copies * (8 * math.prod(chunks) if chunks else _STRETCH)  # of one read
        if not chunks:
            strides = np.abs(getattr(array, "strides", range(len(self.shape), 0, -1)))
            chunks = [_LEAST_RUN if axis == strides.argmin() else 1 for axis in range(len(strides))]
        self.grain = tuple(max(min(pair), 1) for pair in zip(chunks, self.shape, strict=True))

    def read(self, *where: slice) -> NDArray[Any]:
        """A slice, in the array's own type. Nobody may write to it."""
        try:
            part = self._array[where]
            if hasattr(part, "compute"):
                part = part.compute(scheduler="synchronous")
        except (OSError, RuntimeError, ValueError) as error:
            raise InputError(
                f"{self.label} cannot be read: {error}; keep its file open and unchanged"
            ) from None
        unmasked(self.label, part)
        part = part.toarray() if hasattr(part, "toarray") else np.asarray(part)
        self.bytes_read += part.nbytes
        if self._map is None or part.size == 0:
            return part
        copy = np.empty_like(part)
        self._copy_mapped(part, copy)
        return copy

    def _copy_mapped(self, part: NDArray[Any], copy: NDArray[Any]) -> None:
        """Touched pages count as resident, so give them back a stretch at a time."""
        low, high = byte_bounds(part)
        if high - low > _STRETCH:
            axis = int(np.argmax(np.abs(part.strides) * (np.array(part.shape) > 1)))
            step = max(_STRETCH // 2 // abs(part.strides[axis]), 1)
            step = min(step, part.shape[axis] - 1)
            for start in range(0, part.shape[axis], step):
                piece = (slice(None),) * axis + (slice(start, start + step),)
                self._copy_mapped(part[piece], copy[piece])
            return
        copy[...] = part
        origin = self._map.ctypes.data - self._map.offset % mmap.ALLOCATIONGRANULARITY
        start = max(low - low % _STRETCH - origin, 0)
        self._map.base.madvise(mmap.MADV_DONTNEED, start, high + -high % _STRETCH - origin - start)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled copy opens the file anew, where NumPy would copy it and h5py refuse."""
        array, mapped = self._array, self._map
        if mapped is not None and mapped.filename is not None:
            offset = mapped.offset + array.ctypes.data - mapped.ctypes.data
            layout = array.shape, array.dtype, offset, array.strides
            return _reopen_map, (mapped.filename, layout, self.label)
        if type(array).__module__.startswith("h5py"):
            return _reopen_dataset, (path_of(array.file), array.name, self.label)
        return Slices, (array, self.label)


def _reopen_map(path: str, layout: tuple[Any, ...], label: str) -> Slices:
    shape, dtype, offset, strides = layout
    return Slices(np.ndarray(shape, dtype, np.memmap(path, mode="r"), offset, strides), label)


def _reopen_dataset(path: str, name: str, label: str) -> Slices:
    return Slices(open_hdf5(path, lasting=True)[name], label)
