from prefcore._kernels.core.runs cimport Run
from prefcore._kernels.down_sets.cursors cimport Cursor
from prefcore._kernels.down_sets.lattices cimport Layout


# What a pass reads and writes besides the range that it is given, which decides what may run side by side.
cdef enum Access:
    READS_SOURCES  # from the first entry to the last
    WRITES_SOURCES  # from the last to the first

ctypedef struct Task:
    Py_ssize_t start
    Py_ssize_t end
    Py_ssize_t number  # in the order of the array
    Py_ssize_t awaited  # how many tasks must be finished before it starts

ctypedef void (*Work)(const void* context, Cursor* cursor, const Task* task) noexcept nogil


cdef int run_pass(const Layout* layout, Access access, Work work, const void* context, double share, Run run) except -1
cdef int run_in_parts(
    const Layout* layout, int parts, Work work, const void* context, double share, Run run
) except -1
