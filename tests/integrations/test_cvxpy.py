import cvxpy as cp
import numpy as np
import pytest

import ooc_simplex as ooc
from ooc_simplex.integrations.cvxpy import OocSimplex
from tests.integrations.programs import assert_same, program, related, seeds_and_senses


def built(seed, maximize, shift=0):
    matrix, cost, signs, sides, lower, upper = program(seed, maximize)
    x = cp.Variable(len(cost), bounds=[lower, upper])
    rows = [related(matrix[signs == s] @ x, s, sides[signs == s] + shift) for s in (1, 0, -1)]
    return cp.Problem((cp.Maximize if maximize else cp.Minimize)(cost @ x + 7), rows)


def answer(problem, solver):
    problem.solve(solver=solver)
    assert problem.status == cp.OPTIMAL
    return {
        "objective": [problem.value, problem.solution.opt_val],
        "values": problem.variables()[0].value,
        "duals": np.concatenate([row.dual_value.ravel() for row in problem.constraints]),
    }


@seeds_and_senses
def test_the_answer_is_that_of_highs(seed, maximize, capfd):
    found = answer(built(seed, maximize), OocSimplex(memory="8GiB"))
    assert capfd.readouterr() == ("", "")
    assert_same(found, answer(built(seed, maximize), cp.HIGHS))


def test_norms_of_a_matrix_variable():
    rng = np.random.default_rng(0)
    a, b, x = rng.normal(size=(12, 3)), rng.normal(size=(12, 2)), cp.Variable((3, 2))
    goal = cp.Minimize(cp.sum(cp.abs(a @ x - b)) + cp.max(x))
    problem = cp.Problem(goal, [cp.sum(x, axis=0) == 1, x >= 0.1])
    assert_same(answer(problem, OocSimplex()), answer(problem, cp.HIGHS))


def test_no_constraints():
    x = cp.Variable(2, bounds=[-1, 2])
    assert cp.Problem(cp.Minimize(x[0] - x[1])).solve(solver=OocSimplex()) == -3
    assert cp.Problem(cp.Maximize(cp.Variable())).solve(solver=OocSimplex()) == np.inf


def test_infeasible_comes_with_its_proof():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(x[0]), [cp.sum(x) <= 1, 2 * cp.sum(x) >= 4])
    assert problem.solve(solver=OocSimplex()) == np.inf
    assert problem.status == cp.INFEASIBLE and x.value is None
    first, second = (row.dual_value for row in problem.constraints)
    assert second > 0 and first == pytest.approx(2 * second)


def test_a_limit():
    problem = built(0, False)
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=OocSimplex(presolve=False), iteration_limit=1)
    assert problem.status == cp.USER_LIMIT


def test_a_changed_parameter_starts_warm():
    shift, solver = cp.Parameter(value=0), OocSimplex()
    problem = built(0, False, shift)
    problem.solve(solver=solver)
    assert problem.solver_stats.num_iters > 0
    shift.value = 1e-4
    assert_same(answer(problem, solver), answer(built(0, False, 1e-4), cp.HIGHS))
    assert problem.solver_stats.num_iters == 0


def test_integers_are_relaxed_only_on_request():
    x, y = cp.Variable(boolean=True), cp.Variable(integer=True)
    problem = cp.Problem(cp.Maximize(2 * x + y), [x + y <= 2.5])
    with pytest.raises(ooc.InputError, match="relax_integers=True"):
        problem.solve(solver=OocSimplex())
    assert problem.solve(solver=OocSimplex(), relax_integers=True) == 3.5


def test_what_is_not_linear_is_refused():
    with pytest.raises(cp.SolverError, match="OOC_SIMPLEX"):
        cp.Problem(cp.Minimize(cp.sum_squares(cp.Variable(2) - 1))).solve(solver=OocSimplex())


def test_options_reach_the_solver():
    problem = built(0, False)
    with pytest.raises(ooc.BudgetError):
        problem.solve(solver=OocSimplex(memory="1MiB"))
    problem.solve(solver=OocSimplex(memory="1MiB"), memory="9GiB")
    assert problem.solver_stats.extra_stats.memory_cap == 9 << 30
