"""What a result offers, on a model small enough to work out on paper."""

import json
import pickle
from dataclasses import fields

import numpy as np
import pytest

import ooc_simplex as ooc
from ooc_simplex.result import Statistics
from tests.reference import workshop


@pytest.fixture(params=[None, 1], ids=["whole", "sifted"])
def result(request):
    return ooc.solve(workshop(chunk_nonzeros=3), working_set=request.param)


def test_values_and_duals_are_in_the_sense_of_the_model(result):
    assert (result.status, result.feasible) == ("optimal", True)
    assert result.objective == pytest.approx(27)
    assert result.x == pytest.approx([2, 3, 0])
    assert result.row_activities == pytest.approx([5, 16, 2])
    assert result.row_duals == pytest.approx([3, 0.5, 0])
    assert result.reduced_costs == pytest.approx([0, 0, -2.5])
    assert result.farkas is None and result.ray is None


def test_minimising_the_negated_cost_negates_the_duals():
    result = ooc.solve(workshop(cost=[-4, -5, -1], maximize=False))
    assert result.objective == pytest.approx(-19)
    assert result.row_duals == pytest.approx([-3, -0.5, 0])
    assert result.reduced_costs == pytest.approx([0, 0, 2.5])


def test_basis(result):
    basis = result.basis
    assert basis.columns.tolist() == basis.upper_rows.tolist() == [0, 1]
    assert basis.basic_rows.tolist() == [2]


def test_columns_come_chunk_by_chunk(result):
    parts = list(result.iter_columns())
    assert [part.first for part in parts] == result.model.columns.boundaries[:-1].tolist()
    assert len(parts) > 1
    assert np.concatenate([part.values for part in parts]) == pytest.approx([2, 3, 0])
    numbers, values = result.nonzeros()
    assert numbers.tolist() == [0, 1] and values == pytest.approx([2, 3])


def test_the_summary_is_plain_json(result):
    summary = json.loads(json.dumps(result.summary(), allow_nan=False))
    assert (summary["status"], summary["rows"], summary["columns"]) == ("optimal", 3, 3)
    for field in fields(Statistics):
        assert summary[field.name] == getattr(result, field.name)


def test_the_last_factorisation_is_described():
    result = ooc.solve(workshop(), presolve=False)
    assert result.factorizations > 0 and result.triples + result.kernel_order == 3


def test_a_result_can_be_pickled(result):
    assert pickle.loads(pickle.dumps(result)).x == pytest.approx([2, 3, 0])


def test_an_unknown_attribute(result):
    with pytest.raises(AttributeError, match="'dual'"):
        _ = result.dual


def test_a_model_without_columns():
    result = ooc.solve(ooc.Model.from_arrays(np.empty((2, 0)), [], offset=3))
    assert result.objective == 3
    assert result.x.shape == result.reduced_costs.shape == result.nonzeros()[0].shape == (0,)


def test_only_three_statuses_are_proven():
    assert {s for s in ooc.Status if s.proven} == {"optimal", "infeasible", "unbounded"}
