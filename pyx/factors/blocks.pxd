from prefcore._kernels.core.lanes cimport Streams
from prefcore._kernels.core.runs cimport Arena, Pulse
from prefcore._kernels.core.terms cimport Index
from prefcore._kernels.factors.networks cimport Factors, Network


# Setting a Boolean variable to true costs `step` more if the other one is true.
ctypedef struct Link:
    int other
    double step

# The tables on one or two Boolean variables, as a polynomial. Each of a variable's links is listed from both ends,
# first those to lower variables, which end at `middle`.
ctypedef struct Links:
    Py_ssize_t* start
    Py_ssize_t* middle
    Link* item
    double* biases
    double constant

# Block b draws its members together. That changes its gates, which are in order, and the factors that it touches.
# If it is one Boolean variable, its tables on Boolean pairs are not among those, and the links stand for them.
ctypedef struct Layout:
    const Factors* factors
    int count
    Index members
    Index gates
    Index touched
    Index uses  # the factors of each variable
    Links soft
    Links hard  # whose costs count impossible entries
    bint has_hard_links
    int* unlinked  # the factors that are neither links nor gates
    Py_ssize_t unlinked_count
    double* costs  # for each entry: how far its log is below the best in its table, or -1 if it is impossible
    Py_ssize_t most_states


cdef class Blocks:
    cdef Layout layout
    cdef Arena arena
    cdef Network network
    cdef unsigned char* is_link
    cdef readonly double link_reads, table_reads  # in a sweep, with its measurement
    cdef readonly double best_total  # of the tables' best logs
    cdef int find_costs(self) except -1
    cdef int choose_links(self) except -1
    cdef int find_links(self, Links* links, bint is_hard) except -1
    cdef int find_reach(
        self, Arena arena, Index members, int count, bint always_links, Index* gates, Index* touched
    ) except -1


# A further step after each sweep, which keeps the distribution at any level. `x` is [variable, lane].
cdef class Move:
    cdef Blocks blocks
    cdef const Layout* layout
    cdef Arena arena
    cdef public Move following
    cdef void apply(self, int* x, double soft_scale, double hard_scale, Streams* streams, Pulse* pulse) noexcept nogil
    cdef void apply_all(
        self, int* x, double soft_scale, double hard_scale, Streams* streams, Pulse* pulse
    ) noexcept nogil
