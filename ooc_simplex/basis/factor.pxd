cimport cython

from ooc_simplex.basis.kernel cimport KernelLU
from ooc_simplex.basis.reduction cimport Reduction
from ooc_simplex.basis.triangles cimport Triangles
from ooc_simplex.native cimport Arena, SparseVector


@cython.final
cdef class Factor(Arena):
    cdef readonly Reduction reduction
    cdef readonly Triangles triangles
    cdef KernelLU kernel
    cdef SparseVector probe
    cdef double* expected
    cdef object choice
    cdef readonly int deficiency, factorizations, guard_actions, caution
    cdef readonly long work
    cdef int* lost_position
    cdef int* lost_row
    cdef long counted_work
    cdef double excess_work
    cpdef int factorize(self) except -1
    cdef bint frugal
    cdef int factorize_with_checks(self) except -1
    cdef int decompose(self, double threshold, double most_entries) except -1
    cdef KernelLU kernel_for(self, int order)
    cdef void list_losses(self) noexcept
    cpdef double residual(self) noexcept
    cdef int update(self, int position, double pivot) except -1
    cdef bint must_refactorize(self, long other_work) noexcept
    cpdef bint take_more_care(self) noexcept
