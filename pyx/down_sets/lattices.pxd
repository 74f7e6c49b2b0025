from libc.stdint cimport uint8_t, uint64_t

from prefcore._kernels.core.runs cimport Arena
from prefcore._kernels.down_sets.diagrams cimport Diagram, Node
from prefcore._kernels.down_sets.posets cimport Order, Poset


cdef enum:
    MAX_MOVES = 6  # into one entry from its own block, since k of them need 2 ** k entries

# How one entry of a block is reached from others of it. Elements are known by their place in the block's list.
ctypedef struct Step:
    uint8_t source[MAX_MOVES]  # the entry without one element; BLOCK where there are fewer moves
    uint8_t element[MAX_MOVES]
    uint8_t moves
    uint8_t size  # how many of the block's elements the entry has

# What all the blocks under one node have in common.
ctypedef struct Shape:
    int entries
    int size
    const int* element  # the undecided ones
    const uint64_t* holders  # for each of them, the entries that have it
    const Step* steps  # by entry
    const uint64_t* held  # [word, entry]: the followers that wait for an element which the entry lacks

ctypedef struct Layout:
    const Order* order
    const Node* nodes
    const Shape* shapes  # by node, for those that head a block
    int root
    Py_ssize_t entries


cdef class Lattice:
    cdef Layout layout
    cdef Poset poset
    cdef Diagram diagram
    cdef Arena arena
