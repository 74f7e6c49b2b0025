from libc.stdint cimport uint64_t

from prefcore._kernels.core.semirings cimport Wide, number, times
from prefcore._kernels.core.machine cimport count_bits
from prefcore._kernels.core.runs cimport Control, Run
from prefcore._kernels.core.terms cimport Index, Model, Terms


cdef enum:
    LARGEST = 38
    LOW_BITS = 8
    BUNDLE = 8  # blocks that are filled side by side, one in each lane
    CHUNK = 32  # entries summed at once, in registers

ctypedef struct Lattice:
    const Model* model
    int size
    int low  # elements 0 .. low - 1 are the low part
    int high
    int half  # the high part's product is tabulated for its first `half` bits and for the others
    Py_ssize_t stride  # entries a block
    Index layers  # the high parts by their number of bits
    int* place  # of a high part in its layer
    const uint64_t* followers
    Py_ssize_t follower_count
    long long modulus
    bint is_wide
    double held  # bytes of entries
    # The rest are arrays of the semiring's numbers.
    void* entries
    void* tables  # it owns those below
    const void* factor  # [u * size + v], for u ahead of v
    const void* by_low  # [v * stride + L]
    const void* by_half  # [bits * size + v], for one half and then for the other
    const void* reciprocal


cdef class Subsets:
    cdef Lattice lattice
    cdef Terms terms
    cdef object followers
    cdef Wide fill(self, bint keeps_all, double least_bits, Run run) except *
    cdef int fill_best(self, Run run) except -1


# A lattice starts as zeros. These do nothing once the control says stop, and it must be closed either way.
cdef void open_lattice(Lattice* lattice, const Model* model, Control* control) noexcept nogil
cdef Wide weigh_lattice(Lattice* lattice, bint keeps_all, double least_bits, Control* control) noexcept nogil
cdef void close_lattice(Lattice* lattice) noexcept nogil


cdef inline number high_factor(const Lattice* lattice, const number* by_half, int high, int v) noexcept nogil:
    cdef int lower = high & ((1 << lattice.half) - 1), upper = (1 << lattice.half) + (high >> lattice.half)
    return times(by_half[lower * lattice.size + v], by_half[upper * lattice.size + v])


cdef inline Py_ssize_t block_start(const Lattice* lattice, int high) noexcept nogil:
    """Where all layers are kept."""
    return (lattice.layers.start[count_bits(high)] + lattice.place[high]) * lattice.stride
