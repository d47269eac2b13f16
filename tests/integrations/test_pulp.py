import numpy as np
import pulp
import pytest

import ooc_simplex as ooc
from ooc_simplex.integrations.pulp import OocSimplex
from tests.integrations.programs import assert_same, dot, finite, program, related, seeds_and_senses

pytestmark = pytest.mark.filterwarnings("ignore:.*PuLP 4:DeprecationWarning")


def answer(seed, maximize, solver):
    matrix, cost, signs, sides, lower, upper = program(seed, maximize)
    problem = pulp.LpProblem("p", pulp.LpMaximize if maximize else pulp.LpMinimize)
    x = [pulp.LpVariable(f"x{j}", finite(lower[j]), finite(upper[j])) for j in range(len(cost))]
    problem += dot(cost, x) + 7
    rows = [
        related(dot(a, x) + 1, *rest) for a, *rest in zip(matrix, signs, sides + 1, strict=True)
    ]
    problem.extend(rows)
    assert problem.solve(solver) == pulp.LpStatusOptimal
    return {
        "objective": pulp.value(problem.objective),
        "values": [each.varValue for each in x],
        "reduced costs": np.array([each.dj for each in x]),
        "duals": np.array([row.pi for row in rows]),
        "slacks": np.array([row.slack for row in rows]),
    }


def small(category="Continuous", least=0, most=3):
    problem = pulp.LpProblem("p", pulp.LpMaximize)
    x, y = (pulp.LpVariable(name, 0, None, category) for name in "xy")
    problem += 2 * x + y + 10
    problem += x + y >= least
    if most is not None:
        problem += 2 * x + 2 * y <= most
    return problem, x


@seeds_and_senses
def test_the_answer_is_that_of_highs(seed, maximize, capfd):
    found = answer(seed, maximize, OocSimplex(memory="8GiB"))
    assert capfd.readouterr() == ("", "")
    expected = answer(seed, maximize, pulp.HiGHS(msg=False))
    # PuLP hands HiGHS a minimisation and leaves the signs so, unlike with its other solvers.
    for key in ("duals", "reduced costs"):
        expected[key] *= -1 if maximize else 1
    expected["slacks"] *= np.where(program(seed, maximize)[2] > 0, -1, 1)
    assert_same(found, expected)


@seeds_and_senses
def test_the_signs_are_those_of_the_default_solver(seed, maximize):
    cbc = pulp.PULP_CBC_CMD(msg=False)
    if not cbc.available():
        pytest.skip("PuLP has no CBC for this platform")
    assert_same(answer(seed, maximize, OocSimplex()), answer(seed, maximize, cbc), 1e-5)


@pytest.mark.parametrize(("shape", "status"), [((2, 3), "Infeasible"), ((0, None), "Unbounded")])
def test_no_optimum(shape, status):
    problem, _ = small("Continuous", *shape)
    assert pulp.LpStatus[problem.solve(OocSimplex())] == status


@pytest.mark.parametrize("limit", [{"timeLimit": 0}, {"iteration_limit": 0}])
def test_a_limit_is_not_called_optimal(limit):
    problem, _ = small(least=1)
    assert problem.solve(OocSimplex(presolve=False, **limit)) == pulp.LpStatusNotSolved
    assert problem.sol_status != pulp.LpSolutionOptimal
    assert (problem.sol_status == pulp.LpSolutionIntegerFeasible) == problem.valid(1e-9)


@pytest.mark.parametrize("relaxed", [{"mip": False}, {"relax_integers": True}])
def test_integers_are_relaxed_only_on_request(relaxed):
    problem, x = small("Integer")
    with pytest.raises(ooc.InputError, match=r"2 of .* relax_integers=True"):
        problem.solve(OocSimplex())
    problem.solve(OocSimplex(**relaxed).copy())
    assert (x.varValue, problem.solverModel.objective) == (1.5, 13)
    assert problem.solverModel.summary()["relaxed_integers"] == 2


def test_special_ordered_sets_are_refused():
    problem, x = small()
    problem.sos1["s"] = {x: 1}
    with pytest.raises(ooc.InputError, match="special ordered sets"):
        problem.solve(OocSimplex())


def test_a_problem_with_no_objective():
    problem, _ = small(least=1)
    problem.objective = None
    assert problem.solve(OocSimplex()) == pulp.LpStatusOptimal
    assert problem.valid(1e-9)


def test_options_reach_the_solver(capfd):
    problem, _ = small()
    with pytest.raises(ooc.BudgetError):
        problem.solve(OocSimplex(memory="1MiB", presolve=False))
    with pytest.raises(ooc.InputError, match="'gapRel' is not an option"):
        problem.solve(OocSimplex(gapRel=0.1))
    problem.solve(OocSimplex(msg=True), memory="9GiB")
    assert problem.solverModel.memory_cap == 9 << 30
    assert "optimal" in capfd.readouterr().err
