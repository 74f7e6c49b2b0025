from prefcore._kernels.factors.networks cimport Factors, Network
from prefcore._kernels.core.runs cimport Arena
from prefcore._kernels.core.terms cimport Index


# Setting a Boolean variable to true costs `step` more if the other one is true.
ctypedef struct Link:
    int other
    double step

# Block b draws its members together. That changes its gates, which are in order, and the factors that it touches.
# If it is one Boolean variable, its soft tables on Boolean pairs are links and a bias instead.
ctypedef struct Layout:
    const Factors* factors
    int count
    Index members
    Index gates
    Index touched
    Py_ssize_t* link_start
    Link* links
    double* biases
    double* costs  # for each entry: how far its log is below the best in its table, or -1 if it is impossible
    Py_ssize_t most_states


cdef class Blocks:
    cdef Layout layout
    cdef Arena arena
    cdef Network network
    cdef readonly double work  # entries read in a sweep
    cdef readonly double best_total  # of the tables' best logs
    cdef int find_costs(self) except -1
    cdef int find_reach(self) except -1
    cdef bint take_as_link(self, int block, int f) noexcept nogil
