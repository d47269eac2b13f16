cimport cython

from ooc_simplex.native cimport Arena
from ooc_simplex.simplex.tableau cimport Tableau

cdef struct Breakpoint:
    double ratio
    double size
    int variable


@cython.final
cdef class DualRatioTest(Arena):
    cdef Tableau tableau
    cdef Breakpoint* heap
    cdef int count, num_flips
    cdef int* flips
    cdef int choose(self, double violation, double smallest) noexcept
    cdef void collect(self, double violation, double smallest) noexcept
    cdef int pass_breakpoints(self, double slope) noexcept
    cdef int largest_nearby(self, int remaining) noexcept
    cdef void sift_down(self, int place, int count) noexcept
