"""An output is written in a hidden folder beside its place, and renamed when it is whole."""

import fcntl
import glob
import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from ooc_simplex.files import flush, flush_name
from ooc_simplex.store.layout import StoreError
from ooc_simplex.store.location import is_store

EXISTS = "it already exists; choose another name, or replace it with --overwrite (overwrite=True)"
NO_STORE = "it is a folder that holds no store, so it is not replaced; choose another name"


class Staging:
    """`path` is where to write what `publish` moves to `target`."""

    def __init__(self, target: Path, overwrite: bool) -> None:
        self._target, self._overwrite = target, overwrite
        self._check_target()
        prefix = f".{target.name[:50]}.partial-"
        for folder in target.parent.glob(glob.escape(prefix) + "*"):
            _remove_if_abandoned(folder)
        self._folder = Path(tempfile.mkdtemp(prefix=prefix, dir=target.parent))
        self.path = self._folder / "new"
        self._lock = (self._folder / "locking").open("wb")
        with suppress(OSError):  # without locks, an abandoned folder is left for its owner
            fcntl.flock(self._lock, fcntl.LOCK_EX)
            (self._folder / "locking").rename(self._folder / "lock")

    def _check_target(self) -> None:
        if os.path.lexists(self._target) and not self._overwrite:
            raise StoreError(EXISTS)
        if self._target.is_dir() and not is_store(self._target) and any(self._target.iterdir()):
            raise StoreError(NO_STORE)

    def publish(self) -> None:
        """Flush the new store to the disk and move it to its place."""
        for folder, _, files in os.walk(self._folder):
            for name in files:
                flush(Path(folder, name))
        self._check_target()
        old = self._folder / "old"
        try:
            if self._target.exists() and (self._target.is_dir() or self.path.is_dir()):
                self._target.rename(old)  # only a file can replace a file in one step
            self.path.replace(self._target)
        except BaseException:
            if old.exists() and not self._target.exists():
                old.rename(self._target)
            raise
        flush_name(self._target)

    def remove(self) -> None:
        """Remove the hidden folder, with whatever is still in it."""
        self._lock.close()
        shutil.rmtree(self._folder, ignore_errors=True)


def _remove_if_abandoned(folder: Path) -> None:
    """A writer holds its lock for as long as it lives, so a free lock marks a killed one."""
    with suppress(OSError), (folder / "lock").open("r+b") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        shutil.rmtree(folder)
