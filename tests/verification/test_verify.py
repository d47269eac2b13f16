import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import ooc_simplex as ooc
from ooc_simplex.formats import open_model
from ooc_simplex.model import ColumnBlock
from ooc_simplex.result import Status
from ooc_simplex.runtime.budget import Budget
from ooc_simplex.runtime.scratch import Scratch
from ooc_simplex.verification.products import products
from scripts.expected import read_expected
from scripts.measure import environment
from tests.reference import ANSWERS, INF, KINDS, highs_result, random_model, with_values, workshop


def failures(result, model=None):
    verdict = ooc.verify(model or result.model, result)
    failed = {check.name for check in verdict.checks if not check.passed}
    assert verdict.accepted == bool(verdict) == (not failed)
    assert str(verdict).startswith("rejected") == bool(failed)
    return failed


@pytest.mark.parametrize("kind", KINDS)
def test_right_answers_of_every_kind_are_accepted(kind):
    for seed in range(6):
        result = highs_result(random_model(kind, seed, chunk_nonzeros=60))
        assert failures(result) == set(), seed
        if kind in ("infeasible", "unbounded"):
            assert result.status == kind


def test_right_answers_to_public_models_are_accepted_and_a_moved_point_is_not(public_models):
    for expected in read_expected(public_models):
        if expected.nonzeros < 2000:
            result = highs_result(open_model(expected.path, Budget(1 << 40), Scratch()))
            assert result.status == expected.status
            assert failures(result) == set(), expected.name
            if result.status is Status.OPTIMAL:
                assert failures(with_values(result, result.x * 0.999)), expected.name


def test_the_objective_is_computed_from_the_model():
    verdict = ooc.verify(workshop(), replace(ANSWERS["optimal"](), objective=27.000001))
    assert (verdict.objective, str(verdict)) == (27, "accepted: optimal, objective 27")


@pytest.mark.parametrize(
    ("x", "failed"),
    [
        ([2, 2.999, 0], {"duality gap"}),
        ([0, 0, 0], {"duality gap"}),
        ([2, 3.001, 0], {"row bounds", "duality gap"}),
        ([2.0015, 2.9995, -0.001], {"column bounds", "duality gap"}),
    ],
)
def test_a_consistent_answer_at_another_point_is_rejected(x, failed):
    assert failures(with_values(ANSWERS["optimal"](), np.array(x, float))) == failed


@pytest.mark.parametrize(
    ("change", "failed"),
    [
        ({"objective": 27.01}, "objective"),
        ({"objective": None}, "objective"),
        ({"row_activities": np.array([5, 16, 2.1])}, "row activities"),
        ({"row_duals": np.zeros(3)}, "dual feasibility"),
        ({"row_duals": np.array([-3, -0.5, 0])}, "dual feasibility"),
        ({"row_duals": np.array([5.0, 0, -1])}, "dual feasibility"),
        ({"row_duals": np.array([3, 0.6, 0])}, "duality gap"),
        ({"status": Status.INFEASIBLE}, "contradiction"),
        ({"status": Status.UNBOUNDED}, "improvement"),
    ],
)
def test_a_tampered_optimum_is_rejected(change, failed):
    assert failed in failures(replace(ANSWERS["optimal"](), **change))


@pytest.mark.parametrize("poison", [np.nan, INF, -INF, 1e308])
def test_numbers_out_of_range_pass_nothing(poison):
    optimal, infeasible, unbounded = (make() for make in ANSWERS.values())
    vector = np.array([poison, -poison, poison])
    with np.errstate(all="ignore"):
        assert failures(with_values(optimal, vector))
        assert failures(replace(optimal, row_duals=vector))
        assert failures(replace(optimal, objective=poison))
        assert failures(replace(infeasible, farkas=vector))
        assert failures(replace(unbounded, ray=(np.arange(3), vector)))


