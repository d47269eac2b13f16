"""Generate, solve and verify large models under a cap, with peaks measured from outside.

Name CASES to run only those. `planted-400m` needs 40 GB of disk and runs only when named.
With --publish, each case's row of the table in docs/memory.md is rewritten.

Run it from the repository:  python -m scripts.check_caps
"""

import json
import sys
import tempfile
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

import click

from scripts.expected import agree
from scripts.measure import OOC_SIMPLEX, ROOT, measure
from scripts.pages import read_section, write_section

_LIMIT = 4 * 3600  # seconds
_PEAK_SPREAD = 1.1  # between a model and one with ten times the columns
_TIME_GROWTH = 12
_PAGE = ROOT / "docs" / "memory.md"
_KINDS = {".mps": "MPS", ".zarr": "Zarr", ".h5": "HDF5", ".npy": "memmap", "": "computed"}
_HEADER = (
    "| Model | From | Cap | Peak of the solve | Peak of any step | Passes (complete) | Solve |\n"
    "|---|---|--:|--:|--:|--:|--:|"
)


class Case(NamedTuple):
    family: str  # with its sizes
    suffix: str
    cap: int  # MiB
    optimum: float | None = None  # None: planted, or left to `verify`
    most_passes: int | None = None  # complete ones
    tenth: str | None = None  # the case with a tenth of the columns
    verified: bool = True  # false where a solution file is too large, and the optimum is known


CASES = {
    "crew-mps": Case("crew 500 2000000", ".mps", 256, 44251.805395),
    "crew": Case("crew 200 3000000", ".zarr", 192),
    "transport": Case("transport 1500 1500", ".zarr", 192, 5.1841072),
    "quantile": Case("quantile 20 3000000", ".zarr", 256, -1838638.352873, most_passes=12),
    "tall": Case("tall 500000 500", ".npy", 512),
    "points": Case("points 32000", "", 512),
    "planted-3m": Case("planted 200 3000000", ".zarr", 192),
    "planted-30m": Case("planted 200 30000000", ".zarr", 192, tenth="planted-3m"),
    "planted-3m-h5": Case("planted 200 3000000", ".h5", 192),
    "planted-30m-h5": Case("planted 200 30000000", ".h5", 192, tenth="planted-3m-h5"),
    "planted-400m": Case("planted 300 400000000", ".zarr", 512, most_passes=20, verified=False),
}


def commands(case: Case, folder: Path) -> dict[str, list]:
    memory = ["--memory", f"{case.cap}MiB"]
    if not case.suffix:  # computed columns
        return {
            "solve": [sys.executable, "-m", "scripts.points_model", case.family.split()[1], *memory]
        }
    if case.suffix == ".npy":  # a memmap has no way in through the command line
        script = [sys.executable, "-m", "scripts.tall_model"]
        return {
            "generate": [*script, "generate", *case.family.split()[1:], folder],
            "solve": [*script, "solve", folder, *memory, "--verify"],
        }
    model, answer = folder / f"model{case.suffix}", folder / "answer.h5"
    steps = {
        "generate": [*case.family.split(), model],
        "solve": [model, "--solution", answer],
        "verify": [model, answer],
    }
    if not case.verified:
        steps = {"generate": steps["generate"], "solve": [model]}
    flags = [*memory, "--scratch", folder, "--json"]
    return {step: [*OOC_SIMPLEX, step, *arguments, *flags] for step, arguments in steps.items()}


def run_case(case: Case, folder: Path) -> dict[str, dict]:
    """What each step printed, with its exit code and peak. A step that fails is the last."""
    found, generated = {}, folder / "generated.json"
    for step, command in commands(case, folder).items():
        if step == "generate" and generated.exists():
            found[step] = json.loads(generated.read_text())
            continue
        if step == "solve":
            (folder / "answer.h5").unlink(missing_ok=True)
        run = measure(command, _LIMIT)
        found[step] = {**run.facts(), "code": run.code, "peak": run.peak}
        if step == "generate" and not run.code:
            generated.write_text(json.dumps(found[step]))
        click.echo(f"  {step:<9}{run.seconds:>8.1f} s {run.peak >> 20:>5} MiB")
        if run.code:
            break
    return found


