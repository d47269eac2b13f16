# cython: language_level=3, infer_types=True
"""The factorised basis: reduce, factorise the kernel, check a residual, and update.

Stream the columns into `reduction`, call `factorize`, and solve through `triangles`. Every choice
here rests on counted work and never on a clock, so that a solve can be repeated exactly.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.float import DBL_MIN
from cython.cimports.libc.math import fabs
from cython.cimports.ooc_simplex.basis.kernel import KernelLU
from cython.cimports.ooc_simplex.basis.reduction import Reduction
from cython.cimports.ooc_simplex.basis.triangles import Triangles
from cython.cimports.ooc_simplex.native import Arena, SparseVector, noise

from ooc_simplex.basis.choice import ReductionChoice

# The guard's growth limit and the kernel's pivot threshold, at each level of caution.
CARE = ((100.0, 0.1), (8.0, 0.25), (0.0, 0.25), (0.0, 0.9))
# The updates cost about twice what their share of the entries suggests.
UPDATE_SHARE = cython.declare(cython.double, 0.5)
KERNEL_ROW_BYTES = 136  # of a `KernelLU`, without its entries
LARGEST_RESIDUAL = 1e-10  # of a trial solve; above it the basis is factorised with more care
LARGEST_TERM = 1e4  # larger terms excuse no more of that residual, since they signal growth
MAGNIFICATION = 2.0**200  # lifts every entry of a solve above the size at which entries are dropped


class Factor(Arena):
    def __init__(
        self, size: cython.int, require: Callable[[int], None], choice: ReductionChoice
    ) -> None:
        self.triangles, self.kernel = Triangles(size, require), KernelLU(0, require)
        self.reduction = Reduction(size, require, self.triangles.upper_rows)
        self.probe, self.expected = SparseVector(size), self.doubles(size)
        self.choice = choice
        self.frugal = False  # memory has run short once, so nothing is kept that can be freed

    def factorize(self) -> int:
        """Return the rank deficiency. The row's unit vector then mends each lost position."""
        if not self.frugal:
            with suppress(MemoryError):
                return self.factorize_with_checks()
        self.frugal = True
        self.triangles.release()
        self.kernel.release()
        return self.factorize_with_checks()

    def factorize_with_checks(self) -> int:
        reduction, wanted, spent = self.reduction, self.choice.wants_triples(), 0
        wanted = wanted and not self.frugal
        for level in range(self.caution, len(CARE)):
            growth_limit, threshold = CARE[level]
            reduction.reduce(True, growth_limit if wanted else 0.0)
            self.guard_actions += reduction.refused
            if not self.decompose(threshold, self.choice.most_kernel_entries()):
                wanted = False
                reduction.reduce(True, 0)
                self.decompose(threshold, 0)
            spent += self.work
            if self.deficiency and reduction.pivots == reduction.singletons:
                return self.deficiency
            if not self.deficiency and self.residual() <= LARGEST_RESIDUAL:
                break
            self.guard_actions += 1
        self.factorizations += 1
        self.choice.observe(wanted, spent, self.triangles.entries, self.triangles.slots)
        self.counted_work, self.excess_work = self.triangles.sweeper.work, 0.0
        return 0

    def decompose(self, threshold: float, most_entries: float) -> int:
        """Factorise the reduced basis. False if triples give the kernel over `most_entries`."""
        reduction, triangles = self.reduction, self.triangles
        kernel = self.kernel_for(reduction.kernel_order)
        before = triangles.sweeper.work
        triangles.take_triangle(reduction)
        reduction.rows = triangles.upper_rows  # which may have been replaced
        if not triangles.form_kernel(reduction, kernel.columns, most_entries):
            return False
        kernel.factorize(reduction.kernel_order, threshold)
        self.deficiency = kernel.order - kernel.rank
        if self.deficiency:
            self.list_losses()
        else:
            triangles.take_kernel(reduction, kernel)
            if self.frugal:
                kernel.release()
            triangles.finish(triangles.kernel_slot + kernel.dense_from)
        self.work = triangles.sweeper.work - before + kernel.work + 6 * triangles.entries
        self.work += 12 * reduction.columns.used + 50 * reduction.size
        self.work += 60 * (reduction.pivots - reduction.singletons)
        return True

    def kernel_for(self, order: cython.int) -> KernelLU:
        """The kernel's arrays grow with its order, which is often far below the basis's."""
        if order > self.kernel.size:
            size, require = min(order + order // 2 + 64, self.probe.size), self.kernel.require
            self.kernel = KernelLU(0, require)
            require(KERNEL_ROW_BYTES * size)
            self.kernel = KernelLU(size, require)
        return self.kernel

    def list_losses(self) -> None:
        """The pivots of a singular kernel are of no more use, and give up their place."""
        self.lost_row, self.lost_position = self.kernel.pivot_row, self.kernel.pivot_column
        rows: cython.int = 0
        columns: cython.int = 0
        for k in range(self.kernel.order):
            self.lost_row[rows] = self.reduction.kernel_row[k]
            self.lost_position[columns] = self.reduction.kernel_column[k]
            rows += self.kernel.row_rank[k] < 0
            columns += self.kernel.column_rank[k] < 0

    def residual(self) -> float:
        """max |B x − b| for a random b, relative to the largest term of B x."""
        columns, probe, left = self.reduction.columns, self.probe, self.expected
        if self.reduction.singletons == probe.size:
            return 0  # substitution with a triangle is backward stable
        for row in range(probe.size):
            left[row] = 0
        for position in range(probe.size):
            weight = noise(position) + 0.5
            for entry in range(columns.start[position], columns.end[position]):
                left[columns.index[entry]] += weight * columns.value[entry]
        for row in range(probe.size):
            probe.value[row] = left[row]
        probe.find_nonzeros()
        self.triangles.solve(probe, False)
        largest = worst = DBL_MIN
        for position in range(probe.size):
            for entry in range(columns.start[position], columns.end[position]):
                term = probe.value[position] * columns.value[entry]
                left[columns.index[entry]] -= term
                largest = max(largest, fabs(term))
        for row in range(probe.size):
            if not fabs(left[row]) <= worst:
                worst = fabs(left[row])
        probe.clear()
        return worst / min(largest, LARGEST_TERM)

    def update(self, position: cython.int, pivot: float) -> int:
        """Exchange a column, and book the share of recent work that earlier updates caused."""
        triangles = self.triangles
        added: cython.double = triangles.update_entries
        recent = triangles.sweeper.work - self.counted_work
        self.excess_work += recent * added / (added + triangles.entries)
        self.counted_work = triangles.sweeper.work
        try:
            triangles.update(position, pivot)
        except MemoryError:  # no room for more updates: the spoilt factors must be made anew
            triangles.updates, self.excess_work = triangles.most_updates, 1e300
        return 0

    def must_refactorize(self, other_work: cython.long) -> bool:
        """Whether the updates have cost as much as a rebuild, of which `other_work` is a part."""
        triangles = self.triangles
        return (
            triangles.updates >= triangles.most_updates >> self.caution
            or self.excess_work > UPDATE_SHARE * (self.work + other_work)
            or triangles.update_entries > 4 * triangles.entries + 100000
        )

    def take_more_care(self) -> bool:
        """Factorise more strictly from now on; false if there is no stricter way."""
        if self.caution == 3:
            return False
        self.caution += 1
        return True

    def as_printed(self) -> list[tuple[int, int, int]]:
        """Factorise by the reduction as printed, and return its triples."""
        triples = self.reduction.as_printed()
        self.decompose(1.0, np.inf)
        return triples

    def solved(self, right: Any, *, transposed: bool = False, keep: bool = False) -> Any:
        """B⁻¹ right or B⁻ᵀ right, as a new array."""
        probe, size = self.probe, self.probe.size
        scale = 1.0 if keep else MAGNIFICATION
        probe.array[:size] = right * scale
        probe.find_nonzeros()
        if transposed:
            self.triangles.solve_transposed(probe, keep)
        else:
            self.triangles.solve(probe, keep)
        result = probe.array[:size] / scale
        probe.clear()
        return result

    def replace(self, position: cython.int, column: Any) -> None:
        """Exchange one column by an update."""
        self.solved(np.arange(self.probe.size) == position, transposed=True, keep=True)
        self.update(position, self.solved(column, keep=True)[position])
