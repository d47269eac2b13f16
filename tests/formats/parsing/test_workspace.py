"""Files too large for the budget: the same model, under the cap, with nothing left behind."""

import gc
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from ooc_simplex.errors import MIB, InputError
from ooc_simplex.formats import open_model
from ooc_simplex.formats.parsing.workspace import Workspace
from ooc_simplex.runtime.scratch import Scratch
from tests.formats.support import assert_same, read, roomy, unpack

READ = """
import json, sys
from ooc_simplex.runtime.budget import Budget
from ooc_simplex.runtime.system import peak_memory
from ooc_simplex.errors import BudgetError
from ooc_simplex.formats import open_model
from ooc_simplex.model import blocks
from ooc_simplex.runtime.scratch import Scratch
try:
    model = open_model(sys.argv[1], Budget(int(sys.argv[2])), Scratch())
    sums = [(b.values @ b.rows, b.cost @ b.upper) for _, b in blocks(model.columns)]
    found = {"shape": [model.num_rows, model.num_columns], "sums": [*map(sum, zip(*sums))]}
except BudgetError as error:
    found = {"needed": error.needed, "what": error.what}
print(json.dumps({**found, "peak": peak_memory()}))
"""
CAP = 72 * MIB


def read_under(cap, path):
    command = [sys.executable, "-c", READ, path, str(cap)]
    found = json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[3]))
    assert found["peak"] <= cap
    return found


def write_wide(path, width, layout):
    """Column j has the cost j % 7, the upper bound j % 5, and 1 and j % 3 in rows 0 and 1."""
    columns = range(width)
    shuffled = np.random.default_rng(0).permutation(width).tolist()
    with path.open("w") as file:
        if layout == "lp":  # each row is one line, with no spaces
            file.write("min\n")
            file.writelines(f"+{j % 7}column_{j}" for j in columns)
            file.write("\nst\n")
            file.writelines(f"+column_{j}" for j in shuffled)
            file.write(">=1\n")
            file.writelines(f"+{j % 3}column_{j}" for j in columns)
            file.write(">=1\nbounds\n")
            file.writelines(f"column_{j}<={j % 5}\n" for j in shuffled)
            file.write("end\n")
            return
        file.write("NAME\nROWS\n N obj\n G c1\n G c2\nCOLUMNS\n")
        if layout == "mps":
            file.writelines(
                f" column_{j} obj {j % 7} c1 1\n column_{j} c2 {j % 3}\n" for j in columns
            )
        else:
            file.writelines(f" column_{j} obj {j % 7} c1 1\n" for j in columns)
            file.writelines(f" column_{j} c2 {j % 3}\n" for j in shuffled)
        file.write("RHS\n c1 1 c2 1\nBOUNDS\n")
        file.writelines(f" UP b column_{j} {j % 5}\n" for j in shuffled)
        file.write("ENDATA\n")


each_layout = pytest.mark.parametrize("layout", ["mps", "split mps", "lp"])


@each_layout
def test_peak_memory_stays_under_the_cap(tmp_path, layout):
    write_wide(tmp_path / "model", 400_000, layout)
    found, j = read_under(CAP, tmp_path / "model"), np.arange(400_000)
    assert found["shape"] == [2, 400_000]
    assert found["sums"] == [(j % 3).sum(), (j % 7) @ (j % 5)]


@pytest.mark.parametrize("layout", ["mps", "lp"])
def test_many_rows_are_read_under_the_cap(tmp_path, layout):
    rows = range(400_000)
    if layout == "mps":
        text = ["NAME\nROWS\n", *(f" L row_{i}\n" for i in rows), "COLUMNS\n"]
        text += [*(f" x{i // 400} row_{i * 7 % len(rows)} 1\n" for i in rows), "RHS\n"]
        text += [*(f" row_{i} 1\n" for i in reversed(rows)), "ENDATA"]
    else:
        text = ["min\nst\n", *(f"row_{i}: x{i % 1000} <= 1\n" for i in rows), "end"]
    (tmp_path / "model").write_text("".join(text))
    found = read_under(CAP, tmp_path / "model")
    assert (found["shape"], found["sums"][0]) == ([len(rows), 1000], sum(rows))


@pytest.fixture
def cramped(monkeypatch):
    """Call it, and every later reading goes to disk, and sorts and matches in many parts."""

    def share(space, wanted, fraction):
        space._spill()
        return min(wanted, MIB)

    return lambda: monkeypatch.setattr(Workspace, "share", share)


@each_layout
def test_model_on_disk_is_the_model_in_memory(tmp_path, cramped, layout):
    write_wide(tmp_path / "model", 70_000, layout)
    write_wide(tmp_path / "plain", 70_000, "mps")
    expected = read(tmp_path / "plain")
    cramped()
    model = open_model(tmp_path / "model", roomy(), Scratch(tmp_path))
    gc.collect()
    assert_same(unpack(model), expected)
    assert_same(unpack(pickle.loads(pickle.dumps(model))), expected)
    del model
    gc.collect()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["model", "plain"]


def test_refused_file_leaves_no_scratch_file(tmp_path, cramped):
    cramped()
    (tmp_path / "model").write_text("ROWS\n N a\nCOLUMNS\n x a 1\nBOUNDS\n FR y\nENDATA")
    scratch = Scratch(tmp_path)
    with pytest.raises(InputError, match="column 'y'"):
        open_model(tmp_path / "model", roomy(), scratch)
    assert [list(folder.iterdir()) for folder in tmp_path.glob("ooc-simplex-*")] == [[]]
