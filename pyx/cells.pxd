# Arithmetic on non-negative cells: plain doubles, or Wide numbers whose exponent cannot run out.
# All of it is free of branches, so loops over either kind vectorise.

from libc.math cimport exp, fabs, floor, fma
from libc.stdint cimport uint64_t

from prefcore._kernels.machine cimport bits_of, double_of


# mantissa * 2 ** exponent, with mantissa >= 1 and a whole exponent. Zero has an exponent near -1e30.
ctypedef struct Wide:
    double mantissa
    double exponent

ctypedef fused cell:
    double
    Wide


cdef inline Wide wide(double mantissa, double exponent) noexcept nogil:
    cdef Wide result
    result.mantissa = mantissa
    result.exponent = exponent
    return result


cdef inline Wide wide_zero() noexcept nogil:
    return wide(1, -1e30)


cdef inline Wide wide_one() noexcept nogil:
    return wide(1, 0)


cdef inline double power_of_two(double exponent) noexcept nogil:
    """For a whole exponent up to 1023; zero from -1023 down."""
    cdef double clamped = exponent if exponent > -1023 else -1023
    # Adding 2 ** 52 leaves the biased exponent in the low bits.
    return double_of(bits_of(clamped + 4503599627371519.0) << 52)


cdef inline bint is_zero(cell a) noexcept nogil:
    if cell is double:
        return a == 0
    else:
        return a.exponent < -1e29


cdef inline cell plus(cell a, cell b) noexcept nogil:
    cdef double top
    if cell is double:
        return a + b
    else:
        top = a.exponent if a.exponent > b.exponent else b.exponent
        return wide(
            a.mantissa * power_of_two(a.exponent - top) + b.mantissa * power_of_two(b.exponent - top), top
        )


cdef inline cell times(cell a, cell b) noexcept nogil:
    if cell is double:
        return a * b
    else:
        return wide(a.mantissa * b.mantissa, a.exponent + b.exponent)


cdef inline cell settled(cell a) noexcept nogil:
    """The same number with its mantissa below 2. Sums and products let it grow, so stores settle it."""
    cdef uint64_t bits
    if cell is double:
        return a
    else:
        bits = bits_of(a.mantissa)
        return wide(
            double_of((bits & 0x000FFFFFFFFFFFFFULL) | 0x3FF0000000000000ULL),
            a.exponent + (double_of((bits >> 52) | 0x4330000000000000ULL) - 4503599627371519.0),
        )


cdef inline Wide widened(cell a) noexcept nogil:
    if cell is double:
        return settled(wide(a, 0 if a > 0 else -1e30))
    else:
        return a


cdef inline void assign(cell* target, Wide value) noexcept nogil:
    if cell is double:
        target[0] = value.mantissa * power_of_two(value.exponent)
    else:
        target[0] = settled(value)


cdef inline void clear(cell* cells, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        if cell is double:
            cells[i] = 0
        else:
            cells[i] = wide_zero()


cdef inline Wide shifted(Wide a, double bits) noexcept nogil:
    return wide(a.mantissa, a.exponent + bits)


cdef inline Wide product(Wide a, Wide b) noexcept nogil:
    return settled(times(a, b))


cdef inline Wide quotient(Wide a, Wide b) noexcept nogil:
    return settled(wide(a.mantissa / b.mantissa, a.exponent - b.exponent))


cdef inline bint is_less(Wide a, Wide b) noexcept nogil:
    """For settled numbers."""
    return a.exponent < b.exponent or (a.exponent == b.exponent and a.mantissa < b.mantissa)


cdef inline Wide distance(Wide a, Wide b) noexcept nogil:
    """|a - b|. Safe only where the smaller of the two is added back."""
    cdef double top = max(a.exponent, b.exponent)
    cdef double gap = a.mantissa * power_of_two(a.exponent - top) - b.mantissa * power_of_two(b.exponent - top)
    return shifted(widened(fabs(gap)), top)


cdef inline Wide wide_exp(double x) noexcept nogil:
    """exp(x) to full precision for any x, with log(2) in two parts."""
    if x < -1e28:
        return wide_zero()
    cdef double exponent = floor(x * 1.4426950408889634 + 0.5)
    cdef double rest = fma(-exponent, 0.6931471805599453, x) - exponent * 2.3190468138462996e-17
    return settled(wide(exp(rest), exponent))


cdef inline Wide wide_factorial(Py_ssize_t n) noexcept nogil:
    cdef Wide result = wide_one()
    cdef Py_ssize_t i
    for i in range(2, n + 1):
        result = product(result, wide(i, 0))
    return result
