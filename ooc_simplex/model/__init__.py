"""Rows, column blocks and the sources that serve them."""

from ooc_simplex.model.block import Bools, ColumnBlock, Floats, Ints, constant
from ooc_simplex.model.computed import ComputedSource
from ooc_simplex.model.model import Model
from ooc_simplex.model.point import Point, RaisedColumns
from ooc_simplex.model.source import CHUNK_ENTRIES, ColumnSource, MemorySource, blocks, widest_chunk

__all__ = [
    "CHUNK_ENTRIES",
    "Bools",
    "ColumnBlock",
    "ColumnSource",
    "ComputedSource",
    "Floats",
    "Ints",
    "MemorySource",
    "Model",
    "Point",
    "RaisedColumns",
    "blocks",
    "constant",
    "widest_chunk",
]
