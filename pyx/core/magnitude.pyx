"""Non-negative numbers of any size, at the precision of a double."""

from libc.math cimport INFINITY, M_LN2, ldexp, log

from prefcore._kernels.core.semirings cimport (
    Wide,
    is_zero,
    plus,
    product,
    quotient,
    settled,
    wide_exp,
    wide_factorial,
    wide_one,
    widened,
)


cdef class Magnitude:
    """A total weight. A ratio of two keeps all its digits, which a difference of logarithms would not."""

    def __init__(self, double value):
        self.value = widened(value)

    @staticmethod
    def factorial(Py_ssize_t n):
        return magnitude(wide_factorial(n))

    @staticmethod
    def exp(double power):
        return magnitude(wide_exp(power))

    @staticmethod
    def exp_of_sum(const double[::1] terms):
        cdef Wide result = wide_one()
        cdef Py_ssize_t i
        for i in range(terms.shape[0]):
            result = product(result, wide_exp(terms[i]))
        return magnitude(result)

    def __add__(self, Magnitude other not None):
        return magnitude(plus(self.value, other.value))

    def __mul__(self, Magnitude other not None):
        return magnitude(product(self.value, other.value))

    def __truediv__(self, Magnitude other not None):
        if is_zero(other.value):
            raise ZeroDivisionError("division by a weight of zero")
        return magnitude(quotient(self.value, other.value))

    def __pow__(self, unsigned long long power):
        cdef Wide result = wide_one(), square = self.value
        while power:
            result = product(result, square) if power & 1 else result
            square, power = product(square, square), power >> 1
        return magnitude(result)

    def __reduce__(self):
        return _restored, (self.value.mantissa, self.value.exponent)

    def __bool__(self):
        return not is_zero(self.value)

    def __float__(self):
        return ldexp(self.value.mantissa, <int> min(max(self.value.exponent, -2000.0), 2000.0))

    def __repr__(self):
        return f"Magnitude(exp({self.log()!r}))"

    def log(self):
        if is_zero(self.value):
            return -INFINITY
        if -1000 < self.value.exponent < 1000:
            return log(float(self))
        return log(self.value.mantissa) + self.value.exponent * M_LN2


def _restored(double mantissa, double exponent):
    return magnitude(Wide(mantissa, exponent))


cdef Magnitude magnitude(Wide value):
    cdef Magnitude result = Magnitude.__new__(Magnitude)
    result.value = settled(value)
    return result
