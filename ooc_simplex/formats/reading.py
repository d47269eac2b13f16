"""Opens a model, whatever holds it."""

import os
from collections.abc import Iterator
from itertools import chain

from ooc_simplex import store
from ooc_simplex.budget import Budget, release_freed_memory
from ooc_simplex.errors import InputError
from ooc_simplex.formats.assembly import Outline, assemble
from ooc_simplex.formats.draft import Draft
from ooc_simplex.formats.mps_reader import read_mps
from ooc_simplex.formats.stream import Progress, label_of, open_text
from ooc_simplex.formats.workspace import Workspace
from ooc_simplex.model import Model
from ooc_simplex.scratch import Scratch


def open_model(
    location: str | os.PathLike[str],
    budget: Budget,
    scratch: Scratch,
    progress: Progress | None = None,
) -> Model:
    """The model in a store, in an MPS or LP file, or on standard input (`"-"`).

    The columns of a file stay in memory if they take at most a third of what `budget` has free,
    and otherwise go to `scratch`. `progress` is told the bytes read and the size of the file.
    """
    if location != "-" and store.is_store(location):
        return store.open_store(location, budget)
    space = Workspace(label_of(location), budget, scratch)
    try:
        draft = Draft(space)
        with open_text(location, budget, progress) as blocks:
            outline = _parse(blocks, draft)
        model = assemble(draft, outline)
    except BaseException:
        space.discard()
        raise
    space.remarks.warn()
    del draft, outline
    release_freed_memory()
    return model


def _parse(blocks: Iterator[bytes], draft: Draft) -> Outline:
    head = next(blocks, b"")
    if not head:
        raise InputError(f"{draft.space.label}: the file is empty; give an MPS or LP file")
    return read_mps(chain([head], blocks), draft)
