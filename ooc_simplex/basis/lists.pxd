cimport cython

from ooc_simplex.native cimport Arena, vectorized


@cython.final
cdef class Lists(Arena):
    cdef int* start
    cdef int* end
    cdef int* limit
    cdef int* run
    cdef int* index
    cdef double* value
    cdef long used, capacity
    cdef object require, pool
    cdef void reset(self, int count) noexcept
    cdef int grow(self, long extra) except -1
    cdef int take_pool(self, long capacity) except -1
    cdef void release(self) noexcept
    cdef int open(self, int key, int room) except -1
    cdef int move(self, int key, int extra) except -1
    cdef int transpose(self, Lists other, int count, int spare) except -1
    cdef int pack_runs(self, int first, int count) except -1


@cython.final
cdef class Sweeper(Arena):
    cdef double* value
    cdef int* found
    cdef int count, size, lowest, highest
    cdef unsigned long long* pending
    cdef long work
    cdef void mark_found(self) noexcept
    cdef void ascend(self, Lists lists, double* scale) noexcept
    cdef void descend(self, Lists lists, double* scale) noexcept
    cdef void visit_all(self, Lists lists, double* scale, int first, int stride) noexcept


cdef vectorized subtract_multiple(double* target, double* source, double factor, int count) noexcept


cdef inline void push(Lists lists, int key, int index, double value) noexcept:
    """Add an entry to a list that has room for it."""
    cdef int place = lists.end[key]
    lists.end[key] = place + 1
    lists.index[place] = index
    lists.value[place] = value


cdef inline int append(Lists lists, int key, int index, double value) except -1:
    if lists.end[key] == lists.limit[key]:
        lists.move(key, 1)
    push(lists, key, index, value)
    return 0


cdef inline int length(Lists lists, int key) noexcept:
    return lists.end[key] - lists.start[key]
