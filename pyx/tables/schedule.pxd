from prefcore._kernels.core.runs cimport Arena
from prefcore._kernels.core.terms cimport Terms


cpdef enum Action:
    START  # a table that keeps `element` and has absorbed nothing
    INTRODUCE  # `element` to the table
    ELIMINATE  # `element`, and introduce `other` unless it is -1
    JOIN  # table `other`, which keeps the same elements
    HANG  # table `other`, which keeps one of the elements

# A table is named after the element that started it. A step replaces `table` and uses up any other table.
ctypedef struct Step:
    int action
    int table
    int element
    int other
    double blocks  # of the result, estimated
    double seconds  # estimated, from the start to the end of this step

ctypedef struct Price:
    double seconds
    double memory
    double largest_table
    int width


cdef class Schedule:
    cdef Terms terms
    cdef Arena arena
    cdef Step* steps
    cdef Py_ssize_t step_count
    cdef int* turn  # by element: when it is eliminated
    cdef object closure
    cdef readonly double seconds
    cdef readonly double memory
    cdef readonly double largest_table
    cdef readonly int width
