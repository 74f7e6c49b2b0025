cimport cython
from libc.stdint cimport uint32_t


ctypedef struct Slot:
    uint32_t hash
    int number  # counted from 1, so that 0 is a free slot


@cython.final
cdef class Spans:
    cdef const unsigned char* data
    cdef Py_ssize_t[:, ::1] bounds
    cdef Slot* slots
    cdef size_t mask
    cdef int count
    cdef int number(self, Py_ssize_t start, Py_ssize_t end) except -1 nogil
    cdef int number_by_hash(self, Py_ssize_t start, Py_ssize_t end, uint32_t own) except -1 nogil
    cdef int grow(self) except -1 nogil
