"""POT's `emd` and `emd2`, under a memory cap and for a cost matrix on disk."""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, csc_array, issparse

from ooc_simplex.api import solve
from ooc_simplex.errors import InputError
from ooc_simplex.model import Floats, Model
from ooc_simplex.model.arrays import loaded
from ooc_simplex.optimal_transport.columns import Matrix, PairColumns
from ooc_simplex.optimal_transport.model import TransportModel, balanced, checked_masses
from ooc_simplex.result import Status
from ooc_simplex.runtime.budget import Budget

__all__ = ["emd", "emd2"]

_CODES = {Status.INFEASIBLE: 0, Status.OPTIMAL: 1}  # POT's
_STOPPED = 3
_MISMATCH = 1.5e-6  # between the total masses, as in POT


class _Mismatch(InputError, AssertionError):
    """POT asserts that sizes and total masses agree, and its users catch that."""


class _Answer(NamedTuple):
    plan: Any  # sparse
    log: dict[str, Any]


def emd(
    a: Any,
    b: Any,
    M: Any,
    numItermax: int | None = None,
    log: bool = False,
    center_dual: bool = True,
    numThreads: int | str = 1,
    check_marginals: bool = True,
    potentials_init: Any = None,
    *,
    sparse: bool = False,
    **options: Any,
) -> Any:
    """The plan that moves the masses `a` to `b` at the least cost, as `ot.emd` gives it.

    `M` may also be a memmap, an h5py, Zarr or dask array, or the path of a `.npy` file. With
    `sparse`, the plan is a `scipy.sparse.coo_array`. The other keywords, such as `memory`, are
    those of `ooc_simplex.solve`. `numThreads` and `potentials_init` have no effect.
    """
    costs = _costs(M)
    is_dense = _is_dense(costs, sparse, options)
    plan, facts = _transport(a, b, costs, numItermax, center_dual, check_marginals, options)
    plan = plan.toarray() if is_dense else plan
    return (plan, facts) if log else plan


def emd2(
    a: Any,
    b: Any,
    M: Any,
    processes: int = 1,
    numItermax: int | None = None,
    log: bool = False,
    return_matrix: bool = False,
    center_dual: bool = True,
    numThreads: int | str = 1,
    check_marginals: bool = True,
    potentials_init: Any = None,
    *,
    sparse: bool = False,
    **options: Any,
) -> Any:
    """The least cost, as `ot.emd2` gives it: a list of them if `b` has several columns.

    The arguments are as for `emd`, and `processes` has no effect.
    """
    costs = _costs(M)

    def cost_of(masses: Any) -> Any:
        is_dense = return_matrix and _is_dense(costs, sparse, options)
        plan, facts = _transport(
            a, masses, costs, numItermax, center_dual, check_marginals, options
        )
        if return_matrix:
            facts["G"] = plan.toarray() if is_dense else plan
        return [facts["cost"], facts] if log or return_matrix else facts["cost"]

    return list(map(cost_of, np.transpose(loaded(b)))) if np.ndim(b) == 2 else cost_of(b)


def _costs(given: Any) -> Any:
    return coo_array(given) if issparse(given) else Matrix("M", given)


def _is_dense(costs: Any, sparse: bool, options: dict[str, Any]) -> bool:
    """Whether the plan is to be a full array, which must then fit."""
    if is_dense := not (sparse or issparse(costs)):
        size = 8 * costs.shape[0] * costs.shape[1]
        Budget.of(options.get("memory")).require(size, "a dense plan (not with sparse=True)")
    return is_dense


def _masses(name: str, given: Any, count: int) -> Floats:
    """None or an empty list means equal masses."""
    given = None if given is None or np.shape(given) == (0,) else loaded(given)
    if given is not None and np.shape(given) != (count,):
        raise _Mismatch(f"{name} has shape {np.shape(given)}, but M has {count} points for it")
    return checked_masses(name, given, count)


def _transport(
    a: Any, b: Any, costs: Any, limit: Any, centres: bool, checks: bool, options: dict[str, Any]
) -> _Answer:
    supply, demand = _masses("a", a, costs.shape[0]), _masses("b", b, costs.shape[1])
    if (checks and abs(supply.sum() - demand.sum()) >= _MISMATCH) or supply.any() != demand.any():
        raise _Mismatch(f"a sums to {supply.sum()} and b to {demand.sum()}; make them equal")
    masses = balanced(supply, demand)
    settings = options if limit is None else {"iteration_limit": int(limit), **options}
    if issparse(costs):
        result = solve(_over_edges(costs, masses), **settings)
        used, sent = result.nonzeros()
        plan = coo_array((sent, (costs.row[used], costs.col[used])), costs.shape)
    else:
        model = TransportModel(PairColumns(len(supply), len(demand), costs), masses, masses)
        plan = model.plan(result := solve(model, **settings))
    u, v = np.split(np.array(result.row_duals), [len(supply)])
    if centres and masses.any():
        shift = (masses[len(u) :] @ v - supply @ u) / masses.sum()
        u, v = u + shift, v - shift
    warning = None
    if result.status is not Status.OPTIMAL:
        warning = f"no optimal plan was found: the status is {result.status.value}"
        warnings.warn(warning, stacklevel=3)
    kind = getattr(b if a is None or not len(a) else a, "dtype", None)
    if kind == np.float32:
        plan, u, v = (each.astype(kind) for each in (plan, u, v))
    cost = np.float64(np.nan if result.objective is None else result.objective)
    code = _CODES.get(result.status, _STOPPED)
    return _Answer(plan, {"cost": cost, "u": u, "v": v, "warning": warning, "result_code": code})


def _over_edges(costs: Any, masses: Floats) -> Model:
    """Mass moves only between the pairs that have a stored cost."""
    ends = np.column_stack([costs.row, costs.col + costs.shape[0]]).ravel()
    starts = np.arange(0, len(ends) + 1, 2)
    matrix = csc_array((np.ones(len(ends)), ends, starts), (len(masses), costs.nnz))
    return Model.from_arrays(matrix, costs.data, row_lower=masses, row_upper=masses)
