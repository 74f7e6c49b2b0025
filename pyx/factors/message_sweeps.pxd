from prefcore._kernels.core.runs cimport Run
from prefcore._kernels.factors.message_state cimport State


cdef enum:
    LANES = 8
    LANED_FACTORS = 8192  # fewer take one lane


cdef double sweep_pairs(State* state, double damping, bint backwards, Run run) except -1
cdef double sweep_others(State* state, double damping, bint backwards, Run run) except -1
