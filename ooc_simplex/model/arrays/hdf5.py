"""Opens an HDF5 file that its owner may have open as well, or may open next."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from ooc_simplex.runtime.system import path_of_descriptor


def open_hdf5(path: str | Path, *, lasting: bool = False, **settings: Any) -> Any:
    """An `h5py.File` for reading.

    All who have a file open in one process must agree on whether it is locked. So one that is
    `lasting` is opened as h5py's users do, with a shared lock, and any other without. The other way
    is tried next, for a file that is open already or that cannot be locked.
    """
    import h5py

    first, second = (None, False) if lasting else (False, None)
    with suppress(OSError):
        return h5py.File(path, "r", locking=first, **settings)
    return h5py.File(path, "r", locking=second, **settings)


def path_of(file: Any) -> str:
    """Where an open `h5py.File` is. Its own name may be relative to an earlier working folder."""
    found = path_of_descriptor(file.id.get_vfd_handle()) if file.driver == "sec2" else None
    return found or str(Path(file.filename).absolute())
