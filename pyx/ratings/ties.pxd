# The Plackett-Luce chance that some tied elements come, in any order, before the later ones, which are worth W in all.
#
# A small tie is summed over its subsets: f(S) = the sum over v in S of worth(v) f(S - v) / (worth(S) + W).
#
# For a large one, let each element finish after an exponential time, at the rate of its worth. The first of the later
# ones finishes at x / W with density exp(-x), so the chance is
#
#     the integral over x of exp(-x) * the product over the members of (1 - exp(-x * worth / W)).
#
# With x = exp(u - exp(-u)) this dies off doubly exponentially at both ends, and the trapezoid rule in u converges
# geometrically (Takahasi and Mori 1974).

from libc.math cimport exp, log, sqrt

from prefcore._kernels.core.lanes cimport LANES, Row, fill_lanes, higher, logarithm, lower
from prefcore._kernels.core.machine cimport lowest_bit
from prefcore._kernels.ratings.matches cimport add_log_ratio
from prefcore._kernels.ratings.rows cimport copy_rows, exponential


cdef enum:
    FACTORS = 8  # of at least 1e-35 each, between logarithms
    MOST_SUMMED = 7  # members of a tie; past this the integral is quicker
    SUBSETS = 128


cdef inline double node_spacing(Py_ssize_t tied) noexcept nogil:
    return 0.25 / sqrt(1 + tied / 12.0)


cdef inline double node_place(Py_ssize_t tied, Py_ssize_t node) noexcept nogil:
    return node * node_spacing(tied) - 2.75


cdef inline Py_ssize_t node_count(Py_ssize_t tied) noexcept nogil:
    """The integrand peaks before x = tied + 1."""
    return 2 + <Py_ssize_t> ((log(tied + 6 * sqrt(tied + 1) + 16) - node_place(tied, 0)) / node_spacing(tied))


cdef inline double has_finished(double z) noexcept nogil:
    """1 - exp(-z), without cancellation."""
    cdef double direct = 1 - exponential(-z)
    cdef double series = z * (1 - 0.5 * z)
    return higher(series if z < 1e-4 else direct, 1e-35)


cdef inline Py_ssize_t scratch_rows(Py_ssize_t most_tied) noexcept nogil:
    return max(3 * SUBSETS, node_count(most_tied))


cdef inline void sum_subsets(
    Row chances, Row totals, const int* members, Py_ssize_t tied, Row worths, const double* later
) noexcept nogil:
    """Row S, a set of bits, gets f(S) and worth(S) + W."""
    cdef double[LANES] mass, total
    cdef Py_ssize_t subset, rest, without, at, lane
    fill_lanes(chances, 1)
    copy_rows(totals, later, 1)
    for subset in range(1, 1 << tied):
        fill_lanes(mass, 0)
        copy_rows(total, later, 1)
        rest = subset
        while rest:
            at = <Py_ssize_t> members[lowest_bit(rest)] * LANES
            without = (subset ^ (rest & -rest)) * LANES
            for lane in range(LANES):
                mass[lane] += worths[at + lane] * chances[without + lane]
                total[lane] += worths[at + lane]
            rest &= rest - 1
        for lane in range(LANES):
            totals[subset * LANES + lane] = total[lane]
            chances[subset * LANES + lane] = higher(mass[lane] / total[lane], 1e-150)


cdef inline void add_subset_slopes(
    Row slopes, Row hazard, double* scratch, const int* members, Py_ssize_t tied, double weight, Row worths, Row later
) noexcept nogil:
    """Back through the sum. `visits` has the weight with which the race passes through each subset, given the tie."""
    cdef double* chances = scratch
    cdef double* totals = scratch + <int> SUBSETS * LANES
    cdef double* visits = totals + <int> SUBSETS * LANES
    cdef double[LANES] waiting, flow, picked
    cdef Py_ssize_t whole = (1 << tied) - 1
    cdef Py_ssize_t subset, rest, without, at, lane
    sum_subsets(chances, totals, members, tied, worths, later)
    for subset in range(whole):
        fill_lanes(visits + subset * LANES, 0)
    fill_lanes(visits + whole * LANES, weight)
    for subset in range(whole, 0, -1):
        for lane in range(LANES):
            waiting[lane] = visits[subset * LANES + lane] / totals[subset * LANES + lane]
            flow[lane] = waiting[lane] / chances[subset * LANES + lane]
            hazard[lane] += waiting[lane]
        rest = subset
        while rest:
            at = <Py_ssize_t> members[lowest_bit(rest)] * LANES
            without = (subset ^ (rest & -rest)) * LANES
            for lane in range(LANES):
                picked[lane] = flow[lane] * worths[at + lane] * chances[without + lane]
                slopes[at + lane] += picked[lane] - waiting[lane] * worths[at + lane]
            for lane in range(LANES):
                visits[without + lane] += picked[lane]
            rest &= rest - 1


