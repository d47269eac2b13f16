cimport cython

from ooc_simplex.native cimport Arena


@cython.final
cdef class Ranking(Arena):
    cdef int size, count, keep
    cdef double* violation
    cdef double* weight
    cdef double* merits
    cdef int* listed
    cdef unsigned char* is_listed
    cdef double cutoff
    cdef bint stale
    cdef long scanned
    cdef int best(self) noexcept
    cdef int best_of_all(self) noexcept
    cdef int best_listed(self) noexcept
    cdef void relist(self) noexcept


cdef inline void rank(Ranking ranking, int item, double violation, double tolerance) noexcept:
    """Record an item's violation. Set its weight first."""
    cdef double squared = violation * violation * (violation > tolerance)
    ranking.violation[item] = squared
    if squared > ranking.cutoff * ranking.weight[item] and not ranking.is_listed[item]:
        ranking.is_listed[item] = 1
        ranking.listed[ranking.count] = item
        ranking.count += 1
