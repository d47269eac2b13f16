cimport cython

from ooc_simplex.basis.lists cimport Lists
from ooc_simplex.native cimport Arena


@cython.final
cdef class Buckets(Arena):
    cdef int* head
    cdef int* after
    cdef int* before
    cdef void reset(self, int size) noexcept
    cdef void insert(self, int item, int count) noexcept
    cdef void remove(self, int item) noexcept
    cdef int pass_over(self, int item, bint is_useless) noexcept


@cython.final
cdef class KernelLU(Arena):
    cdef int size, order, rank, dense_from
    cdef long entries, work
    cdef double threshold
    cdef object require
    cdef Lists columns, rows, lower, upper
    cdef Buckets column_buckets, row_buckets
    cdef int* pivot_row
    cdef int* pivot_column
    cdef double* pivot_value
    cdef int* row_rank
    cdef int* column_rank
    cdef int* place
    cdef double* largest
    cdef double* multiplier
    cdef unsigned char* mark
    cdef int best_row, best_column
    cdef int factorize(self, int order, double threshold) except -1
    cdef void release(self) noexcept
    cdef int begin(self) except -1
    cdef bint choose_pivot(self) noexcept
    cdef double consider(self, int row, int column, double value, double best) noexcept
    cdef int eliminate(self, int row, int column) except -1
    cdef int update_column(self, int column, double factor) except -1
    cdef void record(self, int row, int column, double value) noexcept
    cdef int finish_densely(self) except -1
    cdef int keep_dense_factors(self, double* matrix, int size, int first) except -1
