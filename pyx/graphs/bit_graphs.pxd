from libc.stdint cimport uint64_t

from prefcore._kernels.core.runs cimport Arena
from prefcore._kernels.core.terms cimport Index, Terms


# A model's pairs with sets as bits, read from the front of the ordering or, reversed, from its back.
ctypedef struct Bits:
    int size
    int words  # in one set
    const uint64_t* neighbours  # a set for each element
    const uint64_t* blockers  # those that a hard pair puts ahead of it
    Index rivals  # the soft pairs that an element violates by going ahead
    const int* favourite  # by pair: the element that it wants ahead


cdef class BitGraph:
    cdef Bits bits
    cdef Terms terms
    cdef Arena arena
    cdef readonly bint reverse


cdef inline bint has(const uint64_t* members, int v) noexcept nogil:
    return members[v >> 6] >> (v & 63) & 1


cdef inline void put(uint64_t* members, int v) noexcept nogil:
    members[v >> 6] |= 1ULL << (v & 63)


cdef inline bint meet(const uint64_t* a, const uint64_t* b, int words) noexcept nogil:
    cdef uint64_t shared = 0
    cdef int w
    for w in range(words):
        shared |= a[w] & b[w]
    return shared != 0
