from prefcore._kernels.graphs.bit_graphs cimport BitGraph
from prefcore._kernels.core.semirings cimport Wide
from prefcore._kernels.core.runs cimport Arena, Run
from prefcore._kernels.subsets.set_tables cimport SetTable


cdef class Memo:
    cdef BitGraph graph
    cdef Run run
    cdef Arena arena
    cdef SetTable* tables  # by size
    cdef int levels
    cdef int stride  # words in a slot
    cdef void close(self) noexcept
    cdef Wide fill(self, double expected_sets) except *
