from prefcore._kernels.core.semirings cimport Wide


cdef class Magnitude:
    cdef Wide value


cdef Magnitude magnitude(Wide value)
