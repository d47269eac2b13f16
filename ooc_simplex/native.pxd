cdef extern from *:
    """
    /* A function that returns `vectorized` is built for AVX2 too; the loader picks the version. */
    #if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
    #define OOC_VECTORIZED __attribute__((target_clones("avx2", "default"))) void
    #else
    #define OOC_VECTORIZED void
    #endif
    """
    ctypedef void vectorized "OOC_VECTORIZED"
    int lowest_bit "__builtin_ctzll"(unsigned long long) noexcept nogil
    int leading_zeros "__builtin_clzll"(unsigned long long) noexcept nogil
    void prefetch "__builtin_prefetch"(void*) noexcept nogil

cdef double* doubles_of(object array) except NULL
cdef int* ints_of(object array) except NULL
cdef unsigned char* bytes_of(object array) except NULL
cdef double noise(unsigned long long seed) noexcept nogil
cdef double kth_largest(double* values, int count, int rank) noexcept nogil


cdef class Arena:
    cdef list _owned
    cdef object own(self, object array)
    cdef double* doubles(self, Py_ssize_t count) except NULL
    cdef int* ints(self, Py_ssize_t count) except NULL
    cdef unsigned char* flags(self, Py_ssize_t count) except NULL


cdef class SparseVector(Arena):
    cdef int size, count
    cdef int* index
    cdef double* value
    cdef double density
    cdef object array
    cdef void clear(self) noexcept
    cdef void set_unit(self, int place) noexcept
    cdef void find_nonzeros(self) noexcept
    cdef double squared_norm(self) noexcept
