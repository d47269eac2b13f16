"""One matrix in each of the forms that can stay on disk."""

from itertools import count

import dask.array as da
import h5py
import numpy as np
import zarr
from scipy import sparse

_numbers = count()


def mapped(folder, array):
    path = folder / f"{next(_numbers)}.npy"
    np.save(path, array)
    return np.load(path, mmap_mode="r")


def mapped_sparse(folder, matrix):
    parts = (mapped(folder, part) for part in (matrix.data, matrix.indices, matrix.indptr))
    return type(matrix)(tuple(parts), shape=matrix.shape)


def _dataset(folder, array, **options):
    path = folder / f"{next(_numbers)}.h5"
    with h5py.File(path, "w") as file:
        file.create_dataset("a", data=array, **options)
    return h5py.File(path)["a"]


def _zarr(folder, array):
    return zarr.create_array(folder / f"{next(_numbers)}.zarr", data=array, chunks=_thirds(array))


def _group(folder, array):
    matrix, group = sparse.csr_array(array), zarr.open_group(folder / f"{next(_numbers)}.zarr")
    group.attrs.update({"encoding-type": "csr_matrix", "shape": list(array.shape)})
    for name in ("data", "indices", "indptr"):
        group.create_array(name, data=getattr(matrix, name))
    return group


def _thirds(array):
    return tuple(length // 3 + 1 for length in array.shape)


FORMS = {
    "memmap": mapped,
    "fortran": lambda folder, a: mapped(folder, np.asfortranarray(a)),
    "view": lambda folder, a: np.asarray(mapped(folder, np.repeat(a, 2, axis=1)[::-1]))[::-1, 1::2],
    "big_endian": lambda folder, a: mapped(folder, a.astype(">f8")),
    "hdf5": _dataset,
    "hdf5_chunks": lambda folder, a: _dataset(folder, a, chunks=_thirds(a), compression="lzf"),
    "zarr": _zarr,
    "dask": lambda folder, a: da.from_zarr(_zarr(folder, a / 2)) * 2,
    "csr": lambda folder, a: mapped_sparse(folder, sparse.csr_array(a)),
    "csc": lambda folder, a: mapped_sparse(folder, sparse.csc_matrix(a)),
    "group": _group,
}
