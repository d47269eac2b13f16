cimport cython

from ooc_simplex.native cimport Arena


@cython.final
cdef class Selection(Arena):
    cdef readonly int buckets, depth
    cdef readonly object thresholds
    cdef public long violations
    cdef double* threshold
    cdef double* heaps
    cdef long long* held
    cdef int num_held, count, room
    cdef long long* number
    cdef int* bucket
    cdef double* score
    cdef tuple offered
    cdef bint is_held(self, long long number) noexcept nogil
    cdef void offer(self, long long number, int bucket, double score) noexcept nogil
    cdef void drop_beaten(self) noexcept nogil
