"""Writes a model of ../shared/applied.py to a store."""

import runpy
from pathlib import Path
from typing import Any

import ooc_simplex as ooc
from scripts.expected import SHARED


def applied_model(family: str, *arguments: object) -> Any:
    """Its matrix `a`, its `cost` and its bounds, in memory."""
    return runpy.run_path(str(SHARED / "applied.py"))[family](*arguments)


def write_applied(path: Path, family: str, *arguments: object) -> None:
    model = applied_model(family, *arguments)
    with ooc.ModelWriter(path, row_lower=model.row_lower, row_upper=model.row_upper) as writer:
        writer.add_columns(model.a, model.cost, model.lower, model.upper)
