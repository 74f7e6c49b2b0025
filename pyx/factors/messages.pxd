from libc.math cimport M_LOG2E, fabs

from prefcore._kernels.core.lanes cimport half_to_the, logarithm, lower, picked, sign_mask
from prefcore._kernels.factors.networks cimport Factors, Network
from prefcore._kernels.core.runs cimport Arena


cdef enum:
    BLOCK = 64  # pairs whose messages are worked out together

# A mild factor on two Boolean variables, less what it says of each alone: exp(J) where both are true, and 1 elsewhere.
ctypedef struct Pair:
    int[2] ends
    double coupling
    double[2] messages  # to each end


# A variable with s values has s - 1 fields: the log odds of each other value against value 0. So has each message.
cdef class Messages:
    cdef Arena arena
    cdef Network network
    cdef const Factors* factors
    cdef readonly double floor  # stands for log(0)
    cdef Py_ssize_t* field_start
    cdef double* fields  # the sum of a variable's own table and of all the messages to it
    cdef double* pins  # added to the fields of an observed variable
    cdef bint has_pins
    cdef Py_ssize_t pair_count, other_count
    cdef Pair* pairs
    cdef int* pair_factors
    cdef int* others  # the remaining factors on two or more variables
    cdef Py_ssize_t* message_start  # for each of those
    cdef double* messages
    cdef double* scratch
    cdef int sort_factors(self) except -1
    cdef void pin(self, int v, int value) noexcept nogil
    cdef double update_other(self, Py_ssize_t other, double damping) noexcept nogil
    cdef double weigh_entries(self, Py_ssize_t other, double* logs) noexcept nogil
    cdef void read_variable(self, int v, double* chances) noexcept nogil
    cdef void read_pair(self, Py_ssize_t pair, double* chances) noexcept nogil
    cdef void read_other(self, Py_ssize_t other, double* chances) noexcept nogil


cdef inline void pair_messages(double* odds, const double* couplings, Py_ssize_t count) noexcept nogil:
    """In place, for up to 2 * BLOCK. With chance p that the sender is true, a message is log(1 - p + p * exp(J))."""
    cdef double[2 * BLOCK] small
    cdef Py_ssize_t i
    # Short loops let the processor overlap their long chains of arithmetic.
    for i in range(count):
        small[i] = half_to_the(lower(fabs(odds[i]) * M_LOG2E, 600))
    for i in range(count):
        odds[i] = picked(1 + small[i] * couplings[i], small[i] + couplings[i], sign_mask(odds[i])) / (1 + small[i])
    for i in range(count):
        odds[i] = logarithm(odds[i])
