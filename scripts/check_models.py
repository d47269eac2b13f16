"""Solve every public model through the command, and verify each answer.

Netlib and the infeasible set are solved a second time, from a store of many chunks and with a
working set of 200 columns. Run it from the repository:  python -m scripts.check_models
"""

import tempfile
from fnmatch import fnmatch
from pathlib import Path

import click

from scripts.expected import SHARED, Expected, read_expected
from scripts.measure import OOC_SIMPLEX, measure

STREAMED_SUITES = ("netlib", "infeasible")


def check(model: Expected, streamed: bool, flags: list[str], limit: float) -> bool:
    """Solve one model and print its line."""
    with tempfile.TemporaryDirectory() as folder:
        source, answer = model.path, Path(folder) / "answer.sol"
        if streamed:
            source, flags = Path(folder) / "model.zarr", [*flags, "--working-set", "200"]
            cut = ["--chunk-nonzeros", model.small_chunks]
            measure([*OOC_SIMPLEX, "convert", model.path, source, *cut])
        run = measure(
            [*OOC_SIMPLEX, "solve", source, "--json", "--solution", answer, *flags], limit
        )
        facts = run.facts()
        if not model.is_met(facts["status"], facts["objective"]):
            fault = f"expected {model.status} {model.objective}"
        else:
            verdict = measure([*OOC_SIMPLEX, "verify", model.path, answer, "--json"]).facts()
            fault = "" if verdict.get("accepted") else verdict.get("message", verdict["status"])
    click.echo(
        f"{model.name:<22} {'streamed' if streamed else 'in memory':<9} {facts['status']:<10} "
        f"{facts['objective']!s:>23} {facts.get('iterations', 0):>7} pivots "
        f"{facts.get('passes', 0):>4} passes {facts.get('solve_seconds', run.seconds):>7.2f} s "
        f"{run.peak >> 20:>4} MiB  {'FAILED: ' + fault if fault else 'ok'}"
    )
    return not fault


@click.command(help=__doc__)
@click.argument("patterns", nargs=-1)
@click.option("--models", type=Path, default=SHARED / "models", help="Folder with expected.csv.")
@click.option("--only", type=click.Choice(["memory", "streamed"]), help="Solve one way only.")
@click.option("--flags", default="", help="More flags for each solve, such as '--method dual'.")
@click.option("--limit", default=600.0, help="Seconds for each solve.")
def main(patterns: list[str], models: Path, only: str | None, flags: str, limit: float) -> None:
    chosen = [
        model
        for model in read_expected(models)
        if any(fnmatch(model.name, f"*{pattern}*") for pattern in patterns or [""])
    ]
    runs = [(model, False) for model in chosen if only != "streamed"]
    runs += [
        (model, True) for model in chosen if only != "memory" and model.suite in STREAMED_SUITES
    ]
    if not runs:
        raise click.UsageError(f"no model in {models / 'expected.csv'} matches")
    passed = sum(check(model, streamed, flags.split(), limit) for model, streamed in runs)
    click.echo(f"{passed} passed, {len(runs) - passed} failed")
    raise SystemExit(int(passed < len(runs)))


if __name__ == "__main__":
    main()
