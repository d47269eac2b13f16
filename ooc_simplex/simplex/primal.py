# cython: language_level=3, infer_types=True
"""The primal simplex method with projected steepest-edge weights and Harris's ratio test.

While basic variables violate their bounds, the sum of the violations is the objective: such a
variable costs ±1 and ranges over the outside of its bound, until it leaves the basis there.

Against stalling, a variable's working bounds widen by a small random amount when it is basic. So
the optimum is that of the working bounds, and the driver finishes with the true ones.

J. J. Forrest and D. Goldfarb, "Steepest-edge simplex algorithms for linear programming", Math.
Program. 57 (1992). P. M. J. Harris, "Pivot selection methods of the Devex LP code", ibid. 5 (1973).
"""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.ooc_simplex.native import Arena, doubles_of, noise
from cython.cimports.ooc_simplex.simplex.matrix import dot_column
from cython.cimports.ooc_simplex.simplex.ranking import Ranking, rank
from cython.cimports.ooc_simplex.simplex.tableau import (
    BASIC,
    LEAST_ENTRY,
    RISKY_PIVOT,
    ZERO_ENTRY,
    Outcome,
    Tableau,
    dual_violation,
)

SMALLEST_WEIGHT = cython.declare(cython.double, 1e-6)  # an update may cancel a weight to nothing
TELLING_WEIGHT = cython.declare(cython.double, 1e-3)  # drift in a smaller one resets no weights


