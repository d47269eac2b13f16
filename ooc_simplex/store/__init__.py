"""Models on disk: one layout (see `layout`), kept in Zarr or in HDF5.

zarr, h5py and fsspec are imported only by the stores that need them.
"""

from ooc_simplex.store.location import is_store, is_url, names_store, shown
from ooc_simplex.store.source import StoreSource, open_store
from ooc_simplex.store.writer import ModelWriter, write_store

__all__ = [
    "ModelWriter",
    "StoreSource",
    "is_store",
    "is_url",
    "names_store",
    "open_store",
    "shown",
    "write_store",
]
