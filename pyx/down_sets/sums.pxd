from prefcore._kernels.core.runs cimport Arena
from prefcore._kernels.core.semirings cimport Wide
from prefcore._kernels.down_sets.lattices cimport Lattice
from prefcore._kernels.down_sets.remainders cimport Remainders


# The arrays of one pass. Their entries are all doubles, all Wide, or all Remainders.
ctypedef struct Sums:
    void* inside  # f, by down-set
    const void* reciprocal  # by the number of elements that wait
    const void* by_pair  # each soft pair's factor; NULL if there are none
    Remainders primes


cdef class DownSetSums:
    cdef Sums sums
    cdef Lattice lattice
    cdef Arena arena
    cdef readonly bint is_wide
    cdef Wide last_entry(self) noexcept
