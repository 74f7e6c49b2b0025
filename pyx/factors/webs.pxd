from prefcore._kernels.core.runs cimport Arena
from prefcore._kernels.factors.message_state cimport State
from prefcore._kernels.factors.trial_state cimport Web


cdef int open_web(Web* web, State* state, const double* utilities, int* values, Arena arena) except -1
