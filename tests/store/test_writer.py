"""Writing: any model, in any blocks, whole or not at all."""

import signal
import subprocess
import sys
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import scipy.sparse as sp

import ooc_simplex as ooc
from ooc_simplex.errors import BudgetError, InputError
from ooc_simplex.model import Model, blocks
from ooc_simplex.store import open_store, write_store
from tests.model.sources import (
    AMPLE,
    Leaving,
    all_columns,
    all_names,
    assert_same_model,
    varied_columns,
    varied_model,
)

PRELUDE = """
import os, resource, signal, sys
from ooc_simplex import families
from ooc_simplex.runtime.budget import Budget
from ooc_simplex.runtime.system import peak_memory
from ooc_simplex.errors import InputError
from ooc_simplex.store import open_store, write_store
path, budget = sys.argv[1], Budget(1 << 30)
"""


@pytest.fixture
def run(pytestconfig):
    def run(code, *arguments):
        command = [sys.executable, "-c", PRELUDE + code, *map(str, arguments)]
        return subprocess.run(command, cwd=pytestconfig.rootpath, capture_output=True, text=True)

    return run


def beside(path):
    return sorted(file.name for file in path.parent.iterdir())


@pytest.mark.parametrize("chunk_nonzeros", [1, 25, 1000, None])
def test_round_trip(path, chunk_nonzeros):
    model = replace(varied_model(chunk_nonzeros=300), name="größe", relaxed_integers=3)
    calls = []
    options = {"chunk_nonzeros": chunk_nonzeros, "progress": lambda *call: calls.append(call)}
    write_store(model, path, budget=AMPLE, **options)
    stored = open_store(path, AMPLE)
    assert_same_model(stored, model)
    for _, block in blocks(stored.columns):
        assert block.num_columns == 1 or block.num_entries <= (chunk_nonzeros or 1 << 18)
    assert calls == [(done, 600) for done in model.columns.boundaries[1:]]
    assert beside(path) == [path.name]


@pytest.mark.parametrize("shape", [(0, 0), (3, 0), (0, 3), (3, 3), (65_536, 2), (65_537, 2)])
def test_empty_and_tall_models(path, shape):
    matrix = sp.lil_array(shape)
    if shape[0] > 3:
        matrix[-1, 0] = 2
    model = Model.from_arrays(matrix, 1)
    write_store(model, path, budget=AMPLE)
    assert_same_model(open_store(path, AMPLE), model)


def test_the_store_does_not_depend_on_how_columns_arrive(path):
    model, (matrix, *vectors) = varied_model(), varied_columns()
    names = all_names(model.columns)
    head = ("row_lower", "row_upper", "row_names", "maximize", "offset")
    options = {field: getattr(model, field) for field in head}
    with ooc.ModelWriter(path, chunk_nonzeros=2000, **options) as writer:
        for start, stop in pairwise([0, *range(300), 600]):
            given = [vector[start:stop] for vector in (*vectors, names)]
            writer.add_columns(matrix[:, start:stop], *given)
        assert not path.exists()
    write_store(model, path.with_name("n.zarr"), budget=AMPLE, chunk_nonzeros=2000)
    one, other = open_store(path, AMPLE), open_store(path.with_name("n.zarr"), AMPLE)
    assert_same_model(one, model)
    assert one.columns.fingerprint == other.columns.fingerprint


def test_a_refused_block_changes_nothing(path):
    with ooc.ModelWriter(path, row_upper=[1, 2]) as writer:
        writer.add_columns([[1], [2]], 1, names=["a"])
        for a, names, message in [
            ([[1]], ["b"], "has 1 rows"),
            ([[1], [np.nan]], ["b"], "row 1, column 1 is nan"),
            ([[1], [1]], None, "for every block"),
            ([[1], [1]], ["b", "c"], "2 column names for 1 columns"),
            ([[1], [1]], "b", "sequence of strings"),
            ([[1], [1]], [7], "must be text"),
            ([[1], [1]], ["b\0"], "zero byte"),
        ]:
            with pytest.raises(InputError, match=f"{path.name}: .*{message}"):
                writer.add_columns(a, 1, names=names)
        writer.add_columns([[3], [4]], 2, names=np.array(["b"]))
    source = open_store(path, AMPLE).columns
    assert (all_columns(source).values.tolist(), all_names(source)) == ([1, 2, 3, 4], ["a", "b"])
    with pytest.raises(InputError, match="is closed"):
        writer.add_columns([[1], [1]], 1)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("m.mps", {}, "must end in .zarr"),
        ("absent/m.zarr", {}, "folder does not exist"),
        ("m.zarr", {"chunk_nonzeros": 0}, "chunk_nonzeros is 0"),
        ("m.zarr", {"row_lower": 0}, "must be a vector"),
        ("m.zarr", {"row_upper": [1, 2]}, "has shape"),
        ("m.zarr", {"row_names": ["a", "b"]}, "2 row names"),
        ("m.zarr", {"offset": np.nan}, "must be finite"),
    ],
)
def test_bad_arguments(tmp_path, name, options, message):
    with pytest.raises(InputError, match=message):
        ooc.ModelWriter(tmp_path / name, **{"row_lower": [0]} | options)
    assert not any(tmp_path.iterdir())


