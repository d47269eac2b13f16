# cython: language_level=3, infer_types=True
"""The dual ratio test, with bound flipping and Harris's tolerance.

As the dual step grows, each eligible variable's reduced cost reaches 0 at its breakpoint. The
objective rises with a slope that starts at the leaving variable's violation, and drops by
|α|·(upper − lower) at each breakpoint. Breakpoints are passed, and their variables flipped, while
the slope stays positive. Among those near the last one, the largest |α| enters.
"""

import cython
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.ooc_simplex.native import Arena
from cython.cimports.ooc_simplex.simplex.dual_ratio import Breakpoint
from cython.cimports.ooc_simplex.simplex.tableau import Tableau


class DualRatioTest(Arena):
    def __init__(self, tableau: Tableau) -> None:
        self.tableau = tableau
        room = self.doubles(3 * cython.cast(cython.long, tableau.num_variables + 1))
        self.heap = cython.cast(cython.pointer[Breakpoint], room)
        self.flips = self.ints(tableau.num_variables)

    def choose(self, violation: float, smallest: float) -> int:
        """The entering variable, or −1 where none can mend the violation. Fills `flips`.

        `violation` is positive above the upper bound. Entries up to `smallest` count as zero.
        """
        heap = self.heap
        self.num_flips = 0
        self.collect(violation, smallest)
        if self.count == 0:
            return -1
        remaining = self.pass_breakpoints(fabs(violation))
        if remaining == 0:
            return -1
        chosen = self.largest_nearby(remaining)
        # Passed breakpoints lie after the heap, the latest first. Step back from a poor pivot.
        first_flip = remaining
        enough = 0.0
        for k in range(remaining, self.count):
            enough = max(enough, min(0.1 * heap[k].size, 1.0))
        while heap[chosen].size < enough:
            chosen = first_flip
            first_flip += 1
        for k in range(first_flip, self.count):
            if heap[k].ratio < heap[chosen].ratio:
                self.flips[self.num_flips] = heap[k].variable
                self.num_flips += 1
        return heap[chosen].variable

    def collect(self, violation: float, smallest: float) -> None:
        """Gather the breakpoints up to the first that would stop the step all by itself."""
        tableau, heap, eligible = self.tableau, self.heap, self.flips
        index, value = tableau.row.entries.index, tableau.row.entries.value
        moves, reduced_cost = tableau.moves, tableau.reduced_cost
        sign = 1.0 if violation > 0 else -1.0
        found: cython.int = 0
        for k in range(tableau.row.entries.count):
            j = eligible[found] = index[k]
            ways: cython.int = (sign * value[j] > smallest) + 2 * (sign * value[j] < -smallest)
            found += (ways & moves[j]) != 0
        count: cython.int = 0
        reach = 1e300
        for k in range(found):
            j = eligible[k]
            size, product = fabs(value[j]), sign * reduced_cost[j] * value[j]
            if product <= reach * size * size:
                ratio = product / (size * size)
                heap[count].ratio, heap[count].size, heap[count].variable = ratio, size, j
                count += 1
                if size * (tableau.upper[j] - tableau.lower[j]) >= fabs(violation):
                    reach = min(reach, max(ratio + tableau.dual_tolerance / size, 0.0))
        self.count = 0
        for k in range(count):
            heap[self.count] = heap[k]
            self.count += heap[k].ratio <= reach

    def pass_breakpoints(self, slope: float) -> int:
        """Move the passed breakpoints to the end of `heap`, and return how many remain."""
        tableau, heap, count = self.tableau, self.heap, self.count
        for place in range(count // 2 - 1, -1, -1):
            self.sift_down(place, count)
        while count:
            j = heap[0].variable
            slope -= heap[0].size * (tableau.upper[j] - tableau.lower[j])
            if slope <= tableau.primal_tolerance:
                break
            count -= 1
            heap[0], heap[count] = heap[count], heap[0]
            self.sift_down(0, count)
        return count

    def largest_nearby(self, remaining: cython.int) -> int:
        heap = self.heap
        reach = INFINITY
        for k in range(remaining):
            reach = min(reach, heap[k].ratio + self.tableau.dual_tolerance / heap[k].size)
        best: cython.int = 0
        for k in range(remaining):
            if heap[k].ratio <= max(reach, 0.0) and heap[k].size > heap[best].size:
                best = k
        return best

    def sift_down(self, place: cython.int, count: cython.int) -> None:
        heap = self.heap
        item = heap[place]
        while 2 * place + 1 < count:
            child: cython.int = 2 * place + 1
            child += (heap[child + 1].ratio < heap[child].ratio) & (child + 1 < count)
            if heap[child].ratio >= item.ratio:
                break
            heap[place] = heap[child]
            place = child
        heap[place] = item
