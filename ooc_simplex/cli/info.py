"""`ooc-simplex info`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import click

from ooc_simplex.budget import format_size
from ooc_simplex.cli import flags
from ooc_simplex.cli.output import ProgressBar, print_facts, print_json
from ooc_simplex.errors import MIB


@click.command("info", short_help="Show a model's sizes, ranges and memory needs.")
@click.argument("location", metavar="MODEL")
@flags.memory
@flags.scratch
@flags.as_json
@flags.quiet
def command(
    location: str, memory: int | None, scratch: str | None, as_json: bool, quiet: bool
) -> None:
    """Show the sizes of MODEL, the ranges of its numbers, and the --memory that a solve needs.

    It makes one pass over the model, under the cap.
    """
    from ooc_simplex.api import comfortable_budget, least_budget
    from ooc_simplex.cli.survey import survey
    from ooc_simplex.formats import open_model

    with flags.resources(memory, scratch) as (budget, folder), ProgressBar("reading", quiet) as bar:
        facts = survey(open_model(location, budget, folder, bar), budget, bar)
    sizes = facts["rows"], facts["columns"], facts["nonzeros"]
    facts |= {
        "least_memory": least_budget(*sizes),
        "comfortable_memory": comfortable_budget(*sizes),
    }
    if as_json:
        print_json(facts)
    else:
        print_facts(_lines(facts))


def _lines(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if name := facts["name"]:
        yield "name", name if name.isprintable() else repr(name)
    yield "sense", "maximise" if facts["maximize"] else "minimise"
    for key, kinds in (("rows", facts["row_kinds"]), ("columns", facts["column_kinds"])):
        parts = ", ".join(f"{count:,} {kind}" for kind, count in kinds.items() if count)
        yield key, f"{facts[key]:,}" + (f" ({parts})" if parts else "")
    if facts["relaxed_integers"]:
        yield "integers", f"{facts['relaxed_integers']:,}, relaxed"
    as_arrays = format_size(12 * facts["nonzeros"] + 28 * facts["columns"])
    yield "nonzeros", f"{facts['nonzeros']:,} (the model is {as_arrays} as plain arrays)"
    for key, extremes in facts["ranges"].items():
        span = "{:.3g} to {:.3g}".format(*extremes) if extremes else "zero or infinite"
        yield f"|{key.replace('_', ' ')}|", span
    for kind in ("least", "comfortable"):
        yield f"{kind} budget", f"--memory {-(-facts[f'{kind}_memory'] // MIB)}MiB"
