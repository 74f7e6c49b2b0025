from prefcore._kernels.core.runs cimport Arena
from prefcore._kernels.core.terms cimport Index


cdef enum:
    MAX_AXES = 48


# Variables are numbered by their turn in the elimination, and bucket t eliminates variable t.
cdef class BucketTree:
    cdef Arena arena
    cdef int size
    cdef int* variable  # the caller's number of each
    cdef Py_ssize_t factor_count
    cdef Py_ssize_t* factor_start  # factor f is on factor_axes[factor_start[f]:factor_start[f + 1]], ascending
    cdef int* factor_axes
    cdef int* factor_slots  # where each of those stands in the caller's scope
    cdef Index factors  # by bucket
    cdef Py_ssize_t* axis_start  # bucket t is on axes[axis_start[t]:axis_start[t + 1]]: t, then its message's
    cdef int* axes
    cdef int* parent  # -1 at a root
    cdef int* visits  # children before their parent
    cdef readonly int width
    cdef int* sizes_by_turn(self, Arena arena, const int[::1] sizes) except NULL
    cdef int sort_scopes(self, const Py_ssize_t[::1] starts, const int[::1] scopes, const int* turn) except -1
    cdef int find_messages(self) except -1
    cdef int order_visits(self) except -1
