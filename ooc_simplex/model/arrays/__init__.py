"""Matrices that are themselves on disk, read by row or by column and never loaded."""

from ooc_simplex.model.arrays.lines import COLUMNS, ROWS, Entries, Lines, bare_block, entries_of
from ooc_simplex.model.arrays.slices import loaded
from ooc_simplex.model.arrays.source import ArraySource, Stack, is_on_disk, open_matrix

__all__ = [
    "COLUMNS",
    "ROWS",
    "ArraySource",
    "Entries",
    "Lines",
    "Stack",
    "bare_block",
    "entries_of",
    "is_on_disk",
    "loaded",
    "open_matrix",
]
