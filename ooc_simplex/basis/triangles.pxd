cimport cython

from ooc_simplex.basis.kernel cimport KernelLU
from ooc_simplex.basis.lists cimport Lists, Sweeper
from ooc_simplex.basis.reduction cimport Reduction
from ooc_simplex.native cimport Arena, SparseVector


@cython.final
cdef class Triangles(Arena):
    cdef int size, slots, most_slots, kernel_slot
    cdef readonly int updates, most_updates
    cdef readonly long entries, update_entries
    cdef Lists lower, lower_rows, upper, upper_rows
    cdef Sweeper sweeper
    cdef double* scale
    cdef int* row_slot
    cdef int* slot_row
    cdef int* position_slot
    cdef int* slot_position
    cdef SparseVector spike, partial_row
    cdef object require
    cdef Arena by_slot
    cdef int make_slots(self, int slots) except -1
    cdef void release(self) noexcept
    cdef int take_triangle(self, Reduction reduction) except -1
    cdef int form_kernel(self, Reduction reduction, Lists kernel, double most_entries) except -1
    cdef int take_kernel(self, Reduction reduction, KernelLU kernel) except -1
    cdef void place_pivot(self, int slot, int row, int position, double value) noexcept
    cdef int finish(self, int dense_slot) except -1
    cdef void solve(self, SparseVector vector, bint keep) noexcept
    cdef void solve_transposed(self, SparseVector vector, bint keep) noexcept
    cdef void load(self, SparseVector vector, int* slot_of) noexcept
    cdef void unload(self, SparseVector vector, int* place_of) noexcept
    cdef void keep_partial(self, SparseVector kept) noexcept
    cdef int update(self, int position, double pivot) except -1
