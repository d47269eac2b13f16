"""A private folder for temporary files, made on first use and removed with its owner."""

import os
import shutil
import tempfile
import weakref
from contextlib import suppress
from pathlib import Path

from ooc_simplex.errors import InputError

_IN_MEMORY = {"tmpfs", "ramfs"}


def _is_in_memory(folder: Path) -> bool:
    """Whether files in `folder` take RAM, which a cgroup counts against the job."""
    with suppress(OSError):
        mounts = [line.split() for line in Path("/proc/mounts").read_text().splitlines()]
        above = [mount for mount in mounts if folder.resolve().is_relative_to(mount[1])]
        return bool(above) and max(above[::-1], key=lambda mount: len(mount[1]))[2] in _IN_MEMORY
    return False


def default_parent() -> Path:
    """The system's temporary folder, or the first usual place after it that is on a disk."""
    usual = [Path(tempfile.gettempdir()), Path("/var/tmp"), Path()]
    on_disk = (p for p in usual if os.access(p, os.W_OK) and not _is_in_memory(p))
    return next(on_disk, usual[0])


class Scratch:
    """Whatever keeps files here holds a reference, so the folder lives as long as its users."""

    def __init__(self, parent: str | os.PathLike[str] | None = None) -> None:
        if parent is not None and not Path(parent).is_dir():
            raise InputError(f"{parent}: the scratch folder does not exist; create it first")
        self._parent = parent
        self._folder: Path | None = None
        self._remove: weakref.finalize | None = None
        self._count = 0

    def path(self, name: str) -> Path:
        """A path that ends in `name` and is not in use."""
        if self._folder is None:
            parent = self._parent or default_parent()
            try:
                self._folder = Path(tempfile.mkdtemp(prefix="ooc-simplex-", dir=parent)).resolve()
            except OSError as error:
                raise InputError(f"{parent}: {error.strerror}; choose another --scratch") from None
            self._remove = weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        self._count += 1
        return self._folder / f"{self._count}-{name}"

    def close(self) -> None:
        """Remove the folder now."""
        if self._remove is not None:
            self._remove()
        self._folder = self._remove = None
