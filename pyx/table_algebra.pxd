from prefcore._kernels.runs cimport Arena, Run
from prefcore._kernels.table_schedule cimport Schedule
from prefcore._kernels.table_store cimport Table, Workspace
from prefcore._kernels.table_sweeps cimport Buckets


cdef class Algebra:
    cdef Schedule schedule
    cdef Run run
    cdef Arena arena
    cdef Workspace space
    cdef Buckets buckets


cdef class CountingTable:
    cdef Algebra algebra
    cdef Table table
