"""The models of each suite."""

import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import click

from scripts.applied_store import write_applied
from scripts.benchmarks.solvers import (
    CHILD,
    NUMPY,
    OR_TOOLS,
    POT,
    US,
    US_FROM_MPS,
    Entry,
    Task,
    barrier_entry,
    entries_for_file,
    hipo_entry,
)
from scripts.expected import read_expected
from scripts.measure import OOC_SIMPLEX, measure
from scripts.scigrid_store import write_scigrid

CAP = "256MiB"
PUBLIC = ("netlib", "large", "wide")
# The family, its sizes, and the optimum where it is known.
GENERATED = {
    "crew": ("crew", 500, 2_000_000, 44251.805395),
    "dense-crew": ("crew", 1000, 2_000_000, None),
    "transport": ("transport", 1500, 1500, 5.1841072),
    "quantile": ("quantile", 20, 500_000, -304100.059225),
}
# The hours of the power grid, the cap, and the optimum where it is known.
GRIDS = {
    "grid": (300, "256MiB", None),
    "grid-month": (876, "512MiB", 337729313.0),
    "grid-year": (8760, "1GiB", None),
}
_MOST_HOURS_FOR_PEERS = 1000  # HiPO takes 3 MiB an hour
_BYTES_AN_HOUR = 1 << 20  # of its MPS file
# The family, its size, whether it has gains, the cap, and whether the peers have a chance.
NETWORKS = {
    "allocation": ("allocation", 500_000, True, "192MiB", True),
    "flow": ("flow", 500, True, "192MiB", True),
    "pure-flow": ("flow", 500, False, "192MiB", True),
    "large-allocation": ("allocation", 1_000_000, True, "384MiB", False),
    "large-flow": ("flow", 1000, True, "384MiB", False),
}
CLOUDS = {"clouds": (62_332, 53_526, "256MiB"), "large-clouds": (100_000, 100_000, "512MiB")}
SUITES = (*PUBLIC, *GENERATED, "points", "tiny", "sparse", *GRIDS, *NETWORKS, *CLOUDS)
_POINT_OPTIMA = {3_000: 10.7350307735, 10_000: 15.2768715010}
_TINY = "NAME\nROWS\n N cost\n G need\nCOLUMNS\n x cost 2 need 1\nRHS\n rhs need 3\nENDATA\n"


