from prefcore._kernels.core.runs cimport Arena, Run
from prefcore._kernels.tables.schedule cimport Schedule
from prefcore._kernels.tables.store cimport Table, Workspace
from prefcore._kernels.tables.sweeps cimport Buckets


cdef class Algebra:
    cdef Schedule schedule
    cdef Run run
    cdef Arena arena
    cdef Workspace space
    cdef Buckets buckets


cdef class CountingTable:
    cdef Algebra algebra
    cdef Table table
