from prefcore._kernels.cells cimport Wide


cdef class Magnitude:
    cdef Wide value


cdef Magnitude magnitude(Wide value)
