# The log weight of one vector of counts over cells: roughly in doubles, and finely in pairs of them.

from libc.math cimport INFINITY, exp, isinf, ldexp, log
from libc.stdint cimport int64_t

from prefcore._kernels.relational.double_pairs cimport (
    Pair, pair, pair_exp, pair_log, pair_minus, pair_plus, pair_scaled, pair_times
)


cdef enum:
    FINE_FACTORIALS = 16384  # beyond these, three terms of Stirling's series are exact to 1e-24

ctypedef struct Terms:
    int cells
    const Pair* unary
    const Pair* pairs
    const Py_ssize_t* member_starts
    const Pair* member_unary
    const Pair* member_pairs
    const Pair* fine_factorials
    const double* rough_factorials
    int64_t* counts


cdef inline double rough_weight(const Terms* terms) noexcept nogil:
    """Without the pools, or the factorials of the groups' sizes."""
    cdef double total = 0, each
    cdef const int64_t* k = terms.counts
    cdef const Pair* row
    cdef int c, d
    for c in range(terms.cells):
        if k[c]:
            row = terms.pairs + c * terms.cells
            each = terms.unary[c].high
            if k[c] > 1:
                each += 0.5 * (k[c] - 1) * row[c].high
            for d in range(c):
                if k[d]:
                    each += k[d] * row[d].high
            total += k[c] * each - terms.rough_factorials[k[c]]
    return total


cdef inline Pair fine_weight(const Terms* terms) noexcept nogil:
    """As `rough_weight`, which must be finite."""
    cdef Pair total = pair(0, 0), each
    cdef const int64_t* k = terms.counts
    cdef const Pair* row
    cdef int c, d
    for c in range(terms.cells):
        if k[c]:
            row = terms.pairs + c * terms.cells
            each = terms.unary[c]
            if k[c] > 1:
                each = pair_plus(each, pair_scaled(row[c], 0.5 * (k[c] - 1)))
            for d in range(c):
                if k[d]:
                    each = pair_plus(each, pair_scaled(row[d], k[d]))
            total = pair_plus(total, pair_minus(pair_scaled(each, k[c]), fine_factorial(terms, k[c])))
    return total


cdef inline Pair fine_factorial(const Terms* terms, int64_t count) noexcept nogil:
    if count < FINE_FACTORIALS:
        return terms.fine_factorials[count]
    cdef double k = count
    cdef Pair total = pair_plus(pair_scaled(pair_log(pair(k, 0)), k + 0.5), pair(-k, 0))
    cdef Pair half_log_two_pi = pair(0.9189385332046728, -3.8782941580672414e-17)
    return pair_plus(pair_plus(total, half_log_two_pi), pair(1 / (12 * k) - 1 / (360 * k * k * k), 0))


cdef inline int64_t moved_count(const Terms* terms, int cell, int moved) noexcept nogil:
    """Once so many individuals have moved from the last cell to the one before."""
    if cell == terms.cells - 1:
        return terms.counts[cell] - moved
    if cell == terms.cells - 2:
        return terms.counts[cell] + moved
    return terms.counts[cell]


cdef inline double rough_member(const Terms* terms, Py_ssize_t member, int moved) noexcept nogil:
    cdef double own = terms.member_unary[member].high
    cdef int64_t count
    cdef int c
    for c in range(terms.cells):
        count = moved_count(terms, c, moved)
        if count:
            own += count * terms.member_pairs[member * terms.cells + c].high
    return own


cdef inline double rough_pool(const Terms* terms, int pool, int moved) noexcept nogil:
    cdef int64_t count = moved_count(terms, pool, moved)
    cdef double top = -INFINITY, total = 0, own
    cdef Py_ssize_t member
    if count == 0:
        return 0
    for member in range(terms.member_starts[pool], terms.member_starts[pool + 1]):
        own = rough_member(terms, member, moved)
        if own > top:
            total = total * exp(top - own) + 1
            top = own
        elif own > -INFINITY:
            total += exp(own - top)
    return count * (top + log(total))


cdef inline Pair fine_pool(const Terms* terms, int pool) noexcept nogil:
    """As `rough_pool`, which must be finite."""
    cdef Pair top = pair(-INFINITY, 0), total = pair(0, 0), own, gap
    cdef Py_ssize_t member
    cdef int c
    for member in range(terms.member_starts[pool], terms.member_starts[pool + 1]):
        if isinf(rough_member(terms, member, 0)):
            continue
        own = terms.member_unary[member]
        for c in range(terms.cells):
            if terms.counts[c]:
                own = pair_plus(own, pair_scaled(terms.member_pairs[member * terms.cells + c], terms.counts[c]))
        if isinf(top.high):
            top = own
            total = pair(1, 0)
            continue
        gap = pair_minus(own, top)
        if gap.high > 0:
            total = pair_plus(shrunk(total, pair(-gap.high, -gap.low)), pair(1, 0))
            top = own
        else:
            total = pair_plus(total, shrunk(pair(1, 0), gap))
    return pair_scaled(pair_plus(top, pair_log(total)), terms.counts[pool])


cdef inline Pair shrunk(Pair weight, Pair gap) noexcept nogil:
    """weight * exp(gap), for a gap of at most zero."""
    cdef double exponent
    if gap.high < -100:
        return pair(0, 0)
    weight = pair_times(weight, pair_exp(gap, &exponent))
    return pair_scaled(weight, ldexp(1, <int> exponent))
