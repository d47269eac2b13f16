"""Files that must survive a kill at any moment, and locks that end with their process."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from ooc_simplex.errors import InputError


@contextmanager
def replacing(target: Path, partial: Path) -> Iterator[IO[bytes]]:
    """A file that is written as `partial`, flushed to the disk, and then renamed to `target`."""
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
    flush_name(target)


def flush(path: Path) -> None:
    """Wait until a file's content is on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def flush_name(path: Path) -> None:
    """Make a rename to `path` last, on a file system that can flush a folder."""
    with suppress(OSError):
        flush(path.parent)


def check_place(path: str | os.PathLike[str], *others: str | None) -> None:
    """Refuse an output that is or lies in one of `others`, or whose folder cannot be written."""
    target = Path(path).resolve()
    if any(other and target.is_relative_to(Path(other).resolve()) for other in others):
        raise InputError(f"{path}: this is the model or another output; choose another name")
    if not (target.parent.is_dir() and os.access(target.parent, os.W_OK | os.X_OK)):
        raise InputError(f"{path}: cannot write in its folder; create it or choose another")


def lock(file: IO[bytes], *, wait: bool) -> bool:
    """Hold `file` until it is closed. False where the file system has no locks.

    Unless told to wait, this raises `BlockingIOError` if another holds it.
    """
    try:
        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except BlockingIOError:
        raise
    except OSError:
        return False
    return True
