"""Another program's reader and writer: docs/store.md, zarr and h5py, and none of the package."""

from contextlib import contextmanager

import h5py
import numpy as np
import zarr
from xxhash import xxh3_64

RUNS = ("starts", "rows", "numbers", "codes")


def checksum(*arrays):
    return xxh3_64(b"".join(array.tobytes() for array in arrays)).intdigest()


def pack(names):
    return np.frombuffer(b"".join(name.encode() + b"\0" for name in names), "u1")


def chunk(starts, rows, values, cost, lower, upper, names=(), tables=False, row_type="<u2"):
    """A chunk's runs, and its first six numbers in the index."""
    numbers, codes, sizes = [], [np.empty(0, "u1")], []
    for vector in (values, cost, lower, upper):
        vector = np.array(vector, "<f8")
        table, positions = np.unique(vector.view("<u8"), return_inverse=True)
        sizes.append(len(table) if tables and len(table) <= 256 else 0)
        numbers.append(table.view("<f8") if sizes[-1] else vector)
        if sizes[-1] > 1:
            codes.append(positions.astype("u1"))
    return {
        "starts": np.array(starts, "<i4"),
        "rows": np.array(rows, row_type),
        "numbers": np.concatenate(numbers),
        "codes": np.concatenate(codes),
        "names": pack(names),
        "counts": [len(cost), len(rows), *sizes],
    }


def write(path, chunks, row_lower, row_upper, row_names=(), options=None, **attributes):
    """`options` go to the library for each array."""
    index = [
        [*c["counts"], checksum(*(c[run] for run in RUNS)), len(c["names"]), checksum(c["names"])]
        for c in chunks
    ]
    arrays = {
        "row_lower": np.array(row_lower, "<f8"),
        "row_upper": np.array(row_upper, "<f8"),
        "row_names": pack(row_names),
        "index": np.array(index, "<u8").ravel(),
    }
    objective = np.array([attributes.get("maximize", 0), attributes.get("offset", 0)], "<f8")
    root = f"{checksum(objective, *arrays.values()):016x}"
    arrays |= {name: np.concatenate([c[name] for c in chunks]) for name in (*RUNS, "names")}
    options = dict(options or {})
    with opened(path, "w", options.pop("zarr_format", None)) as group:
        group.attrs.update({"format": "ooc-simplex", "version": 1, "checksum": root, **attributes})
        for name, array in arrays.items():
            if len(array) and path.suffix == ".h5":
                group.create_dataset(name, data=array, **options)
            elif len(array):
                group.create_array(name, data=array, config={"write_empty_chunks": True}, **options)


@contextmanager
def opened(path, mode="r", zarr_format=None):
    if path.suffix == ".h5":
        with h5py.File(path, mode) as file:
            yield file
    else:
        yield zarr.open_group(path, mode=mode, zarr_format=zarr_format)


def read_vectors(path):
    """The values, costs, lower and upper bounds of all columns."""
    with opened(path) as group:
        index, numbers, codes = (group[name][:] for name in ("index", "numbers", "codes"))
    vectors = [[], [], [], []]
    for k, e, *tables in index.reshape(-1, 9)[:, :6].tolist():
        for vector, length, size in zip(vectors, (e, k, k, k), tables, strict=True):
            stored, numbers = np.split(numbers, [size or length])
            positions, codes = np.split(codes, [length if size > 1 else 0])
            vector.append(stored[positions] if size > 1 else np.resize(stored, length))
    return [np.concatenate(vector) for vector in vectors]
