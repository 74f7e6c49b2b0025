# Numbers of 106 bits, as the unevaluated sum of two doubles (Dekker 1971). They round alike on every platform.
# All are finite: callers test for -inf first.

from libc.math cimport fma


ctypedef struct Pair:
    double high
    double low


cdef Pair pair_exp(Pair x, double* exponent) noexcept nogil
cdef Pair pair_log(Pair x) noexcept nogil


cdef inline Pair pair(double high, double low) noexcept nogil:
    cdef Pair result
    result.high = high
    result.low = low
    return result


cdef inline Pair exact_sum(double a, double b) noexcept nogil:
    cdef double total = a + b
    cdef double from_b = total - a
    return pair(total, (a - (total - from_b)) + (b - from_b))


cdef inline Pair exact_product(double a, double b) noexcept nogil:
    cdef double product = a * b
    return pair(product, fma(a, b, -product))


cdef inline Pair pair_plus(Pair a, Pair b) noexcept nogil:
    """Its error is 1e-32 of the larger operand, which is what sums of logarithms need."""
    cdef Pair total = exact_sum(a.high, b.high)
    return exact_sum(total.high, total.low + (a.low + b.low))


cdef inline Pair pair_minus(Pair a, Pair b) noexcept nogil:
    return pair_plus(a, pair(-b.high, -b.low))


cdef inline Pair pair_times(Pair a, Pair b) noexcept nogil:
    cdef Pair product = exact_product(a.high, b.high)
    cdef double low = product.low + (a.high * b.low + a.low * b.high)
    cdef double high = product.high + low
    return pair(high, low - (high - product.high))


cdef inline Pair pair_scaled(Pair a, double factor) noexcept nogil:
    cdef Pair product = exact_product(a.high, factor)
    return pair(product.high, product.low + a.low * factor)
