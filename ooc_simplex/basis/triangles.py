# cython: language_level=3, infer_types=True
"""B = L R as two triangles over numbered slots, with both solves and the Forrest–Tomlin update.

    L = [   I     0  ]      R = [ U   E  ]      S = L_S U_S is the kernel
        [ F U⁻¹  L_S ]          [ 0  U_S ]

    slots:  | singletons | triples | shadows | kernel | updates |

F U⁻¹ is never formed. L copies each triple's slot to its shadow, and the shadows, in reverse
order, hold U and F again: a sweep through them solves with U and carries the result to the kernel.

An update opens a new slot for the entering column and kills the slot of the leaving one. Its row
operation becomes the new slot's row of L. A dead slot, like a shadow, has a `scale` of 0, so R
ignores whatever reaches it and nothing need be deleted. A live slot's scale is 1 / pivot.

A vector that `solve` takes is indexed by row, and its result by position in the basis.

J. J. H. Forrest and J. A. Tomlin, "Updated triangular factors of the basis to maintain sparsity in
the product form simplex method", Math. Program. 2 (1972).
"""

from collections.abc import Callable

import cython
from cython.cimports.libc.string import memset
from cython.cimports.ooc_simplex.basis.kernel import KernelLU
from cython.cimports.ooc_simplex.basis.lists import Lists, Sweeper, append, length, push
from cython.cimports.ooc_simplex.basis.reduction import Reduction
from cython.cimports.ooc_simplex.native import Arena, SparseVector

DENSE = cython.declare(cython.double, 0.3)  # results denser than this are solved without marks
FIRST_SHADOWS = 2000  # room for more is made when there are more triples
SLOT_BYTES, SWEEPER_BYTES = 92, 12  # in all, and the part that is replaced before it is freed


