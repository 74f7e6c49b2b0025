from prefcore._kernels.core.runs cimport Pulse
from prefcore._kernels.core.semirings cimport Wide


# Nodes below `inputs` are given. Node inputs + s is the sum of the products from product_starts[s] up to the next.
# Product p is exp(constants[p]) times children[e] ** powers[e], for the edges e from edge_starts[p] up to the next.
# At a temperature T, a sum is that of its products to the power 1 / T, raised to the power T.
ctypedef struct Graph:
    Py_ssize_t inputs
    Py_ssize_t sums
    const Py_ssize_t* product_starts
    const Py_ssize_t* edge_starts
    const double* constants
    const int* children
    const double* powers
    const double* temperatures  # of the sums, or NULL

# A logarithm in two parts. The first is on a coarse grid, so that its whole multiples add up without rounding.
ctypedef struct Split:
    double coarse
    double fine


cdef class Passes:
    cdef Graph graph
    cdef object owned
    cdef Split* logs  # of each node
    cdef Split* scratch  # the logs of one sum's products
    cdef double* tops  # for each node, the highest log of a product that has it, in one long sum
    cdef Wide* shares  # of each product in its sum
    cdef Wide* flows  # how often each node is expected to occur in a world
    cdef Py_ssize_t[::1] felt
    cdef double[::1] parts
    cdef void ascend(self, const double* weights, Pulse* pulse) noexcept nogil
    cdef double least_felt(self, Py_ssize_t first, Py_ssize_t last, Split top) noexcept nogil
    cdef void descend(self, Pulse* pulse) noexcept nogil
    cdef int find_parts(self) except -1
