from libc.stdint cimport uint64_t

from prefcore._kernels.core.runs cimport Arena
from prefcore._kernels.core.terms cimport Index


# A model's pairs, with the elements numbered along a linear extension: first the core, and then the followers.
ctypedef struct Order:
    int size
    int core
    int words  # in a set of core elements
    int follower_words
    const uint64_t* above  # by core element: the core elements that must come after it
    const uint64_t* held  # by core element: the followers that must
    const int* hook  # by follower's number less `core`: 1 and the number of elements that must come after it
    Py_ssize_t pairs
    const int* earlier  # by pair: the element that it wants first
    const int* later
    const double* penalty
    Index leaders  # the hard pairs, by their later element
    Index rivals  # the soft pairs, by their earlier element, which violates one by going after the later


cdef class Poset:
    cdef Order order
    cdef Arena arena
    cdef readonly object elements  # by number: the model's element
    cdef readonly object above
    cdef readonly bint is_soft


cdef inline bint is_above(const Order* order, int upper, int lower) noexcept nogil:
    return order.above[lower * order.words + (upper >> 6)] >> (upper & 63) & 1
