"""The columns of a transport problem are a source like any other, wherever the costs are."""

import pickle
import sys
from contextlib import ExitStack

import dask.array
import h5py
import numpy as np
import pytest
import zarr
from scipy.spatial.distance import cdist

import ooc_simplex as ooc
from ooc_simplex.errors import MIB
from scripts.measure import measure
from tests.model import test_conformance as conformance
from tests.model.sources import all_columns, bits
from tests.optimal_transport.test_model import clouds

X, Y, A, B = clouds(500, 800)
COST = cdist(X, Y, "sqeuclidean")
GAINS = 1 + COST / 100
IN_MEMORY = ("points", "gains", "array")


def saved(folder, order):
    np.save(folder / "cost.npy", np.asarray(COST, order=order))
    return folder / "cost.npy"


def in_hdf5(folder, files):
    with h5py.File(folder / "cost.h5", "w") as file:
        file.create_dataset("cost", data=COST, chunks=(100, 300))
    return files.enter_context(h5py.File(folder / "cost.h5"))["cost"]


def in_zarr(folder, files):
    return zarr.create_array(folder / "cost.zarr", data=COST, chunks=(100, 300))


COSTS = {
    "array": lambda folder, files: COST,
    "path": lambda folder, files: saved(folder, "C"),
    "memmap by columns": lambda folder, files: np.load(saved(folder, "F"), mmap_mode="r"),
    "hdf5": in_hdf5,
    "zarr": in_zarr,
    "dask": lambda folder, files: dask.array.from_zarr(in_zarr(folder, files)),
}


@pytest.fixture(scope="module", params=["points", "gains", *COSTS])
def kind(request):
    return request.param


@pytest.fixture(scope="module")
def source(kind, tmp_path_factory):
    with ExitStack() as files:
        if kind in COSTS:
            cost = COSTS[kind](tmp_path_factory.mktemp("cost"), files)
            yield ooc.transport(None, None, A, B, cost=cost).columns
        else:
            yield ooc.transport(X, Y, A, B, gains=GAINS if kind == "gains" else None).columns


@pytest.mark.parametrize(
    "check",
    [
        conformance.test_the_boundaries_match_the_chunks,
        conformance.test_blocks_suit_compiled_code,
        conformance.test_a_read_allocates_no_more_than_read_bytes,
    ],
)
def test_conformance(source, check):
    check(source)


@pytest.mark.parametrize("kind", ["points", "path"], indirect=True)
def test_any_order_from_any_thread(source):
    conformance.test_any_order_from_any_thread(source)


def test_column_i_times_sinks_plus_j_joins_i_to_j(source, kind):
    before, block = source.bytes_read, all_columns(source)
    assert source.bytes_read - before == (0 if kind in IN_MEMORY else COST.nbytes)
    assert block.num_entries == source.num_entries and source.names(0) is None
    i, j = np.indices(COST.shape).reshape(2, -1)
    assert (block.rows.reshape(-1, 2) == np.c_[i, len(X) + j]).all()
    assert (block.values[::2] == 1).all()
    assert (block.values[1::2] == (GAINS.ravel() if kind == "gains" else 1)).all()
    np.testing.assert_allclose(block.cost, COST.ravel(), rtol=1e-14)


def test_a_pickle_has_the_same_columns_and_leaves_stored_costs_on_disk(source, kind):
    packed = pickle.dumps(source)
    assert bits(all_columns(pickle.loads(packed))) == bits(all_columns(source))
    assert kind in ("gains", "array") or len(packed) < COST.nbytes / 50


def test_columns_taken_by_number_are_those_that_are_read():
    source, numbers = ooc.transport(X, Y).columns, np.array([0, 799, 800, 123_456, COST.size - 1])
    assert bits(source.take(numbers)) == bits(all_columns(source).take(numbers))


def test_a_pickled_model_gives_the_same_plan():
    model = ooc.transport(X[:60], Y[:50], metric="chebyshev")
    copy = pickle.loads(pickle.dumps(model))
    assert (copy.plan(ooc.solve(copy)) != model.plan(ooc.solve(model))).nnz == 0


def test_a_cost_matrix_larger_than_the_cap(tmp_path):
    """The cheapest pair of each source is planted, and these form a permutation."""
    size, cap, rng = 4200, 128 * MIB, np.random.default_rng(0)
    partners = rng.permutation(size)
    cost = np.lib.format.open_memmap(tmp_path / "cost.npy", "w+", float, (size, size))
    for row, partner in zip(cost, partners, strict=True):
        row[:], row[partner] = rng.uniform(2, 3, size), 1
    program = f"""
import ooc_simplex as ooc
result = ooc.solve(ooc.transport(None, None, cost={str(cost.filename)!r}), memory={cap})
print(result.objective, result.bytes_read)
"""
    run = measure([sys.executable, "-c", program], 120)
    cost.filename.unlink()
    assert run.code == 0, run.stderr
    objective, bytes_read = map(float, run.stdout.split())
    assert objective == pytest.approx(1)
    assert run.peak <= cap < cost.nbytes <= bytes_read
