from libc.stdint cimport uint64_t

from prefcore._kernels.core.runs cimport Arena


ctypedef struct Candidate:
    uint64_t priority  # above 0
    int vertex


cdef void* grown(void* items, Py_ssize_t* capacity, size_t item_size) except NULL nogil


cdef class Queue:
    cdef Arena arena
    cdef uint64_t* latest
    cdef Candidate* heap
    cdef Py_ssize_t count, capacity
    cdef int push(self, int vertex, uint64_t priority) except -1 nogil
    cdef int pop(self) noexcept nogil
