"""The chart of the performance page, from saved results."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from scripts.benchmarks.solvers import CLP, HIGHS, INTERIOR, POT, US
from scripts.benchmarks.suites import CAP, PUBLIC
from scripts.benchmarks.tables import CAPPED, Results, by_model

_COLOURS = {US: "#0072b2", HIGHS: "#e69f00", INTERIOR: "#d55e00", CLP: "#999999", POT: "#009e73"}
_MARKS = {"netlib": ("o", "#56b4e9"), "large": ("s", "#000000"), "wide": ("^", "#cc79a7")}
_BAR = 0.2


def draw_chart(results: Results, path: Path) -> None:
    figure = Figure(figsize=(12, 4.6), layout="constrained")
    public, time, memory = figure.subplots(1, 3, width_ratios=[1.2, 1, 1])
    _scatter(public, results)
    _bars(time, results, "solve_seconds", 1, "Solve time (s)")
    _bars(memory, results, "peak_memory", 1 << 20, f"Peak memory (MiB); our cap is {CAP}")
    memory.set_yticks([])
    keys = [Patch(color=colour, label=solver) for solver, colour in _COLOURS.items()]
    keys.append(Patch(facecolor="white", edgecolor="black", hatch="////", label="did not finish"))
    figure.legend(handles=keys, loc="outside lower right", ncols=len(keys), frameon=False)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


def _scatter(axes: Axes, results: Results) -> None:
    extent = [1e-3, 1.0]
    for suite in PUBLIC:
        models = by_model(results, [suite]).values()
        x, y = ([runs[solver]["solve_seconds"] for runs in models] for solver in (HIGHS, US))
        marker, colour = _MARKS[suite]
        axes.scatter(x, y, 18, colour, marker=marker, label=suite, alpha=0.85)
        extent += filter(None, x + y)
    ends = min(extent) / 2, max(extent) * 2
    axes.plot(ends, ends, color="grey", linewidth=0.8, label="equal time")
    axes.set(xscale="log", yscale="log", xlim=ends, ylim=ends)
    axes.set(xlabel=f"{HIGHS} (s)", ylabel=f"{US} (s)")
    axes.set_title("Public models: below the line we are faster", fontsize=11)
    axes.legend(frameon=False)


def _bars(axes: Axes, results: Results, key: str, unit: float, title: str) -> None:
    models = by_model(results, CAPPED)
    for line, runs in enumerate(models.values()):
        for order, (solver, run) in enumerate(runs.items()):
            size, place = run[key] / unit, line + (order - (len(runs) - 1) / 2) * _BAR
            hatch = None if run["outcome"] == "ok" else "////"
            bar = axes.barh(place, size, _BAR, color=_COLOURS[solver], hatch=hatch, edgecolor="w")
            axes.bar_label(bar, [f"{size:.2g}" if size < 10 else f"{size:,.0f}"], padding=2, size=8)
    axes.set_yticks(range(len(models)), [model.replace("_", "") for model in models])
    axes.invert_yaxis()
    axes.margins(x=0.15)
    axes.set_title(title, fontsize=11)
