from prefcore._kernels.core.runs cimport Arena
from prefcore._kernels.factors.message_state cimport State
from prefcore._kernels.factors.networks cimport Network


cdef class Messages:
    cdef State state
    cdef Arena arena
    cdef Network network
    cdef readonly double floor
