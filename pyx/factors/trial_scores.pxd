from prefcore._kernels.factors.trial_state cimport Outcome, Trial


cdef void add_scores(Trial* trial, Outcome* outcome) noexcept nogil