def test_an_exception_or_a_forgotten_writer_leaves_nothing(path):
    with pytest.raises(KeyboardInterrupt), ooc.ModelWriter(path, row_lower=[0]) as writer:
        writer.add_columns(np.ones((1, 300_000)), 1)
        raise KeyboardInterrupt
    with pytest.raises(InputError, match="wrote no store"):
        writer.close()
    ooc.ModelWriter(path, row_lower=[0]).add_columns([[1]], 1)
    assert beside(path) == []


def test_nothing_is_replaced_unless_asked(path):
    late = ooc.ModelWriter(path, row_lower=[0])
    write_store(varied_model(), path, budget=AMPLE)
    with pytest.raises(InputError, match="already exists"):
        late.close()
    with pytest.raises(InputError, match="already exists"):
        ooc.ModelWriter(path, row_lower=[0])
    write_store(open_store(path, AMPLE), path, budget=AMPLE, chunk_nonzeros=99, overwrite=True)
    assert_same_model(open_store(path, AMPLE), varied_model())
    assert len(open_store(path, AMPLE).columns.boundaries) > 30
    assert beside(path) == [path.name]


def test_a_folder_of_other_files_is_never_replaced(path):
    path.mkdir()
    (path / "thesis.tex").write_text("mine")
    with pytest.raises(InputError, match="holds no store"):
        write_store(varied_model(), path, budget=AMPLE, overwrite=True)
    assert (path / "thesis.tex").read_text() == "mine"


def test_chunks_shrink_to_the_budget_unless_their_size_is_given(path):
    model = varied_model(width=30_000, named=False)
    budget = Leaving(5 << 20)
    with pytest.raises(BudgetError, match="chunks of 1000000 entries"):
        write_store(model, path, budget=budget, chunk_nonzeros=1_000_000)
    assert beside(path) == []
    write_store(model, path, budget=budget)
    assert len(open_store(path, AMPLE).columns.boundaries) > 3


def test_a_kill_keeps_the_old_store_and_the_next_write_tidies_up(path, run):
    write_store(varied_model(), path, budget=AMPLE)
    code = """
kill = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
write_store(families.crew(50, 100_000).model, path, budget=budget, overwrite=True,
            chunk_nonzeros=100_000, progress=kill)
"""
    assert run(code, path).returncode == -signal.SIGKILL
    assert_same_model(open_store(path, AMPLE), varied_model())
    (partial,) = path.parent.glob(".*/new")
    with pytest.raises(InputError):
        open_store(partial, AMPLE)
    write_store(varied_model(), path, budget=AMPLE, overwrite=True)
    assert beside(path) == [path.name]


def test_a_failed_write_leaves_nothing(path, run):
    """A limit on the size of files fails a write as a full disk does."""
    code = """
model = families.planted(50, 60_000).model
for size in (0, 500, 100_000, 2_500_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))
    try:
        write_store(model, path, budget=budget)
    except InputError as error:
        print(error)
"""
    result = run(code, path)
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.count(f"{path}: File too large; no store was written") == 4
    assert beside(path) == []


def test_one_huge_chunk_converts_under_a_small_cap(path, run):
    rng, width = np.random.default_rng(0), 1_000_000
    arrays = rng.random(8 * width), np.tile(np.arange(8), width), np.arange(0, 8 * width + 1, 8)
    with ooc.ModelWriter(path, row_lower=np.zeros(8), chunk_nonzeros=8 * width) as writer:
        writer.add_columns(sp.csc_array(arrays), rng.random(width))
    code = """
budget = Budget(80 << 20)
write_store(open_store(path, budget), sys.argv[2], budget=budget)
print(peak_memory())
"""
    copy = path.with_stem("copy")
    assert int(run(code, path, copy).stdout) <= 80 << 20
    assert np.array_equal(all_columns(open_store(copy, AMPLE).columns).values, arrays[0])
