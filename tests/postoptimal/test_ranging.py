import csv
from dataclasses import replace

import numpy as np
import pytest

import ooc_simplex as ooc
from ooc_simplex import families
from ooc_simplex.errors import MIB
from ooc_simplex.model import MemorySource
from ooc_simplex.postoptimal import vertex
from scripts.measure import OOC_SIMPLEX, measure
from tests.reference import INF, highs_result, random_model, solved_by_highs, whole_block, workshop


def nondegenerate(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(12, 20)) * (rng.random((12, 20)) < 0.5)
    matrix *= 10 ** rng.uniform(-2, 2, (12, 1))
    middle, kind = matrix @ rng.uniform(1, 2, 20), rng.integers(0, 3, 12)
    return ooc.Model.from_arrays(
        matrix,
        rng.normal(size=20),
        row_lower=np.choose(kind, [middle, middle - 1, -INF]),
        row_upper=np.choose(kind, [middle, INF, middle + 1]),
        upper=rng.uniform(3, 4, 20),
        maximize=bool(seed % 2),
        chunk_nonzeros=30,
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_intervals_are_those_of_highs(seed):
    result = ooc.solve(model := nondegenerate(seed))
    ours, (_, theirs) = result.ranging(), solved_by_highs(model).getRanging()
    n, active = model.num_columns, result.row_duals != 0
    assert ours.costs.lower == pytest.approx(theirs.col_cost_dn.value_[:n])
    assert ours.costs.upper == pytest.approx(theirs.col_cost_up.value_[:n])
    assert active.any()
    assert ours.rhs.lower[active] == pytest.approx(np.array(theirs.row_bound_dn.value_)[active])
    assert ours.rhs.upper[active] == pytest.approx(np.array(theirs.row_bound_up.value_)[active])


def with_cost(model, column, value):
    cost = np.array((block := whole_block(model)).cost)
    cost[column] = value
    return replace(model, columns=MemorySource([replace(block, cost=cost)]))


def with_side(model, row, old, new):
    sides = np.array([model.row_lower, model.row_upper])
    sides[sides[:, row] == old, row] = new
    return replace(model, row_lower=sides[0], row_upper=sides[1])


def trials(result, count):
    """At each finite end: the change, a model that has it, and the objective's slope."""
    ranges, model, x = result.ranging(), result.model, result.x
    for intervals in (ranges.costs, ranges.rhs):
        for at, value, *ends in list(zip(*intervals, strict=True))[:count]:
            for end in ends if np.isfinite(value) else ():
                if intervals is ranges.costs:
                    yield end - value, lambda d, at=at, v=value: with_cost(model, at, v + d), x[at]
                else:
                    slope = result.row_duals[at]
                    yield (
                        end - value,
                        lambda d, at=at, v=value: with_side(model, at, v, v + d),
                        slope,
                    )


def follows(result, changed, change, slope):
    found = highs_result(changed(change)).objective
    return found == pytest.approx(result.objective + change * slope, rel=1e-9, abs=1e-7)


@pytest.mark.parametrize("seed", range(2))
def test_the_objective_is_linear_just_inside_and_not_just_outside(seed):
    result = ooc.solve(nondegenerate(seed))
    finite = [trial for trial in trials(result, 20) if np.isfinite(trial[0]) and trial[0]]
    assert len(finite) > 30
    for change, changed, slope in finite:
        assert follows(result, changed, 0.99 * change, slope)
        assert not follows(result, changed, 1.05 * change + np.sign(change) * 0.01, slope)


AWKWARD = ["plain", "degenerate", "free", "boxed", "rank_deficient", "wide", "tall", "scaled"]


@pytest.mark.parametrize("kind", AWKWARD)
@pytest.mark.parametrize(
    "options", [{}, {"method": "barrier"}, {"working_set": 5}, {"method": "classic"}], ids=str
)
def test_the_intervals_hold_at_a_degenerate_vertex(kind, options):
    result = ooc.solve(random_model(kind, 1), **options)
    for change, changed, slope in trials(result, 8):
        assert follows(result, changed, np.clip(0.99 * change, -50, 50), slope)


@pytest.mark.parametrize("shape", ["network", "tall", "wide"])
def test_the_intervals_hold_after_every_route(shape):
    rng = np.random.default_rng(0)
    if shape == "tall":
        model = ooc.Model.from_arrays(
            rng.normal(size=(2500, 4)), np.ones(4), row_upper=1, lower=-INF
        )
    elif shape == "network":
        model = families.transport(3, 1100).model
    else:
        model = families.crew(20, 3000).model
    result = ooc.solve(model)
    for change, changed, slope in trials(result, 4):
        assert follows(result, changed, np.clip(0.99 * change, -50, 50), slope)


def test_small_batches_give_the_same(monkeypatch):
    result = ooc.solve(nondegenerate(3))
    whole = result.ranging()
    expected = whole.costs, whole.rhs
    monkeypatch.setattr(vertex, "_MOST_ENTRIES", 0)
    for found, wanted in zip((result.ranging().costs, result.ranging().rhs), expected, strict=True):
        assert np.array_equal(found, wanted)


def test_rows_and_columns_are_chosen_by_name_or_number():
    ranges = ooc.solve(workshop()).ranging(rows=["demand", 0], columns="stools")
    assert np.array(ranges.rhs).T.tolist() == [[0, 5, 4, 8], [2, 9, 2, INF]]
    assert np.array(ranges.costs).T.tolist() == [[2, 1, -INF, 3.5]]
    assert len(ooc.solve(workshop()).ranging(rows=[1]).costs.numbers) == 0
    assert ooc.solve(workshop(None)).ranging(columns=["C1"]).costs.numbers.tolist() == [1]


def test_a_bound_does_not_pass_the_other_and_a_free_row_has_no_limit():
    model = workshop(row_lower=[4.5, -INF, -INF], row_upper=[5, 16, INF])
    found = ooc.solve(model).ranging().rhs
    assert np.array(found).T[[0, 2]].tolist() == [[0, 5, 4.5, 8], [2, INF, -INF, INF]]


@pytest.mark.parametrize("chosen", ["oak", 3, -1, 0.5, True])
def test_an_unknown_row_is_refused(chosen):
    with pytest.raises(ooc.InputError, match=str(chosen)):
        ooc.solve(workshop()).ranging(rows=[chosen])


def test_only_an_optimal_basis_has_ranges():
    with pytest.raises(ooc.InputError, match="infeasible"):
        ooc.solve(workshop(row_lower=[-INF, -INF, 7])).ranging()
    with pytest.raises(ooc.InputError, match="crossover"):
        ooc.solve(workshop(), method="barrier", crossover="off").ranging()


def test_a_wide_model_is_ranged_under_the_cap(tmp_path):
    store, file = tmp_path / "m.h5", tmp_path / "r.csv"
    assert measure([*OOC_SIMPLEX, "generate", "crew", 40, 600_000, store]).code == 0
    done = measure([*OOC_SIMPLEX, "solve", store, "--memory", "128MiB", "--ranging", file])
    assert done.code == 0 and done.peak <= 128 * MIB, done.stderr
    with file.open() as lines:
        assert sum(1 for _ in csv.reader(lines)) == 1 + 40 + 600_000
