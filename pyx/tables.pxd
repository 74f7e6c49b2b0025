from prefcore._kernels.runs cimport Arena, Run
from prefcore._kernels.table_schedule cimport Schedule
from prefcore._kernels.table_store cimport Workspace
from prefcore._kernels.table_sweeps cimport Buckets


cdef Workspace workspace_for(Schedule schedule, Run run, Arena arena) except *
cdef Buckets buckets_for(Schedule schedule, Arena arena) except *
