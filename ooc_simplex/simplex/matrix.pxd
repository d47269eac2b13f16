cimport cython

from ooc_simplex.native cimport Arena

cdef struct Column:
    int* row
    double* value
    int count


@cython.final
cdef class Matrix(Arena):
    cdef int num_rows, num_logicals, num_variables, num_entries
    cdef int* start
    cdef int* row
    cdef double* value
    cdef int* counting
    cdef double signs[3]


cdef inline Column column_of(Matrix matrix, int variable) noexcept:
    cdef int j = variable - matrix.num_logicals, kind, first
    if j < 0:
        kind = (variable >= matrix.num_rows) + (variable - matrix.num_rows >= matrix.num_rows)
        return Column(matrix.counting + variable - kind * matrix.num_rows, &matrix.signs[kind], 1)
    first = matrix.start[j]
    return Column(matrix.row + first, matrix.value + first, matrix.start[j + 1] - first)


cdef inline double dot_column(Matrix matrix, double* vector, int variable) noexcept:
    cdef Column column = column_of(matrix, variable)
    cdef double total = 0
    cdef int entry
    for entry in range(column.count):
        total += vector[column.row[entry]] * column.value[entry]
    return total
