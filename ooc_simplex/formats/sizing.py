"""A rough size of the model in a text file, for naming a budget when it could not be read."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ooc_simplex.budget import Budget
from ooc_simplex.errors import MIB, InputError
from ooc_simplex.formats.stream import open_text

READER_ROW_BYTES = 200  # a row's name and bounds, while the file is read and after
_COLUMNS = re.compile(rb"(?im)^COLUMNS\b")
_FIRST_FIELD = re.compile(rb"(?m)^[ \t]+(\S+)")
_MOST_SEEN = 128 * MIB  # of an MPS file's columns; beyond this, their number changes no budget
_SAMPLE = 1 << 16


class RoughSize(NamedTuple):
    rows: int = 0
    columns: int = 0
    entries: int = 0


def rough_size(location: str | os.PathLike[str], budget: Budget) -> RoughSize:
    """Counts lines and operators, erring high. All zero for what is not a readable text file."""
    if Path(location).is_file():
        with suppress(InputError, MemoryError):
            return _count(location, Budget(budget.cap + 24 * MIB))  # it needs no reader's reserve
    return RoughSize()


def _count(location: str | os.PathLike[str], budget: Budget) -> RoughSize:
    lines = relations = terms = seen = 0
    rows, columns = -1, 0.0  # of an MPS file, once its COLUMNS line has passed
    with open_text(location, budget) as blocks:
        for block in blocks:
            if rows < 0 and (header := _COLUMNS.search(block)):
                rows, lines = lines + block.count(b"\n", 0, header.start()), 0
                block = block[header.end() :]
            lines += (here := block.count(b"\n"))
            if rows < 0:
                relations += block.count(b"=") + block.count(b"> ") + block.count(b"< ")
                terms += block.count(b"+") + block.count(b"-")
                continue
            names = _FIRST_FIELD.findall(block, 0, _SAMPLE)
            columns += here * len(set(names)) / max(len(names), 1)
            if (seen := seen + len(block)) > _MOST_SEEN:
                break
    if rows < 0:
        return RoughSize(relations, terms // 4 + 1, terms + relations)
    return RoughSize(rows, int(columns) + 1, 2 * lines)
