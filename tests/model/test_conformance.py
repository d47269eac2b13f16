"""What every `ColumnSource` promises."""

import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

from ooc_simplex.model import ColumnBlock, Model, blocks
from ooc_simplex.model.block import is_constant
from ooc_simplex.store import open_store, write_store
from tests.model.sources import AMPLE, TIGHT, all_columns, all_names, bits, varied_columns

ROWS, WIDTH = 30, 30_000
COLUMNS = varied_columns(ROWS, WIDTH)
NAMES = [f"x{j}" for j in range(WIDTH)]


def in_memory(folder):
    matrix, cost, lower, upper = COLUMNS
    return Model.from_arrays(
        matrix, cost, lower=lower, upper=upper, column_names=NAMES, chunk_nonzeros=20_000
    )


def rule(columns, start, stop):
    matrix, *vectors = columns
    return matrix[:, start:stop], *(vector[start:stop] for vector in vectors)


def computed(folder):
    return Model.from_rule(
        partial(rule, COLUMNS), WIDTH, row_upper=np.ones(ROWS), chunk_columns=4000
    )


def stored(name, chunk_nonzeros, budget, folder):
    write_store(in_memory(folder), folder / name, budget=AMPLE, chunk_nonzeros=chunk_nonzeros)
    return open_store(folder / name, budget)


SOURCES = {
    "memory": in_memory,
    "computed": computed,
    "zarr": partial(stored, "m.zarr", 15_000, AMPLE),
    "hdf5": partial(stored, "m.h5", 15_000, AMPLE),
    "zarr in pieces": partial(stored, "m.zarr", 150_000, TIGHT),
    "hdf5 in pieces": partial(stored, "m.h5", 55_000, TIGHT),
}


@pytest.fixture(scope="module", params=SOURCES)
def kind(request):
    return request.param


@pytest.fixture(scope="module")
def source(kind, tmp_path_factory):
    return SOURCES[kind](tmp_path_factory.mktemp("source")).columns


def test_the_columns_are_kept_bit_for_bit(source):
    assert bits(all_columns(source)) == bits(ColumnBlock.from_matrix(*COLUMNS, num_rows=ROWS))


def test_the_boundaries_match_the_chunks(source):
    assert source.boundaries.dtype == np.int64
    assert source.boundaries[0] == 0
    widths = [block.num_columns for _, block in blocks(source)]
    assert widths == np.diff(source.boundaries).tolist()
    assert len(widths) > 3 and min(widths) > 0


def test_entries_are_counted(source, kind):
    error = 0.2 if kind == "computed" else 0
    assert source.num_entries == pytest.approx(COLUMNS[0].nnz, rel=error)


def test_blocks_suit_compiled_code(source):
    for _, block in blocks(source):
        assert block.starts.dtype == np.int32 and block.starts[0] == 0
        assert block.rows.dtype == np.uint16
        floats = [block.values, block.cost, block.lower, block.upper]
        assert all(vector.dtype == np.float64 for vector in floats)
        for array in [block.starts, block.rows, *(v for v in floats if not is_constant(v))]:
            assert array.flags.c_contiguous and array.flags.aligned


def test_any_order_from_any_thread(source):
    expected = [bits(block) for _, block in blocks(source)]
    order = np.random.default_rng(0).integers(len(expected), size=60).tolist()
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(source.read, order))
    assert [bits(block) for block in found] == [expected[chunk] for chunk in order]


def test_a_pickled_source_has_the_same_chunks(source):
    copy = pickle.loads(pickle.dumps(source))
    assert copy.boundaries.tolist() == source.boundaries.tolist()
    assert bits(all_columns(copy)) == bits(all_columns(source))
    assert all_names(copy) == all_names(source)


def test_names(source, kind):
    if kind == "computed":
        assert source.names(0) is None
        return
    assert all_names(source) == NAMES
    assert source.names(2)[1] == NAMES[source.boundaries[2] + 1]


def test_a_read_allocates_no_more_than_read_bytes(source):
    source = pickle.loads(pickle.dumps(source))  # so that these are first reads
    source.names(0)
    for chunk in range(len(source.boundaries) - 1):
        tracemalloc.start()
        source.read(chunk)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak <= source.read_bytes + 1000


def test_bytes_read_counts_storage(source, kind):
    before = source.bytes_read
    block = source.read(1)
    fetched = source.bytes_read - before
    if kind in ("memory", "computed"):
        assert fetched == 0
    else:
        assert block.rows.nbytes < fetched <= block.nbytes + 100
