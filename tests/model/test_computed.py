import numpy as np
import pytest
import scipy.sparse as sp

from ooc_simplex.errors import InputError
from ooc_simplex.model import CHUNK_ENTRIES, Model


def ramp(start, stop):
    return np.ones((4, stop - start)), np.arange(start, stop)


def test_a_huge_model_is_only_sampled():
    asked = []

    def rule(start, stop):
        asked.append(stop - start)
        return ramp(start, stop)

    model = Model.from_rule(rule, 5 * 10**9, row_lower=0, row_upper=np.ones(4), maximize=True)
    assert sum(asked) < 1000
    assert (model.num_columns, model.columns.num_entries) == (5 * 10**9, 2 * 10**10)
    assert model.maximize and model.row_lower.tolist() == [0] * 4
    assert model.columns.read(0).num_entries == CHUNK_ENTRIES
    last = model.columns.read(len(model.columns.boundaries) - 2)
    assert (last.cost[-1], last.lower[-1], last.upper[-1]) == (5 * 10**9 - 1, 0, np.inf)


def test_dense_results_get_narrower_chunks():
    def width(eye):
        rule = lambda start, stop: (eye(1000, stop - start), 1)  # noqa: E731
        return Model.from_rule(rule, 10**6, row_upper=np.ones(1000)).columns.boundaries[1]

    assert width(np.eye) * 1000 * 8 <= 32 * CHUNK_ENTRIES < width(sp.eye_array) * 1000 * 8


def test_no_columns():
    assert Model.from_rule(ramp, 0, row_upper=np.ones(4)).columns.boundaries.tolist() == [0]


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (None, "must return"),
        ((np.ones((4, 10)), 1, 0), "must return"),
        ((np.ones((3, 10)), 1), "has 3 rows"),
        ((np.ones((4, 9)), 1), "returned 9 columns, not 10"),
        ((np.full((4, 10), np.nan), 1), "column 20 is nan"),
        ((np.ones((4, 10)), 1, np.inf, np.inf), "column 20 has the lower bound inf"),
    ],
)
def test_every_result_is_checked(result, message):
    def rule(start, stop):
        return result if start == 20 else ramp(start, stop)

    source = Model.from_rule(rule, 1000, row_upper=np.ones(4), chunk_columns=10).columns
    with pytest.raises(InputError, match=rf"rule\(20, 30\): .*{message}"):
        source.read(2)


@pytest.mark.parametrize(
    "change",
    [{"rule": None}, {"num_columns": -1}, {"num_columns": 1.5}, {"chunk_columns": 0}],
    ids=str,
)
def test_bad_arguments(change):
    with pytest.raises(InputError, match=next(iter(change))):
        Model.from_rule(**{"rule": ramp, "num_columns": 9, "row_upper": np.ones(4)} | change)
