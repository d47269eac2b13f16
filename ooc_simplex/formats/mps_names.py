"""The names under which a model is written: its own where MPS can hold them, or else numbers."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from ooc_simplex.formats.draft import Draft
from ooc_simplex.formats.matching import match_names
from ooc_simplex.formats.mps_printer import Printer
from ooc_simplex.formats.names import NAME_LIMIT, Names
from ooc_simplex.formats.workspace import Workspace
from ooc_simplex.model import ColumnSource, Model
from ooc_simplex.store.names import PackedNames

_SPACELESS = bytes.maketrans(bytes(range(33)), b"\n" + b"_" * 32)


def names_of(text: bytes) -> Names:
    """The names in lines of text."""
    return Names(np.frombuffer(bytearray(text), np.uint8))


def row_names(model: Model, space: Workspace) -> Names:
    """The name of each row, and then one for the objective."""
    own = _usable("row", [(model.row_names, model.num_rows)], space)
    text = (next(own) if own else _numbered(b"R", 0, model.num_rows)).text.tobytes()
    objective = b"OBJ"
    while text.startswith(objective + b"\n") or b"\n" + objective + b"\n" in text:
        objective += b"_"
    return names_of(text + objective + b"\n")


def column_names(source: ColumnSource, space: Workspace) -> Iterator[Names]:
    """The names of each chunk's columns."""
    spans = list(pairwise(source.boundaries.tolist()))
    given = ((source.names(chunk), stop - start) for chunk, (start, stop) in enumerate(spans))
    numbered = (_numbered(b"C", start, stop - start) for start, stop in spans)
    return _usable("column", given, space) or numbered


def _usable(
    kind: str, groups: Iterable[tuple[Sequence[str] | None, int]], space: Workspace
) -> Iterator[Names] | None:
    """Each group with underscores for spaces, unless a name is absent, too long or repeated."""
    draft = Draft(space)
    fit, spaced = True, False
    for group, count in groups:
        if group is None:
            return None
        packed = PackedNames.of(kind, group, count).packed
        names = names_of(packed.translate(_SPACELESS))
        lengths = np.diff(names.starts) - 1
        fit &= bool(((lengths > 0) & (lengths <= NAME_LIMIT)).all())
        spaced |= int(np.count_nonzero(np.frombuffer(packed, np.uint8) <= ord(" "))) > count
        draft.add_names(names)
    if fit:
        match_names(draft)
    if not fit or any(batch.origins is not None for batch in draft.matrix):
        cause = f"some {kind} names are empty, repeated or longer than {NAME_LIMIT} bytes"
        space.remarks.add(kind, f"{cause}, so all {kind}s are written under their numbers")
        return None
    if spaced:
        space.remarks.add(kind, f"spaces in {kind} names are written as underscores")
    return (batch.names() for batch in draft.matrix)


def _numbered(prefix: bytes, first: int, count: int) -> Names:
    text = bytearray()
    printer = Printer(lambda part: text.extend(part.data), names_of(b"\n"))
    printer.numbered(prefix, first, count)
    printer.flush()
    return Names(np.frombuffer(text, np.uint8))
