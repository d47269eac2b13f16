"""Writes a small model as a CPLEX LP file, for people to read. It is held in memory."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from ooc_simplex.formats.lp.words import SECTIONS
from ooc_simplex.model import ColumnBlock, Model, blocks
from ooc_simplex.runtime.budget import Budget
from ooc_simplex.runtime.outputs import Kind, Output, Place, head_of

_OPENING = "\\ Written by ooc-simplex\n"
_NAME_BYTES, _ENTRY_BYTES = 500, 150
_LONGEST = 200  # characters of a name; some readers take no more than 255
_FOREIGN = re.compile(r"[^A-Za-z0-9_.,()]")
# A reader would take these for a number or a keyword.
_MISLEADING = re.compile(r"(?i)[^a-z_]|e(\d|$)|inf|nan|(free|subject|such|lazy|user|semi|obj)$|$")
_BRACKETS = str.maketrans("[]", "()")


def lp_output(path: Place, overwrite: bool) -> Output:
    return Output(path, Kind("LP file of ours", _is_ours), overwrite)


def _is_ours(path: Path) -> bool:
    return head_of(path).startswith(_OPENING.encode())


def write_lp(model: Model, output: Output, budget: Budget) -> None:
    """The rows and bounds of a model that has names, without its objective."""
    size = _NAME_BYTES * (model.num_rows + model.num_columns)
    budget.require(size + _ENTRY_BYTES * model.columns.num_entries, "an LP file (not for .mps)")
    with output.opened() as file:
        file.writelines(map(str.encode, _lines(model)))


def _lines(model: Model) -> Iterator[str]:
    source = model.columns
    block = ColumnBlock.join([block for _, block in blocks(source)])
    by_chunk = (source.names(chunk) or () for chunk in range(len(source.boundaries) - 1))
    columns = np.array(_readable(list(chain.from_iterable(by_chunk))) or ["none"], object)
    nothing = f"  0 {columns[0]}\n"
    yield f"{_OPENING}Minimize\n obj:{nothing}Subject To\n"
    order = np.argsort(block.rows, kind="stable")
    names, values = np.repeat(columns[: block.num_columns], np.diff(block.starts)), block.values
    terms = list(map("  {:+} {}\n".format, values[order].tolist(), names[order]))
    cuts = block.rows[order].searchsorted(np.arange(model.num_rows + 1)).tolist()
    for row, name in enumerate(_readable(model.row_names or ())):
        left = "".join(terms[cuts[row] : cuts[row + 1]]) or nothing
        sides = _sides(float(model.row_lower[row]), float(model.row_upper[row]))
        for suffix, side in zip(("", "#upper"), sides, strict=False):  # ranges are not portable
            yield f" {name}{suffix}:\n{left}  {side}\n"
    yield "Bounds\n"
    yield from map(
        " {:+} <= {} <= {:+}\n".format, block.lower.tolist(), columns, block.upper.tolist()
    )
    yield "End\n"


def _sides(lower: float, upper: float) -> list[str]:
    if lower == upper:
        return [f"= {lower}"]
    return [f"{sign} {side}" for sign, side in ((">=", lower), ("<=", upper)) if np.isfinite(side)]


def _readable(names: Sequence[str]) -> list[str]:
    """Names that every reader takes. One that would repeat another gets its place appended."""

    def spelt(name: str) -> str:
        name = _FOREIGN.sub("_", name.translate(_BRACKETS))[:_LONGEST]
        return "_" * bool(_MISLEADING.match(name) or name.lower().encode() in SECTIONS) + name

    spellings = list(map(spelt, names))
    counts = Counter(spellings)
    return [name if counts[name] == 1 else f"{name}#{at}" for at, name in enumerate(spellings)]
