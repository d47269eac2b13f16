cimport cython

from ooc_simplex.native cimport Arena

cdef enum:
    ROOTED = -1  # as `visit`: the node is a ground, or lies on a cycle
    # The lowest bits of a `code`. The column's number is above them.
    OPPOSED = 1  # the column's value falls as its flow rises
    FREE = 2  # the column has no bound, and is nonbasic at 0
    FLAG_BITS = 2
    ARTIFICIAL = -4  # a whole code


cdef struct Node:
    double ratio, cost, up, down, price
    long long code
    int parent, visit
    long long epoch


cdef struct Arc:
    double ratio, cost, room
    long long code
    int tail, head


@cython.final
cdef class Forest(Arena):
    cdef readonly int size
    cdef readonly object nodes
    cdef readonly double cost_weight
    cdef readonly long long priced
    cdef public double objective
    cdef public int cycles
    cdef object _path, _rates
    cdef Node* node
    cdef int* path
    cdef double* rate
    cdef int shared, tail_end, head_start, blocking
    cdef double grounded, step, slope
    cdef long long epoch, draws
    cpdef void forget_prices(self) noexcept
    cdef double compute_price(self, int row) noexcept
    cdef double cycle_price(self, int row) noexcept
    cdef int solve(self, Arc* arc) noexcept
    cdef void solve_cycles(self, int first, double first_rate, int second, double second_rate) noexcept
    cdef double gain_until(self, int start, int* stop) noexcept
    cdef void list_until(self, int start, int stop, double rate, bint of_head) noexcept
    cdef bint gains(self, Arc* arc) noexcept
    cdef bint advance(self, Arc* arc) noexcept
    cdef double shrunk(self, double room, double by) noexcept
    cdef void exchange(self, Arc* arc) noexcept
    cdef Node hang(self, int row, Node link, int last) noexcept
    cdef void close_cycle(self, int row) noexcept
    cdef void mark_cycle(self, int row, int visit) noexcept


cdef inline double price_of(Forest forest, int row) noexcept:
    cdef Node* node = forest.node + row
    return node.price if node.epoch >= forest.epoch else forest.compute_price(row)


cdef void turn(Node* link) noexcept
cdef double combined(double first, double second) noexcept
