"""The transport model, its checked inputs, and its coarser self that yields first prices."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ooc_simplex.errors import InputError
from ooc_simplex.model import DensePoint, Floats, Ints, Model, Point
from ooc_simplex.model.block import as_vector, unmasked
from ooc_simplex.model.vector import runs
from ooc_simplex.optimal_transport.columns import Clouds, Matrix, PairColumns, PointColumns
from ooc_simplex.optimal_transport.distances import METRICS
from ooc_simplex.optimal_transport.tree import nearest
from ooc_simplex.result import Result

COARSENING = 4  # points for each point of the coarser problem
FEWEST_TO_COARSEN = 400
MASS_MISMATCH = 1e-6  # relative; masses that were normalised in single precision differ by less
LARGEST_COORDINATE = 1e100  # so that no sum of squares overflows


class TransportModel(Model):
    """What `transport` returns. Its rows are the sources, then the sinks."""

    columns: PairColumns

    def plan(self, result: Result) -> Any:
        """How much each source sends to each sink, as a `scipy.sparse.coo_array`."""
        from scipy.sparse import coo_array

        if not isinstance(result, Result) or result.model.num_columns != self.num_columns:
            raise InputError(f"{result!r} is not a result of {self!r}; solve this model first")
        point, shape = result.point, (self.columns.sources, self.columns.sinks)
        pairs, masses = _sent(point)
        return coo_array((masses, np.divmod(pairs, shape[1])), shape)

    def first_prices(self, solve: Callable[[Model], Floats | None]) -> Floats | None:
        """Gather each cloud's mass on a few of its points, solve that, and extend its prices."""
        columns = self.columns
        if (
            not isinstance(columns, PointColumns)
            or min(columns.sources, columns.sinks) < FEWEST_TO_COARSEN
        ):
            return None
        clouds, metric = columns.clouds, columns.clouds.metric
        sources, supply = _gathered(clouds.sources, self.row_upper[: columns.sources], metric)
        sinks, demand = _gathered(clouds.sinks, self.row_upper[columns.sources :], metric)
        masses = np.r_[supply, demand]
        prices = solve(TransportModel(PointColumns(Clouds(sources, sinks, metric)), masses, masses))
        if prices is None:
            return None
        sink_prices = nearest(clouds.sinks, sources, metric, prices[: len(sources)])[0]
        return np.r_[nearest(clouds.sources, clouds.sinks, metric, sink_prices)[0], sink_prices]


def _sent(point: Point | DensePoint) -> tuple[Ints, Floats]:
    """The columns with a positive value, and those values. No cost is computed or read."""
    numbers: list[Ints] = [np.empty(0, np.int64)]
    masses = [np.empty(0)]
    for run in runs(len(point.values)):
        values = point.values[run]
        used = np.flatnonzero(values > 0)
        numbers.append(point.columns[run][used] if isinstance(point, Point) else run.start + used)
        masses.append(values[used])
    return np.concatenate(numbers), np.concatenate(masses)


def _gathered(points: Floats, masses: Floats, metric: str) -> tuple[Floats, Floats]:
    """Some points, each moved to the centre of the mass that is nearest to it, with that mass."""
    count = len(points) // COARSENING
    chosen = points[np.sort(np.random.default_rng(0).choice(len(points), count, replace=False))]
    owners = nearest(points, chosen, metric, np.zeros(count))[1]
    totals, moments = np.zeros(count), np.zeros_like(chosen)
    np.add.at(totals, owners, masses)
    np.add.at(moments, owners, points * masses[:, None])
    return np.divide(moments, totals[:, None], out=chosen, where=totals[:, None] > 0), totals