class PrimalSimplex(Arena):
    def __init__(self, tableau: Tableau, perturbation: float) -> None:
        self.tableau, self.perturbation = tableau, perturbation
        self.ranking = Ranking(np.ones(tableau.num_variables))
        problem = tableau.problem
        self.true_cost = doubles_of(self.own(problem.cost))
        self.true_lower, self.true_upper = doubles_of(problem.lower), doubles_of(problem.upper)
        self.reference = self.flags(tableau.num_variables)
        self.blocking = self.ints(tableau.num_rows)

    def run(self) -> int:
        """Pivot until an outcome holds on fresh factors."""
        tableau = self.tableau
        tableau.row.arrange()
        self.reset_reference()
        self.smallest_pivot = RISKY_PIVOT
        for position in range(tableau.num_rows):
            self.widen(position)
        while True:
            before = tableau.iterations
            self.rebuild()
            if tableau.report():
                return Outcome.STOPPED
            outcome: cython.int = Outcome.GO_ON
            while outcome == Outcome.GO_ON:
                outcome = self.pivot()
            if tableau.iterations > before:
                self.smallest_pivot = RISKY_PIVOT
            elif outcome == Outcome.OPTIMAL and self.postponed:
                if self.smallest_pivot == 0:
                    return Outcome.STUCK
                self.smallest_pivot = 0
            elif outcome == Outcome.OPTIMAL and self.violated:
                self.farkas = tableau.arrays["price"].copy()
                return Outcome.INFEASIBLE
            elif outcome != Outcome.REBUILD:
                return outcome

    def pivot(self) -> int:
        tableau = self.tableau
        entering = self.ranking.best()
        if entering < 0:
            return Outcome.OPTIMAL
        if tableau.iterations >= tableau.iteration_limit:
            return Outcome.STOPPED
        direction = 1.0 if tableau.reduced_cost[entering] < 0 else -1.0
        far_bound = tableau.upper[entering] if direction > 0 else tableau.lower[entering]
        room = fabs(far_bound - tableau.value[entering])
        tableau.solve_column(entering)
        position = self.choose_leaving(direction, room)
        if position >= 0:
            return self.exchange(position, entering, direction)
        if room < INFINITY:
            self.move_basics(direction * room)
            tableau.set_nonbasic(entering, far_bound)
            tableau.iterations += 1
            self.rank_variable(entering)
            return Outcome.GO_ON if tableau.iterations & 8191 else Outcome.REBUILD
        if self.violated:
            return self.refuse(entering)
        self.ray = np.zeros(tableau.num_variables)
        self.ray[tableau.arrays["basic"]] = -direction * tableau.column.array[: tableau.num_rows]
        self.ray[entering] = direction
        return Outcome.UNBOUNDED

    def choose_leaving(self, direction: float, room: float) -> int:
        """The position that blocks the step, or −1 where none does within `room`. Sets `step`."""
        tableau, blocking = self.tableau, self.blocking
        index, column = tableau.column.index, tableau.column.value
        smallest = ZERO_ENTRY if self.smallest_pivot else LEAST_ENTRY
        count: cython.int = 0
        reach = room
        for k in range(tableau.column.count):
            p = index[k]
            slack, size = slack_of(tableau, p, direction * column[p]), fabs(column[p])
            if slack < reach * size and size > smallest:
                blocking[count] = p
                count += 1
                reach = min(reach, max(slack + 0.5 * tableau.primal_tolerance, 0.0) / size)
        best: cython.int = -1
        largest = 0.0
        for k in range(count if reach < room else 0):
            p = blocking[k]
            slack, size = slack_of(tableau, p, direction * column[p]), fabs(column[p])
            if slack / size <= reach and size > largest:
                best, largest, self.step = p, size, slack / size
        return best

    def exchange(self, position: cython.int, entering: cython.int, direction: float) -> int:
        tableau = self.tableau
        leaving, pivot = tableau.basic[position], tableau.column.value[position]
        if fabs(pivot) < self.smallest_pivot:
            return self.refuse(entering)
        tableau.solve_inverse_row(position)
        tableau.row.compute(tableau.inverse_row)
        if not tableau.pivots_agree(position, tableau.row.entries.value[entering]):
            return Outcome.REBUILD if tableau.triangles.updates else self.refuse(entering)
        bounds = tableau.lower if direction * pivot > 0 else tableau.upper
        bound = bounds[leaving]
        opened: cython.bint = self.violated and tableau.cost[leaving] != 0
        if self.step < 0 and not opened and tableau.lower[leaving] < tableau.upper[leaving]:
            bound = bounds[leaving] = tableau.basic_value[position]  # a shift, not a step back
            self.step = 0
        self.move_basics(direction * self.step)
        self.update_prices(position, entering)
        if opened:
            tableau.reduced_cost[leaving] -= tableau.cost[leaving]
            self.close_bounds(leaving)
        tableau.exchange(position, entering, direction * self.step, bound)
        self.widen(position)
        self.rank_variable(entering)
        self.rank_variable(leaving)
        feasible_at_last: cython.bint = opened and not self.violated
        return Outcome.REBUILD if feasible_at_last or tableau.must_refactorize() else Outcome.GO_ON

    def refuse(self, variable: cython.int) -> int:
        """Leave a variable alone until its price changes or the next rebuild."""
        self.ranking.violation[variable] = 0
        self.postponed += 1
        return Outcome.GO_ON

    def move_basics(self, step: float) -> None:
        column, basic_value = self.tableau.column, self.tableau.basic_value
        for k in range(column.count):
            basic_value[column.index[k]] -= step * column.value[column.index[k]]

    def update_prices(self, position: cython.int, entering: cython.int) -> None:
        """d_j −= r d_q and w_j += r (r w_q − 2 a_j·v), with r = α_j / α_q and v = B⁻ᵀ α̃.

        α̃ is the entering column on the reference variables, over which the weights sum.
        """
        tableau, weight, reference = self.tableau, self.ranking.weight, self.reference
        column, row, projected = tableau.column, tableau.row.entries, tableau.other
        projected.clear()
        for k in range(column.count):
            p = projected.index[projected.count] = column.index[k]
            projected.value[p] = column.value[p] * reference[tableau.basic[p]]
            projected.count += reference[tableau.basic[p]]
        exact = reference[entering] + projected.squared_norm()
        drifted = not 0.2 * exact < weight[entering] < 5 * exact
        tableau.triangles.solve_transposed(projected, False)
        inverse, entering_cost = 1 / column.value[position], tableau.reduced_cost[entering]
        if 10 * cython.cast(cython.long, row.count) > row.size:
            self.ranking.stale, self.ranking.cutoff = True, INFINITY
        for k in range(row.count):
            j = row.index[k]
            ratio = row.value[j] * inverse
            tableau.reduced_cost[j] -= ratio * entering_cost
            change = ratio * (ratio * exact - 2 * dot_column(tableau.matrix, projected.value, j))
            least = reference[j] + reference[entering] * ratio * ratio + SMALLEST_WEIGHT
            weight[j] = max(weight[j] + change, least)
            violation = dual_violation(tableau.moves[j], tableau.reduced_cost[j])
            rank(self.ranking, j, violation, tableau.dual_tolerance)
        leaving = tableau.basic[position]
        tableau.reduced_cost[leaving] = -entering_cost * inverse
        weight[leaving] = max(exact * inverse * inverse, SMALLEST_WEIGHT)
        if drifted and exact > TELLING_WEIGHT:
            self.reset_reference()

    def reset_reference(self) -> None:
        for j in range(self.tableau.num_variables):
            self.reference[j], self.ranking.weight[j] = self.tableau.moves[j] != BASIC, 1
        self.ranking.stale, self.ranking.cutoff = True, INFINITY

    def rank_variable(self, variable: cython.int) -> None:
        tableau = self.tableau
        violation = dual_violation(tableau.moves[variable], tableau.reduced_cost[variable])
        rank(self.ranking, variable, violation, tableau.dual_tolerance)

    def rebuild(self) -> int:
        tableau = self.tableau
        for j in range(tableau.num_variables if self.violated else 0):
            if tableau.cost[j] != 0:
                self.close_bounds(j)
        tableau.take_bounds()
        tableau.refactorize()
        tableau.compute_values()
        self.open_violated_bounds()
        tableau.compute_prices()
        self.ranking.stale, self.ranking.cutoff, self.postponed = True, INFINITY, 0
        for j in range(tableau.num_variables):
            self.rank_variable(j)
        return 0

    def open_violated_bounds(self) -> None:
        """Set the working costs: those of the violations if there are any, else the true ones."""
        tableau = self.tableau
        tolerance = tableau.primal_tolerance
        feasible: cython.bint = tableau.infeasibility(tolerance) == 0
        for j in range(tableau.num_variables):
            tableau.cost[j] = self.true_cost[j] if feasible else 0
        for p in range(0 if feasible else tableau.num_rows):
            j, value = tableau.basic[p], tableau.basic_value[p]
            if value < tableau.lower[j] - tolerance:
                tableau.cost[j], tableau.lower[j] = -1, -INFINITY
                tableau.upper[j] = self.true_lower[j]
            elif value > tableau.upper[j] + tolerance:
                tableau.cost[j], tableau.upper[j] = 1, INFINITY
                tableau.lower[j] = self.true_upper[j]
            self.violated += tableau.cost[j] != 0
            tableau.basic_lower[p], tableau.basic_upper[p] = tableau.lower[j], tableau.upper[j]

    def close_bounds(self, variable: cython.int) -> None:
        tableau = self.tableau
        tableau.lower[variable] = self.true_lower[variable]
        tableau.upper[variable] = self.true_upper[variable]
        tableau.cost[variable] = 0
        self.violated -= 1

    def widen(self, position: cython.int) -> None:
        """Perturb those bounds of a basic variable that are still the true ones, unless fixed."""
        tableau = self.tableau
        j = tableau.basic[position]
        if tableau.lower[j] < tableau.upper[j]:
            amount = self.perturbation * (1 + noise(j))
            if tableau.lower[j] == self.true_lower[j]:
                tableau.basic_lower[position] = tableau.lower[j] = tableau.lower[j] - amount
            if tableau.upper[j] == self.true_upper[j]:
                tableau.basic_upper[position] = tableau.upper[j] = tableau.upper[j] + amount


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def slack_of(tableau: Tableau, position: cython.int, fall: cython.double) -> cython.double:
    """How far a basic variable is from the bound that it moves towards."""
    value = tableau.basic_value[position]
    below, above = value - tableau.basic_lower[position], tableau.basic_upper[position] - value
    return below if fall > 0 else above
