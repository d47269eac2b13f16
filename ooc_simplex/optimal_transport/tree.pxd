cimport cython

from ooc_simplex.native cimport Arena
from ooc_simplex.optimal_transport.distances cimport Distances

cdef enum:
    LEAF = 32  # points at most


cdef struct Query:
    double* value  # the `depth` lowest so far, ascending
    int* place
    int source, depth


@cython.final
cdef class PointTree(Arena):
    cdef Distances distances
    cdef int first_leaf, dimension
    cdef double weight, curvature
    cdef int* order
    cdef int* start
    cdef int* stop
    cdef double* low
    cdef double* high
    cdef double* slope
    cdef double* top
    cdef double* price
    cdef double* residual
    cdef void fit(self, int node) noexcept nogil
    cdef double bound(self, int node, int source) noexcept nogil
    cdef void visit(self, int node, Query* query) noexcept nogil
    cdef void scan(self, int node, Query* query) noexcept nogil
