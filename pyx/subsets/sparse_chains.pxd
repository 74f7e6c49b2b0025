from libc.stdint cimport uint64_t

from prefcore._kernels.core.runs cimport Arena


ctypedef struct Move:
    double chance
    unsigned first_child  # its children end where the next move's start
    int element

# The sparse recursion as a Markov chain. A state is a connected set; it places one element first and
# goes on to each component of the rest at once. States are numbered by size: first the single elements.
ctypedef struct Chain:
    int size
    int words
    Py_ssize_t states
    int* state_size
    uint64_t* members
    Py_ssize_t* first_move
    Move* moves
    int* children  # in ascending order for each move


cdef class SparseChain:
    cdef Chain chain
    cdef Arena arena