class Triangles(Arena):
    def __init__(self, size: cython.int, require: Callable[[int], None]) -> None:
        self.size, self.slots = size, 0
        self.most_updates = min(4000, 150 + size // 8)
        self.require, self.sweeper = require, Sweeper(0)
        self.make_slots(size + self.most_updates + min(size, FIRST_SHADOWS))
        self.row_slot, self.position_slot = self.ints(size), self.ints(size)
        # Halfway results that an update needs; their values are packed beside their indices.
        self.spike, self.partial_row = SparseVector(size), SparseVector(size)

    def make_slots(self, slots: cython.int) -> int:
        """Replace all that goes by slot."""
        work, require = self.sweeper.work, self.require
        self.lower = self.lower_rows = self.upper = self.upper_rows = Lists(0, require)
        self.by_slot = None
        self.lower, self.lower_rows = Lists(slots, require), Lists(slots, require)
        self.upper, self.upper_rows = Lists(slots, require), Lists(slots, require)
        self.sweeper, self.by_slot = Sweeper(slots), Arena()
        self.slot_row, self.slot_position = self.by_slot.ints(slots), self.by_slot.ints(slots)
        self.scale, self.most_slots, self.sweeper.work = self.by_slot.doubles(slots), slots, work
        return 0

    def release(self) -> None:
        self.lower.release()
        self.lower_rows.release()
        self.upper.release()
        self.upper_rows.release()
        memset(self.sweeper.value, 0, self.most_slots * cython.sizeof(cython.double))

    def take_triangle(self, reduction: Reduction) -> int:
        """Start afresh from the singletons and triples; the kernel's rows are placed as listed."""
        pivots, singletons = reduction.pivots, reduction.singletons
        if self.size + pivots - singletons + self.most_updates > self.most_slots:
            slots = self.size + min(2 * (pivots - singletons), self.size) + self.most_updates
            self.require(SLOT_BYTES * (slots - self.most_slots) + SWEEPER_BYTES * slots)
            self.make_slots(slots)
        columns, lower, upper = reduction.columns, self.lower, self.upper
        used = min(self.slots + 1, self.most_slots)  # a failed update may have opened one more
        self.kernel_slot = 2 * pivots - singletons
        self.slots = self.sweeper.size = self.kernel_slot + reduction.kernel_order
        lower.reset(used)
        upper.reset(used)
        self.lower_rows.reset(used)
        self.upper_rows.reset(max(used, self.size))  # the reduction has borrowed them
        for k in range(pivots):
            self.place_pivot(
                k, reduction.pivot_row[k], reduction.pivot_column[k], reduction.pivot_value[k]
            )
        for slot in range(pivots, self.kernel_slot):
            self.scale[slot], self.slot_row[slot] = 0, -1
        for k in range(reduction.kernel_order):
            self.row_slot[reduction.kernel_row[k]] = self.kernel_slot + k
        for k in range(pivots):
            column = reduction.pivot_column[k]
            room = length(columns, column) - 1
            source: cython.int = k
            if k >= singletons:
                source = 2 * pivots - 1 - k
                lower.open(k, 1)
                push(lower, k, source, -1)
            if room == 0:
                continue
            upper.open(k, room)
            lower.open(source, room)
            for entry in range(columns.start[column], columns.end[column]):
                slot, value = self.row_slot[columns.index[entry]], columns.value[entry]
                if slot > k:
                    push(lower, source, slot, value * self.scale[k])
                elif slot < k:
                    push(upper, k, slot, value)
                    if slot >= singletons:
                        push(lower, source, 2 * pivots - 1 - slot, value * self.scale[k])
            lower.used = lower.limit[source] = lower.end[source]
        return 0

    def place_pivot(
        self, slot: cython.int, row: cython.int, position: cython.int, value: float
    ) -> None:
        self.row_slot[row] = self.position_slot[position] = slot
        self.slot_row[slot], self.slot_position[slot], self.scale[slot] = row, position, 1 / value

    def form_kernel(self, reduction: Reduction, kernel: Lists, most_entries: float) -> int:
        """S = G − F U⁻¹ E, a column at a time. Gives up, and returns false, past `most_entries`."""
        columns, sweeper = reduction.columns, self.sweeper
        kernel.reset(reduction.kernel_order)
        for k in range(reduction.kernel_order):
            column = reduction.kernel_column[k]
            sweeper.count = 0
            for entry in range(columns.start[column], columns.end[column]):
                slot = self.row_slot[columns.index[entry]]
                if slot >= reduction.singletons:
                    sweeper.value[slot], sweeper.found[sweeper.count] = columns.value[entry], slot
                    sweeper.count += 1
            if reduction.pivots > reduction.singletons:
                sweeper.ascend(self.lower, cython.NULL)
            kernel.open(k, sweeper.count + 4)
            for entry in range(sweeper.count):
                slot = sweeper.found[entry]
                if slot >= self.kernel_slot:
                    push(kernel, k, slot - self.kernel_slot, sweeper.value[slot])
                sweeper.value[slot] = 0
            kernel.used = kernel.limit[k] = kernel.end[k] + 4
            if kernel.used - 4 * k > most_entries and reduction.pivots > reduction.singletons:
                return False
        return True

    def take_kernel(self, reduction: Reduction, kernel: KernelLU) -> int:
        """Put the kernel's slots in pivot order, and add E, L_S and U_S."""
        columns, lower, upper, base = reduction.columns, self.lower, self.upper, self.kernel_slot
        for entry in range(lower.used):
            if lower.index[entry] >= base:
                lower.index[entry] = base + kernel.row_rank[lower.index[entry] - base]
        counts = kernel.place
        memset(counts, 0, kernel.order * cython.sizeof(cython.int))
        for k in range(kernel.order):
            row = reduction.kernel_row[kernel.pivot_row[k]]
            position = reduction.kernel_column[kernel.pivot_column[k]]
            self.place_pivot(base + k, row, position, kernel.pivot_value[k])
            for entry in range(kernel.upper.start[k], kernel.upper.end[k]):
                counts[kernel.column_rank[kernel.upper.index[entry]]] += 1
        for k in range(kernel.order):
            position = self.slot_position[base + k]
            upper.open(base + k, counts[k] + length(columns, position))
            for entry in range(columns.start[position], columns.end[position]):
                if self.row_slot[columns.index[entry]] < base:
                    push(upper, base + k, self.row_slot[columns.index[entry]], columns.value[entry])
        for k in range(kernel.order):
            lower.open(base + k, length(kernel.lower, k))
            for entry in range(kernel.lower.start[k], kernel.lower.end[k]):
                slot = base + kernel.row_rank[kernel.lower.index[entry]]
                push(lower, base + k, slot, kernel.lower.value[entry])
            for entry in range(kernel.upper.start[k], kernel.upper.end[k]):
                slot = base + kernel.column_rank[kernel.upper.index[entry]]
                push(upper, slot, base + k, kernel.upper.value[entry])
        return 0

    def finish(self, dense_slot: cython.int) -> int:
        """Add the copies by row. The kernel is dense from `dense_slot` on."""
        self.lower_rows.transpose(self.lower, self.slots, 0)
        self.upper_rows.transpose(self.upper, self.slots, 2)
        self.entries = self.size
        for slot in range(self.slots):
            self.entries += length(self.lower, slot) + length(self.upper, slot)
        if self.slots - dense_slot > 16:
            self.lower.pack_runs(dense_slot, self.slots)
            self.lower_rows.pack_runs(dense_slot, self.slots)
            self.upper.pack_runs(dense_slot, self.slots)
            self.upper_rows.pack_runs(dense_slot, self.slots)
        self.updates = self.update_entries = 0
        return 0

    def solve(self, vector: SparseVector, keep: cython.bint) -> None:
        """vector ← B⁻¹ vector. `keep` marks it as the column that the next update brings in."""
        sweeper = self.sweeper
        dense: cython.bint = vector.density > DENSE or vector.count > DENSE * self.size
        self.load(vector, self.row_slot)
        if dense:
            sweeper.visit_all(self.lower, cython.NULL, 0, 1)
        else:
            sweeper.ascend(self.lower, cython.NULL)
        if keep:
            self.keep_partial(self.spike)
        if dense:
            sweeper.visit_all(self.upper, self.scale, self.slots - 1, -1)
        else:
            sweeper.descend(self.upper, self.scale)
        self.unload(vector, self.slot_position)

    def solve_transposed(self, vector: SparseVector, keep: cython.bint) -> None:
        """vector ← B⁻ᵀ vector. `keep` marks it as the unit vector of the next update's position."""
        sweeper = self.sweeper
        dense: cython.bint = vector.density > DENSE or vector.count > DENSE * self.size
        self.load(vector, self.position_slot)
        if dense:
            sweeper.visit_all(self.upper_rows, self.scale, 0, 1)
        else:
            sweeper.ascend(self.upper_rows, self.scale)
        if keep:
            self.keep_partial(self.partial_row)
        if dense:
            sweeper.visit_all(self.lower_rows, cython.NULL, self.slots - 1, -1)
        else:
            sweeper.descend(self.lower_rows, cython.NULL)
        self.unload(vector, self.slot_row)

    def load(self, vector: SparseVector, slot_of: cython.p_int) -> None:
        found, target, index, source = (
            self.sweeper.found,
            self.sweeper.value,
            vector.index,
            vector.value,
        )
        for k in range(vector.count):
            place = index[k]
            found[k] = slot_of[place]
            target[found[k]], source[place] = source[place], 0
        self.sweeper.count = vector.count

    def unload(self, vector: SparseVector, place_of: cython.p_int) -> None:
        """A slot with no place, −1, is written to the spare entry past the vector's end."""
        found, source, index, target = (
            self.sweeper.found,
            self.sweeper.value,
            vector.index,
            vector.value,
        )
        count: cython.int = 0
        size = self.size
        for k in range(self.sweeper.count):
            slot = found[k]
            place = place_of[slot]
            index[count] = place
            target[place if place >= 0 else size], source[slot] = source[slot], 0
            count += place >= 0
        vector.count = count
        vector.density += 0.1 * (count / (size + 1.0) - vector.density)
        self.sweeper.work += 4 * self.sweeper.count

    def keep_partial(self, kept: SparseVector) -> None:
        sweeper = self.sweeper
        count: cython.int = 0
        for k in range(sweeper.count):
            slot = sweeper.found[k]
            kept.index[count], kept.value[count] = slot, sweeper.value[slot]
            count += self.scale[slot] != 0
        kept.count = count

    def update(self, position: cython.int, pivot: float) -> int:
        """Replace a column by the kept one, whose solve gave `pivot` at that position."""
        spike, row = self.spike, self.partial_row
        old, new = self.position_slot[position], self.slots
        diagonal = 1 / self.scale[old]
        self.upper.open(new, spike.count)
        for k in range(spike.count):
            if spike.index[k] != old:
                push(self.upper, new, spike.index[k], spike.value[k])
                append(self.upper_rows, spike.index[k], new, spike.value[k])
        self.lower_rows.open(new, row.count)
        for k in range(row.count):
            push(self.lower_rows, new, row.index[k], -diagonal * row.value[k])
            append(self.lower, row.index[k], new, -diagonal * row.value[k])
        self.scale[old], self.scale[new] = 0, 1 / (diagonal * pivot)
        self.position_slot[position], self.slot_position[new] = new, position
        self.slot_row[new] = -1
        self.slots = self.sweeper.size = new + 1
        self.updates += 1
        self.update_entries += spike.count + row.count
        return 0