def transport(
    points_a: ArrayLike | None,
    points_b: ArrayLike | None,
    a: ArrayLike | None = None,
    b: ArrayLike | None = None,
    *,
    metric: str = "sqeuclidean",
    cost: Any = None,
    gains: Any = None,
) -> TransportModel:
    """Move the masses `a` at `points_a` to the masses `b` at `points_b`, at least cost.

    Masses that are left out are equal and sum to 1. With None for both sets of points, `cost` is
    a matrix of sources by sinks: an array, one on disk (memmap, h5py, Zarr, dask) or the path of
    a `.npy` file. With a matrix of `gains`, a unit that leaves a source arrives as that many, and
    `a` is the most that each source can give.
    """
    if not (points_a is None) == (points_b is None) == (cost is not None):
        raise InputError("give either both sets of points, or None for both and a cost matrix")
    costs = _clouds(points_a, points_b, metric) if cost is None else Matrix("cost", cost)
    shape = (len(costs.sources), len(costs.sinks)) if isinstance(costs, Clouds) else costs.shape
    supply, demand = checked_masses("a", a, shape[0]), checked_masses("b", b, shape[1])
    if gains is not None:
        factors = Matrix("gains", gains)
        if factors.shape != shape:
            raise InputError(f"gains has shape {factors.shape}; give one of {shape}")
        lower = np.r_[np.full(shape[0], -np.inf), demand]
        return TransportModel(PairColumns(*shape, costs, factors), lower, np.r_[supply, demand])
    if abs(supply.sum() - demand.sum()) > MASS_MISMATCH * supply.sum():
        raise InputError(f"a sums to {supply.sum()} and b to {demand.sum()}; make them equal")
    masses = balanced(supply, demand)
    columns = PointColumns(costs) if isinstance(costs, Clouds) else PairColumns(*shape, costs)
    return TransportModel(columns, masses, masses)


def balanced(supply: Floats, demand: Floats) -> Floats:
    """The masses of all rows, with the demand rescaled to the sum of the supply."""
    return np.r_[supply, demand * (supply.sum() / demand.sum() if demand.any() else 1)]


def checked_masses(name: str, given: ArrayLike | None, count: int) -> Floats:
    masses = as_vector(name, 1 / count if given is None else given, count)
    if (bad := (masses < 0) | np.isinf(masses)).any():
        raise InputError(
            f"{name}[{bad.argmax()}] is {masses[bad.argmax()]}; give a finite mass ≥ 0"
        )
    return masses


def _clouds(points_a: Any, points_b: Any, metric: str) -> Clouds:
    if not isinstance(metric, str) or metric not in METRICS:
        raise InputError(f"metric is {metric!r}; choose from {', '.join(METRICS)}")
    sources, sinks = _points("points_a", points_a, metric), _points("points_b", points_b, metric)
    if sources.shape[1] != sinks.shape[1]:
        raise InputError(
            f"points_a has {sources.shape[1]} coordinates and points_b {sinks.shape[1]}; "
            "give both as many, with a point in each row"
        )
    return Clouds(sources, sinks, metric)


def _points(name: str, given: Any, metric: str) -> Floats:
    unmasked(name, given)
    try:
        points = np.asarray(given)
    except ValueError:
        raise InputError(f"the points of {name} must all have as many coordinates") from None
    if points.ndim not in (1, 2) or points.size == 0 or points.dtype.kind not in "fiub":
        raise InputError(f"{name} must be real numbers, with a point in each row")
    points = points.astype(np.float64).reshape(len(points), -1)
    if not (sound := (np.abs(points) < LARGEST_COORDINATE).all(axis=1)).all():
        raise InputError(f"{name}[{sound.argmin()}] is {points[sound.argmin()]}; it must be finite")
    if metric != "cosine":
        return points
    sizes = np.abs(points).max(axis=1, keepdims=True)
    if not sizes.all():
        raise InputError(
            f"{name}[{sizes.argmin()}] is zero, which has no cosine distance; "
            "remove it or choose another metric"
        )
    points /= sizes  # so that no square underflows
    return points / np.linalg.norm(points, axis=1, keepdims=True)
