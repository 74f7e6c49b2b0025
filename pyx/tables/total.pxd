from prefcore._kernels.core.runs cimport Arena, Run
from prefcore._kernels.tables.schedule cimport Schedule
from prefcore._kernels.tables.store cimport Workspace
from prefcore._kernels.tables.sweeps cimport Buckets


cdef Workspace workspace_for(Schedule schedule, Run run, Arena arena) except *
cdef Buckets buckets_for(Schedule schedule, Arena arena) except *
