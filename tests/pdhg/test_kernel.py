"""The compiled PDHG steps against the same formulas in NumPy, and where they lead."""

import numpy as np
import pytest

from ooc_simplex import families
from ooc_simplex.pdhg import kernel
from ooc_simplex.pdhg.estimate import Estimate, crash_vertex, improve
from ooc_simplex.result import Statistics
from ooc_simplex.simplex import Problem, Simplex
from ooc_simplex.simplex.problem import ScaledProblem
from tests.model.sources import all_columns
from tests.reference import random_model


def problem_of(model):
    return Problem(all_columns(model.columns), model.row_lower, model.row_upper)


def dense(scaled):
    return list(scaled.parts())[-1][1].to_scipy(scaled.num_rows).toarray()


def halpern(scaled, anchor, sizes, reach, count):
    m, matrix, z = scaled.num_rows, dense(scaled), anchor
    (sigma, tau), lower, upper = np.split(sizes, [m]), scaled.lower, scaled.upper
    for k in range(count):
        y, x = np.split(z, [m])
        x_plus = (x - tau * (scaled.cost[m:] - y @ matrix)).clip(lower[m:], upper[m:])
        v = y - sigma * (matrix @ (2 * x_plus - x))
        y_plus = (v + sigma * (-v / sigma).clip(lower[:m], upper[:m])).clip(-reach, reach)
        plus = np.concatenate([y_plus, x_plus])
        z = (k + 1) / (k + 2) * (2 * plus - z) + anchor / (k + 2)
    return plus


@pytest.mark.parametrize("kind", ["plain", "free", "infeasible", "unbounded"])
@pytest.mark.parametrize(("count", "reach"), [(1, np.inf), (30, np.inf), (30, 0.1)])
def test_the_steps_follow_their_formulas(kind, count, reach):
    scaled = ScaledProblem(problem_of(random_model(kind, 1)))
    anchor = np.random.default_rng(0).normal(size=len(scaled.cost))
    sizes, box = kernel.step_sizes(scaled), np.full(scaled.num_rows, reach)
    found = kernel.advance(scaled, anchor, sizes, -box, box, count)
    assert found == pytest.approx(halpern(scaled, anchor, sizes, reach, count), abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_step_sizes_are_short_enough_to_converge(seed):
    scaled = ScaledProblem(problem_of(random_model("plain", seed)))
    sigma, tau = np.split(np.sqrt(kernel.step_sizes(scaled)), [scaled.num_rows])
    assert 0.3 < np.linalg.norm(sigma[:, None] * dense(scaled) * tau, 2) <= 1 + 1e-12


def test_an_optimum_is_a_fixed_point():
    problem, box = problem_of(families.crew(30, 300).model), (np.full(30, -1e9), np.full(30, 1e9))
    answer = Simplex(Statistics()).solve(problem)
    optimum = Estimate(answer.prices, answer.vertex.values[30:])
    moved = improve(problem, optimum, 200, box, lambda: None)
    assert moved.prices == pytest.approx(optimum.prices, abs=1e-8)
    assert moved.values == pytest.approx(optimum.values, abs=1e-8)


def test_the_steps_come_close_to_the_optimum_and_their_crash_basis_saves_pivots():
    problem, cold, warm = problem_of(families.crew(60, 1500).model), Statistics(), Statistics()
    start, box = Estimate(np.zeros(60), np.zeros(1500)), (np.full(60, -1e4), np.full(60, 1e4))
    estimate = improve(problem, start, 3000, box, lambda: None)
    optimum = Simplex(cold).solve(problem).prices.sum()
    assert estimate.prices.sum() == pytest.approx(optimum, rel=1e-3)
    assert problem.columns.activity(estimate.values, 60) == pytest.approx(np.ones(60), abs=1e-2)
    crashed = Simplex(warm).solve(problem, crash_vertex(problem, estimate))
    assert crashed.prices.sum() == pytest.approx(optimum)
    assert warm.iterations < cold.iterations / 2
