from prefcore._kernels.core.runs cimport Arena, Pulse
from prefcore._kernels.factors.trial_state cimport Outcome, Trial, Web


cdef int open_trial(Trial* trial, const Web* web, Py_ssize_t held, Arena arena) except -1
cdef void drop_held(Trial* trial) noexcept nogil
cdef Outcome try_move(Trial* trial, const int* move, Pulse* pulse) noexcept nogil
cdef bint hold(Trial* trial) noexcept nogil
cdef void keep(Web* web, const Outcome* outcome, int batch) noexcept nogil
