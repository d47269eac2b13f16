cimport cython

from ooc_simplex.native cimport Arena, SparseVector
from ooc_simplex.simplex.matrix cimport Matrix


@cython.final
cdef class PivotRow(Arena):
    cdef int num_rows, num_variables
    cdef SparseVector entries
    cdef bint partitioned, dense
    cdef long work
    cdef int* start
    cdef int* split
    cdef int* run
    cdef int* variable
    cdef double* value
    cdef Matrix matrix
    cdef unsigned char* moves
    cdef void arrange(self) noexcept
    cdef int add_logicals(self, SparseVector inverse_row, int count) noexcept
    cdef void compute(self, SparseVector inverse_row) noexcept
    cdef void exchange(self, int entering, int leaving) noexcept
    cdef inline void insert(self, int variable) noexcept
    cdef inline void remove(self, int variable) noexcept
    cdef void subtract_from(self, double* target, double multiple) noexcept