def test_an_optimum_must_be_feasible_whatever_its_flag_says():
    outside = with_values(ANSWERS["optimal"](), np.array([2, 4.0, 0]))
    assert "row bounds" in failures(replace(outside, feasible=False))


def test_a_rounding_error_in_a_price_does_not_meet_a_huge_bound():
    result = highs_result(workshop(lower=[-1e19, 0, 0], upper=1e19))
    assert failures(replace(result, row_duals=result.row_duals * (1 + 1e-13))) == set()


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
def test_a_certificate_holds_at_any_scale(scale):
    infeasible, unbounded = ANSWERS["infeasible"](), ANSWERS["unbounded"]()
    columns, values = unbounded.ray
    assert failures(replace(infeasible, farkas=infeasible.farkas * scale)) == set()
    assert failures(replace(unbounded, ray=(columns, values * scale))) == set()
    assert failures(replace(infeasible, farkas=infeasible.farkas * -scale))
    assert failures(replace(unbounded, ray=(columns, values * -scale)))


def test_a_farkas_vector_must_hold_over_every_column():
    result = ANSWERS["infeasible"]()
    for entry in (-1.0, -1e-12):  # the last column makes room, however slowly
        matrix = [[1, 1, entry], [2, 4, 0], [1, 0, 0]]
        rescued = workshop(matrix=matrix, row_lower=[-INF, -INF, 7], chunk_nonzeros=1)
        assert failures(result, rescued) == {"certificate signs"}
    assert failures(result, workshop(row_lower=[-INF, -INF, 5])) == {"contradiction"}


def test_a_ray_needs_a_feasible_point_and_a_free_way():
    result = ANSWERS["unbounded"]()
    result = replace(result, ray=(np.array([1, 2]), np.array([1.0, -1.0])))
    assert failures(result) == set()
    assert failures(with_values(result, np.array([6.0, 0, 0]))) == {"row bounds"}
    at_rest = with_values(result, np.zeros(3))
    assert failures(at_rest, workshop(row_upper=[5, INF, 9])) == {"ray in column bounds"}
    tiny = workshop(matrix=[[1, 1, 1], [2, 1e-10, 0], [1, 0, 0]], lower=[0, 0, -INF])
    assert failures(at_rest, tiny) == {"ray in row bounds"}


def test_a_stopped_solve_is_held_to_what_it_claims():
    stopped = replace(ANSWERS["optimal"](), status=Status.TIME_LIMIT)
    inside, outside = (with_values(stopped, np.array([x, 0.0, 0])) for x in (1, 6))
    assert str(ooc.verify(workshop(), inside)).startswith("unproven")
    assert failures(outside) == {"row bounds"}
    assert failures(replace(outside, feasible=False)) == set()


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (workshop(("chairs", "desks", "stools")), "'tables' in the place of column 'desks'"),
        (workshop(row_names=["a", "b", "c"]), "'wood' in the place of row 'a'"),
        (random_model("wide", 0), "has 3 rows and 3 columns"),
    ],
)
def test_an_answer_to_another_model_is_rejected(other, words):
    verdict = ooc.verify(other, ANSWERS["optimal"]())
    assert not verdict
    assert words in str(verdict)


def test_none_of_the_solver_is_loaded():
    program = "import sys, ooc_simplex; ooc_simplex.verify; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], env=environment(), text=True)
    parts = {name.split(".")[1] for name in loaded.split() if name.startswith("ooc_simplex.")}
    assert "verification" in parts
    assert not parts & {"api", "basis", "simplex", "sifting", "pricing", "presolve"}


def test_the_products_are_those_of_numpy():
    rng = np.random.default_rng(0)
    matrix, y = rng.normal(size=(9, 30)) * (rng.random((9, 30)) < 0.2), rng.normal(size=9)
    block = ColumnBlock.from_matrix(matrix, 0.0, num_rows=9)
    sums, terms = products(block, y[block.rows])
    assert sums == pytest.approx(y @ matrix) and terms == pytest.approx(abs(y) @ abs(matrix))
