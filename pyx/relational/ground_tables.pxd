# Table t is on variables[starts[t]:starts[t + 1]], and at the row-major entry e of their values its outcome is
# firsts[t] + patterns[pattern_starts[t] + e].
# The last `gates` tables define the last `gates` variables in turn. Each of those stands last in its gate's scope, and
# its value is the outcome of the others.
ctypedef struct Tables:
    int size
    int gates
    int feature_count
    Py_ssize_t count
    const int* sizes
    const Py_ssize_t* starts
    const int* variables
    const Py_ssize_t* pattern_starts
    const int* patterns
    const int* firsts
    const int* features  # for each outcome; negative if it counts for none
    const unsigned char* is_forbidden  # for each outcome


cdef class GroundTables:
    cdef Tables tables
    cdef object arrays
