from prefcore._kernels.core.runs cimport Arena


# Factor f is on variables[starts[f]:starts[f + 1]], and its row-major table is
# logs[entry_starts[f]:entry_starts[f + 1]].
# Factor v, for each variable, is on v alone. The last `gates` factors define the last `gates` variables in turn:
# each is Boolean, stands last in its gate's scope, and has a log of 0 at one value and -inf at the other.
ctypedef struct Factors:
    int size
    int gates
    Py_ssize_t count
    const int* sizes
    const Py_ssize_t* starts
    const int* variables
    const Py_ssize_t* entry_starts
    const double* logs


cdef class Network:
    cdef Factors factors
    cdef object arrays
    cdef int* owners(self, Arena arena) except NULL
