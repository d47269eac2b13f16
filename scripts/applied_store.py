"""Writes a model of ../shared/applied.py to a store."""

import runpy
from pathlib import Path
from typing import Any

import numpy as np

import ooc_simplex as ooc
from ooc_simplex.formats import open_model
from ooc_simplex.model import fetch
from ooc_simplex.runtime.budget import Budget
from ooc_simplex.runtime.scratch import Scratch
from scripts.expected import SHARED


def applied_model(family: str, *arguments: object) -> Any:
    """Its matrix `a`, its `cost` and its bounds, in memory."""
    return runpy.run_path(str(SHARED / "applied.py"))[family](*arguments)


def in_other_units(path: Path, other: Path) -> None:
    """Write a model again, with its rows and columns rescaled by up to 100 either way."""
    model = open_model(path, Budget(1 << 40), Scratch())
    block = fetch(model.columns, np.arange(model.num_columns))
    bounds = model.row_lower[:], model.row_upper[:], block.lower, block.upper
    given = applied_model("Lp", block.to_scipy(model.num_rows), block.cost, *bounds)
    sense = {"maximize": model.maximize, "offset": model.offset}
    _write(other, applied_model("in_other_units", given, 2), **sense)


def write_applied(path: Path, family: str, *arguments: object) -> None:
    _write(path, applied_model(family, *arguments))


def _write(path: Path, model: Any, **keywords: Any) -> None:
    keywords |= {"row_lower": model.row_lower, "row_upper": model.row_upper, "overwrite": True}
    with ooc.ModelWriter(path, **keywords) as writer:
        writer.add_columns(model.a, model.cost, model.lower, model.upper)
