from prefcore._kernels.core.runs cimport Arena
from prefcore._kernels.core.terms cimport Model, Terms


# What a term's penalty is multiplied by, along the path from a relaxation to the model.
cdef enum Kind:
    FIXED  # 1
    SOFT  # from 0 to 1
    HARD  # from 0 without bound; the term counts as a penalty of 1
    KINDS

# Moving from just before `other` to just after it costs `step`.
ctypedef struct Link:
    int other
    int kind
    double step

# The same for a clause, whose step depends on where its other elements are.
ctypedef struct Crossing:
    int other
    int clause

# Element v has limits[limit_start[2v]:limit_start[2v + 1]] before it, and the next stretch after it.
ctypedef struct Terrain:
    const Model* model
    const unsigned char* is_fixed  # for each pair
    Py_ssize_t* limit_start
    int* limits
    Py_ssize_t* link_start
    Link* links
    Py_ssize_t* crossing_start
    Crossing* crossings
    Py_ssize_t most_breaks  # links and crossings of one element
    Py_ssize_t most_tests
    bint is_dense  # it is quicker to keep all the elements in order than to sort each one's links


cdef class Landscape:
    cdef Terrain terrain
    cdef Arena arena
    cdef object owners
    cdef int list_pairs(self) except -1
    cdef int list_crossings(self) except -1
