from prefcore._kernels.bit_graphs cimport BitGraph
from prefcore._kernels.cells cimport Wide
from prefcore._kernels.runs cimport Arena, Run
from prefcore._kernels.set_tables cimport SetTable


cdef class Memo:
    cdef BitGraph graph
    cdef Run run
    cdef Arena arena
    cdef SetTable* tables  # by size
    cdef int levels
    cdef int stride  # words in a slot
    cdef void close(self) noexcept
    cdef Wide fill(self, double expected_sets) except *