cdef inline void integrate_tie(
    Row log_chance, Row nodes, const int* members, Py_ssize_t tied, Row worths, const double* later
) noexcept nogil:
    """It leaves each node's share of the integral in `nodes`."""
    cdef double[LANES] scale, above, below, largest, total
    cdef double u, x
    cdef Py_ssize_t count = node_count(tied)
    cdef Py_ssize_t node, k, at, lane
    fill_lanes(above, 1)
    fill_lanes(below, 1)
    fill_lanes(largest, -1e300)
    for node in range(count):
        u = node_place(tied, node)
        x = exp(u - exp(-u))
        fill_lanes(nodes + node * LANES, log(node_spacing(tied) * x * (1 + exp(-u))) - x)
        for lane in range(LANES):
            scale[lane] = x / later[lane]
        for k in range(tied):
            at = <Py_ssize_t> members[k] * LANES
            for lane in range(LANES):
                above[lane] *= has_finished(scale[lane] * worths[at + lane])
            if k % FACTORS == FACTORS - 1 or k == tied - 1:
                add_log_ratio(nodes + node * LANES, above, below, 1)
        for lane in range(LANES):
            largest[lane] = higher(largest[lane], nodes[node * LANES + lane])
    fill_lanes(total, 0)
    for node in range(count):
        for lane in range(LANES):
            nodes[node * LANES + lane] = exponential(nodes[node * LANES + lane] - largest[lane])
            total[lane] += nodes[node * LANES + lane]
    for node in range(count):
        for lane in range(LANES):
            nodes[node * LANES + lane] /= total[lane]
    for lane in range(LANES):
        log_chance[lane] = largest[lane] + logarithm(total[lane])


cdef inline void add_integral_slopes(
    Row slopes, Row hazard, Row nodes, const int* members, Py_ssize_t tied, double weight, Row worths, Row later
) noexcept nogil:
    cdef double[LANES] unused, inverse
    cdef double u, x, z, gain
    cdef Py_ssize_t node, k, at, lane
    integrate_tie(unused, nodes, members, tied, worths, later)
    for lane in range(LANES):
        inverse[lane] = 1 / later[lane]
    for node in range(node_count(tied)):
        u = node_place(tied, node)
        x = exp(u - exp(-u))
        for k in range(tied):
            at = <Py_ssize_t> members[k] * LANES
            for lane in range(LANES):
                z = lower(x * inverse[lane] * worths[at + lane], 300)
                gain = weight * nodes[node * LANES + lane] * (z / has_finished(z) - z)  # z / (exp(z) - 1)
                slopes[at + lane] += gain
                hazard[lane] += gain * inverse[lane]


cdef inline void find_tie_log(
    Row log_chance, double* scratch, const int* members, Py_ssize_t tied, Row worths, const double* later
) noexcept nogil:
    cdef int lane
    if tied > MOST_SUMMED:
        integrate_tie(log_chance, scratch, members, tied, worths, later)
        return
    sum_subsets(scratch, scratch + <int> SUBSETS * LANES, members, tied, worths, later)
    for lane in range(LANES):
        log_chance[lane] = logarithm(scratch[((1 << tied) - 1) * LANES + lane])


cdef inline void add_tie_slopes(
    Row slopes, Row hazard, double* scratch, const int* members, Py_ssize_t tied, double weight, Row worths, Row later
) noexcept nogil:
    """What the members gain, the later elements lose in proportion to their worth, by way of `hazard`."""
    if tied > MOST_SUMMED:
        add_integral_slopes(slopes, hazard, scratch, members, tied, weight, worths, later)
    else:
        add_subset_slopes(slopes, hazard, scratch, members, tied, weight, worths, later)
