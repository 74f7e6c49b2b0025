from libc.stdint cimport uint64_t


cdef enum:
    BLOCK = 64  # the most entries in a block, so that a set of them is one word
    MAX_WIDTH = 40  # no antichain is larger, since there are at most 2 ** MAX_WIDTH down-sets

# The down-sets of some undecided elements: first those without the earliest of them, and then those with it.
ctypedef struct Node:
    Py_ssize_t entries
    Py_ssize_t entries_without
    int element  # the earliest
    int without
    int within


cdef class Diagram:
    cdef Node* nodes  # children before parents; node 0 has no elements, and the last has them all
    cdef const uint64_t[:, ::1] above
    cdef readonly int node_count
    cdef readonly Py_ssize_t entries
    cdef readonly double blocks
