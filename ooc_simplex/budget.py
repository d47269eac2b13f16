"""The one place that divides the memory cap.

The cap bounds the resident memory of the whole process. Every share is cut from what is free
when it is asked for, which is the cap less real resident memory and a safety margin.
"""

import ctypes
import os
import re
import resource
import sys
from contextlib import suppress
from pathlib import Path

from ooc_simplex.errors import MIB, BudgetError, InputError

_UNITS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}
_MARGIN = 6 * MIB  # for the interpreter's own small allocations
_READING_LEAST = 24 * MIB


def parse_size(size: str | int) -> int:
    """Bytes from a count or from text: `512MiB` and `512M` are binary, `512MB` is decimal."""
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(?:([kmgt])(i?b|i)?|b)?\s*", str(size).lower())
    if match is None or float(match[1]) == 0:
        raise InputError(f"{size!r} is not a memory size; write one like 512MiB or 2GiB")
    return int(float(match[1]) * (1000 if match[3] == "b" else 1024) ** _UNITS[match[2] or ""])


def resident_memory() -> int:
    """The bytes that this process has in RAM now."""
    with suppress(OSError):
        return int(Path("/proc/self/statm").read_bytes().split()[1]) * os.sysconf("SC_PAGESIZE")
    import psutil

    return int(psutil.Process().memory_info().rss)


def peak_memory() -> int:
    """The most bytes that this process has had in RAM."""
    with suppress(OSError, IndexError):  # unlike getrusage, this leaves out the parent's peak
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024


def release_freed_memory() -> None:
    """Hand freed heap pages back to the system, where the C library keeps them."""
    with suppress(AttributeError, OSError):
        ctypes.CDLL(None).malloc_trim(0)


class Budget:
    """A cap, in bytes, on the resident memory of this process."""

    def __init__(self, cap: int) -> None:
        self.cap = cap

    def free(self) -> int:
        """The bytes that can still be allocated."""
        return self.cap - self.cap // 32 - _MARGIN - resident_memory()

    def require(self, size: int, what: str) -> None:
        """Raise `BudgetError`, naming a cap that will do, unless `size` more bytes fit."""
        if size > self.free():
            release_freed_memory()
            if (missing := size - self.free()) > 0:
                raise BudgetError(what, int((self.cap + missing) * 1.05) + 2 * MIB)

    def for_reading(self) -> int:
        """The bytes that a reader or converter may hold at once."""
        self.require(_READING_LEAST, "reading the model")
        return self.free() * 3 // 4
