"""Reads models into plain arrays, and compares them with what HiGHS makes of the same file."""

import warnings
from pathlib import Path
from types import SimpleNamespace

import highspy
import numpy as np
import pytest
from scipy.sparse import csc_array

from ooc_simplex.formats import open_model
from ooc_simplex.model import ColumnBlock, Model, blocks
from ooc_simplex.runtime.budget import Budget
from ooc_simplex.runtime.scratch import Scratch
from ooc_simplex.runtime.system import resident_memory

CASES = Path(__file__).parent / "cases"
WRITTEN = Path(__file__).parent / "written"
VECTORS = ("cost", "lower", "upper", "row_lower", "row_upper")


def roomy():
    return Budget(resident_memory() + (1 << 30))


def random_model(seed, rows=12, columns=30, digits=None, **options):
    """Every kind of row and of bound, with an empty column. No row is free."""
    rng = np.random.default_rng(seed)

    def numbers(*shape):
        if digits is not None:
            return rng.normal(size=shape).round(digits)
        return rng.normal(size=shape) * 10.0 ** rng.integers(-3, 4, shape)

    def bounds(length):
        lower, upper = np.sort(numbers(2, length), axis=0)
        kind = np.arange(length) % 4
        upper = np.select([kind == 1, kind == 2], [np.inf, lower], upper)
        return np.where(kind == 3, -np.inf, lower), upper

    matrix = numbers(rows, columns) * (rng.random((rows, columns)) < 0.3)
    matrix[:, -1] = 0
    (row_lower, row_upper), (lower, upper) = bounds(rows), bounds(columns)
    lower[4::7], lower[5::8] = np.minimum(upper[4::7], 0), -np.inf
    return Model.from_arrays(
        matrix,
        numbers(columns),
        row_lower=row_lower,
        row_upper=row_upper,
        lower=lower,
        upper=upper,
        maximize=bool(seed % 2),
        offset=float(numbers(1)[0]),
        **options,
    )


def unpack(model, remarks=()):
    source = model.columns
    block = ColumnBlock.join([block for _, block in blocks(source)])
    chunks = range(len(source.boundaries) - 1)
    return SimpleNamespace(
        model=model,
        matrix=block.to_scipy(model.num_rows),
        cost=block.cost,
        lower=block.lower,
        upper=block.upper,
        row_lower=model.row_lower,
        row_upper=model.row_upper,
        maximize=model.maximize,
        offset=model.offset,
        columns=[name for chunk in chunks for name in source.names(chunk) or ()],
        rows=list(model.row_names or ()),
        remarks=list(remarks),
    )


def read(path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = open_model(path, roomy(), Scratch())
    return unpack(model, (str(warning.message) for warning in caught))


def read_text(folder, text, name="model"):
    (folder / name).write_bytes(text.encode() if isinstance(text, str) else text)
    return read(folder / name)


def editor(text):
    """A fixture that reads `text` with one part replaced."""

    @pytest.fixture
    def edited(tmp_path):
        def read_edited(old="", new=""):
            assert old in text
            return read_text(tmp_path, text.replace(old, new, 1))

        return read_edited

    return edited


def assert_same(found, expected, names=True):
    for field in VECTORS:
        np.testing.assert_array_equal(getattr(found, field), getattr(expected, field), field)
    assert found.matrix.shape == expected.matrix.shape
    assert (found.matrix != expected.matrix).nnz == 0
    assert (found.maximize, found.offset) == (expected.maximize, expected.offset)
    if names:
        assert (found.columns, found.rows) == (expected.columns, expected.rows)


def quiet_highs():
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", 1e-12)
    return highs


def read_with_highs(path):
    highs = quiet_highs()
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    lp = highs.getLp()
    arrays = (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_)
    return SimpleNamespace(
        matrix=csc_array(arrays, shape=(lp.num_row_, lp.num_col_)),
        cost=lp.col_cost_,
        lower=lp.col_lower_,
        upper=lp.col_upper_,
        row_lower=lp.row_lower_,
        row_upper=lp.row_upper_,
        maximize=lp.sense_ == highspy.ObjSense.kMaximize,
        offset=lp.offset_,
        columns=list(lp.col_names_),
        rows=list(lp.row_names_),
    )


def to_highs(found):
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = found.matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = map(
        np.array, (found.cost, found.lower, found.upper)
    )
    lp.row_lower_, lp.row_upper_, lp.offset_ = found.row_lower, found.row_upper, found.offset
    lp.sense_ = highspy.ObjSense.kMaximize if found.maximize else highspy.ObjSense.kMinimize
    matrix = lp.a_matrix_
    matrix.start_, matrix.index_ = found.matrix.indptr, found.matrix.indices
    matrix.value_ = found.matrix.data
    highs = quiet_highs()
    highs.passModel(lp)
    return highs


def optimum(found):
    """The status and the objective that HiGHS finds for what was read."""
    if found.matrix.shape == (0, 0):
        return "optimal", found.offset
    highs = to_highs(found)
    highs.run()
    return highs.modelStatusToString(highs.getModelStatus()).lower(), highs.getObjectiveValue()