@dataclass(frozen=True)
class Plan:
    models: Path
    limit: float
    small: bool

    def tasks(self, suite: str) -> Iterator[Task]:
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "model.mps"
            if suite in PUBLIC:
                yield from self._public(suite)
            elif suite in GENERATED:
                yield self._generated(file, *GENERATED[suite])
            elif suite in GRIDS:
                yield self._grid(file, *GRIDS[suite])
            elif suite in NETWORKS:
                yield self._network(file, *NETWORKS[suite])
            elif suite in CLOUDS:
                yield self._clouds(*CLOUDS[suite])
            elif suite == "sparse":
                yield from self._sparse()
            else:
                yield self._points() if suite == "points" else self._tiny(file)

    def _public(self, suite: str) -> Iterator[Task]:
        chosen = [model for model in read_expected(self.models) if model.suite == suite]
        if not chosen:
            raise click.UsageError(f"{self.models} has no {suite} models; give --models")
        for model in sorted(chosen, key=lambda model: model.nonzeros)[:2] if self.small else chosen:
            yield Task(model.name, model.objective, entries_for_file(model.path, self.limit))

    def _sparse(self) -> Iterator[Task]:
        chosen = read_expected(self.models.parent / "sparse")
        for model in (
            sorted(chosen, key=lambda model: model.nonzeros)[1:2] if self.small else chosen
        ):
            ours = barrier_entry(US, model.path, "--method", "barrier")
            yield Task(model.name, model.objective, [ours, hipo_entry(model.path, self.limit)])

    def _grid(self, file: Path, hours: int, cap: str, optimum: float | None) -> Task:
        """The peak of the first entry covers writing its answer and verifying it."""
        hours, optimum = (2, None) if self.small else (hours, optimum)
        store, answer = file.with_suffix(".zarr"), file.with_suffix(".sol")
        write_scigrid(store, hours)
        entries = [barrier_entry(US, store, "--memory", cap, "--solution", answer)]
        if hours <= _MOST_HOURS_FOR_PEERS:
            _must_succeed("convert", store, file, flags=["--quiet"])
            entries += [barrier_entry(US_FROM_MPS, file, "--memory", cap)]
            entries += [hipo_entry(file, self.limit)]
        check = [*OOC_SIMPLEX, "verify", store, answer, "--memory", cap]
        return Task(f"scigrid({hours}), {cap}", optimum, entries, _BYTES_AN_HOUR * hours, check)

    def _network(
        self, file: Path, family: str, size: int, gains: bool, cap: str, has_peers: bool
    ) -> Task:
        """Likewise."""
        size = int(size**0.6) if self.small else size
        store, answer = file.with_suffix(".zarr"), file.with_suffix(".sol")
        write_applied(store, family, size, *(() if gains else (0, False)))
        flags = "--json", "--quiet", "--memory", cap, "--solution", answer
        entries = [Entry(US, [*OOC_SIMPLEX, "solve", store, *flags])]
        if has_peers:
            _must_succeed("convert", store, file, flags=["--quiet"])
            entries += entries_for_file(file, self.limit)[1:]
        if not gains:
            entries += [Entry(OR_TOOLS, [*CHILD, "min_cost_flow", size])]
        check = [*OOC_SIMPLEX, "verify", store, answer, "--memory", cap]
        name = f"{family}({size:_}{'' if gains else ', gains=False'}), {cap}"
        return Task(name, None, entries, file.stat().st_size if has_peers else 0, check)

    def _clouds(self, sources: int, sinks: int, cap: str) -> Task:
        sizes = (sources // 100, sinks // 100) if self.small else (sources, sinks)
        entry = Entry(US, [*CHILD, "gaussians", *sizes, cap])
        return Task("{:,} × {:,} points, {}".format(*sizes, cap), None, [entry])

    def _generated(self, file: Path, family: str, m: int, n: int, optimum: float | None) -> Task:
        if self.small:
            m, n, optimum = max(m // 20, 5), max(n // 500, 40), None
        _must_succeed("generate", family, m, n, file)
        if optimum is None:  # an answer that `verify` accepts takes its place
            answer = file.with_suffix(".sol")
            _must_succeed("solve", file, "--solution", answer)
            optimum = _must_succeed("verify", file, answer)["objective"]
        entries = entries_for_file(file, self.limit, CAP)
        return Task(f"{family}({m:_}, {n:_})", optimum, entries, file.stat().st_size)

    def _points(self) -> Task:
        count = (min if self.small else max)(_POINT_OPTIMA)
        entries = [Entry(US, [*CHILD, "points", count, CAP]), Entry(POT, [*CHILD, "pot", count])]
        return Task(f"{count:,} × {count:,} points", _POINT_OPTIMA[count], entries)

    def _tiny(self, file: Path) -> Task:
        file.write_text(_TINY)
        started = Entry(
            NUMPY,
            [sys.executable, "-c", NUMPY],
            lambda run: run.facts() if run.code else {"status": "optimal", "objective": 6.0},
        )
        return Task("a tiny model", 6.0, [entries_for_file(file, self.limit)[0], started])


def _must_succeed(*arguments: object, flags: Sequence[str] = ("--json", "--quiet")) -> dict:
    run = measure([*OOC_SIMPLEX, *arguments, *flags])
    if run.code:
        raise click.ClickException(f"`{arguments[0]}` failed: {run.stderr or run.stdout}")
    return run.facts()