def faults(case: Case, steps: dict[str, dict], tenth: dict | None) -> Iterator[str]:
    for step, facts in steps.items():
        if facts["peak"] > case.cap << 20:
            yield f"{step} broke the cap"
        if facts["code"]:
            yield f"{step} ended with {facts.get('message', facts['status'])}"
            return
    solved, optimum = steps["solve"], case.optimum or steps.get("generate", {}).get("optimum")
    if solved["status"] != "optimal" or not agree(
        solved["objective"], optimum or solved["objective"]
    ):
        yield f"expected the optimum {optimum}"
    if case.most_passes and solved["complete_passes"] > case.most_passes:
        yield f"more than {case.most_passes} complete passes"
    if tenth and tenth["code"] == 0:
        if solved["peak"] > _PEAK_SPREAD * tenth["peak"]:
            yield f"the peak grew {solved['peak'] / tenth['peak']:.2f}-fold from {case.tenth}"
        if (growth := solved["solve_seconds"] / tenth["solve_seconds"]) > _TIME_GROWTH:
            yield f"the time grew {growth:.1f}-fold from {case.tenth}"


def publish_row(case: Case, steps: dict[str, dict]) -> None:
    family, *sizes = case.family.split()
    solved, peak = steps["solve"], max(facts["peak"] for facts in steps.values())
    key = f"| {family}({', '.join(f'{int(size):_}' for size in sizes)}) | {_KINDS[case.suffix]} |"
    row = (
        f"{key} {case.cap} MiB | {solved['peak'] >> 20} MiB | {peak >> 20} MiB "
        f"| {solved['passes']} ({solved['complete_passes']}) | {solved['solve_seconds']:.1f} s |"
    )
    rows = read_section(_PAGE, "scale").splitlines()[2:]
    rows = [row if old.startswith(key) else old for old in rows]
    write_section(_PAGE, "scale", "\n".join([_HEADER, *rows, *([] if row in rows else [row])]))


@click.command(help=__doc__)
@click.argument("names", metavar="[CASES]...", nargs=-1, type=click.Choice(list(CASES)))
@click.option("--scratch", type=click.Path(exists=True), help="Folder for the models, on a disk.")
@click.option("--keep", is_flag=True, help="Keep the models in --scratch, and use those there.")
@click.option("--publish", is_flag=True, help="Write the results to docs/memory.md.")
def main(names: list[str], scratch: str | None, keep: bool, publish: bool) -> None:
    if keep and scratch is None:
        raise click.UsageError("--keep needs --scratch")
    names = names or [name for name in CASES if name != "planted-400m"]
    solves: dict[str | None, dict] = {}
    failed = 0
    for name in names:
        case = CASES[name]
        click.echo(f"{name}: {case.family} as {case.suffix} under {case.cap} MiB")
        place = (
            nullcontext(f"{scratch}/{name}") if keep else tempfile.TemporaryDirectory(dir=scratch)
        )
        with place as folder:
            Path(folder).mkdir(exist_ok=True)
            steps = run_case(case, Path(folder))
        solves[name] = solved = steps.get("solve", {})
        keys = ("status", "objective", "iterations", "passes", "complete_passes", "solve_seconds")
        click.echo("  " + ", ".join(f"{key} {solved.get(key)}" for key in keys))
        found = list(faults(case, steps, solves.get(case.tenth)))
        click.echo(f"  FAILED: {'; '.join(found)}" if found else "  ok")
        failed += bool(found)
        if publish and not found:
            publish_row(case, steps)
    click.echo(f"{len(names) - failed} passed, {failed} failed")
    raise SystemExit(int(failed > 0))


if __name__ == "__main__":
    main()
