cimport cython

from ooc_simplex.native cimport Arena, vectorized
from ooc_simplex.pricing.selection cimport Selection


@cython.final
cdef class Distances(Arena):
    cdef readonly int num_sources, num_sinks
    cdef int dimension, metric
    cdef double curvature
    cdef double* source
    cdef double* sink
    cdef void fill(self, long source, long first, int count, double* out) noexcept nogil
    cdef double to_box(self, double* at, double* low, double* high) noexcept nogil
    cdef long offer_tile(
        self, Selection selection, int source, int first, int count, double* cost, double* price,
        double* limits
    ) noexcept nogil


cdef vectorized add_axis(double* out, double* axis, double at, int count, int metric, bint first) noexcept nogil
cdef vectorized finish(double* out, int count, int metric) noexcept nogil
cdef vectorized mark_hits(
    double* cost, double* price, double* threshold, double* limits, int count, long long* hits
) noexcept nogil
