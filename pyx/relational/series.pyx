"""Polynomials in several variables with balls as coefficients, cut off above a highest power of each.

A polynomial is [term, word]. Its terms are in row-major order, and powers[term, variable] lists them.
"""

from libc.stdint cimport int64_t, uint64_t

from prefcore._kernels.core.runs cimport Arena, Pulse, Run, must_stop, pulse_of
from prefcore._kernels.relational.balls cimport (
    HEADER, Ball, add_to, ball_at, is_zero, set_whole, times, times_whole
)


cdef inline bint divides(const int64_t[:, ::1] powers, Py_ssize_t part, Py_ssize_t whole) noexcept nogil:
    """If so, the quotient is the term whole - part."""
    cdef Py_ssize_t variable
    for variable in range(powers.shape[1]):
        if powers[part, variable] > powers[whole, variable]:
            return False
    return True


cdef inline Py_ssize_t list_terms(const void* polynomial, Py_ssize_t size, Py_ssize_t* terms, int limbs) noexcept nogil:
    """Those that are not zero."""
    cdef Py_ssize_t term, count = 0
    for term in range(size):
        if not is_zero(ball_at(polynomial, term, limbs)):
            terms[count] = term
            count += 1
    return count


def power(
    uint64_t[:, :, ::1] result,
    const uint64_t[:, ::1] base,
    const int64_t[::1] exponents,
    const int64_t[:, ::1] powers,
    const uint64_t[:, ::1] reciprocals,
    Run run not None,
):
    """Write base ** exponents[row] into `result` [row, term, word], which starts as zeros. The rest is read.

    The constant term of `base` is 1, and reciprocals[d - 1] is 1 / d. By Miller's recurrence, a term m of degree |m|
    is the sum over the base's terms j of ((exponent + 1) |j| - |m|) base[j] result[m - j] / |m|.
    """
    cdef int limbs = base.shape[1] - HEADER
    cdef Py_ssize_t size = base.shape[0], row, m, at, j
    cdef Arena arena = Arena()
    cdef Pulse pulse = pulse_of(&run.control)
    cdef Py_ssize_t* terms = <Py_ssize_t*> arena.take(size, sizeof(Py_ssize_t))
    cdef int64_t* degrees = <int64_t*> arena.zeros(size, 8)
    cdef Ball* part = <Ball*> arena.take(HEADER + limbs, 8)
    cdef Ball* own
    cdef Py_ssize_t count = list_terms(&base[0, 0], size, terms, limbs)
    with nogil:
        for m in range(size):
            for at in range(powers.shape[1]):
                degrees[m] += powers[m, at]
        for row in range(result.shape[0]):
            set_whole(<Ball*> &result[row, 0, 0], 1, limbs)
            for m in range(1, size):
                own = <Ball*> &result[row, m, 0]
                for at in range(1, count):
                    j = terms[at]
                    if divides(powers, j, m) and not is_zero(<Ball*> &result[row, m - j, 0]):
                        times(part, <const Ball*> &base[j, 0], <Ball*> &result[row, m - j, 0], limbs)
                        times_whole(part, part, (exponents[row] + 1) * degrees[j] - degrees[m], limbs)
                        add_to(own, part, limbs)
                times(own, own, <const Ball*> &reciprocals[degrees[m] - 1, 0], limbs)
                if must_stop(&pulse, count * limbs * limbs):
                    break
            if run.control.stop:
                break
    run.finish()


def multiply(
    uint64_t[:, :, ::1] result,
    const uint64_t[:, :, ::1] first,
    const uint64_t[:, :, ::1] second,
    const unsigned char[:, ::1] is_wanted,
    const int64_t[:, ::1] powers,
    Run run not None,
):
    """Write the wanted terms of each row's product into `result` [row, term, word], which starts as zeros."""
    cdef int limbs = first.shape[2] - HEADER
    cdef Py_ssize_t size = first.shape[1], row, m, at, j, count
    cdef Arena arena = Arena()
    cdef Pulse pulse = pulse_of(&run.control)
    cdef Py_ssize_t* terms = <Py_ssize_t*> arena.take(size, sizeof(Py_ssize_t))
    cdef Ball* part = <Ball*> arena.take(HEADER + limbs, 8)
    with nogil:
        for row in range(result.shape[0]):
            count = list_terms(&first[row, 0, 0], size, terms, limbs)
            for m in range(size):
                if not is_wanted[row, m]:
                    continue
                for at in range(count):
                    j = terms[at]
                    if j > m:
                        break
                    if divides(powers, j, m) and not is_zero(<const Ball*> &second[row, m - j, 0]):
                        times(part, <const Ball*> &first[row, j, 0], <const Ball*> &second[row, m - j, 0], limbs)
                        add_to(<Ball*> &result[row, m, 0], part, limbs)
                if must_stop(&pulse, count * limbs * limbs):
                    break
            if run.control.stop:
                break
    run.finish()
