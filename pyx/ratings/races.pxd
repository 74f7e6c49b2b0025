# Plackett-Luce chances of longer ballots on sixteen chains at once, and their slopes in the strengths.
#
# Each element finishes after an exponential time, at the rate of its worth, exp(strength). A tie is any order of its
# members. If the later tiers are worth W in all, their first finishes at x / W with density exp(-x), so that
#
#     P(the tie comes first) = the integral over x of exp(-x) * the product of (1 - exp(-x * worth / W)).
#
# With x = exp(u - exp(-u)) this dies off doubly exponentially at both ends, and the trapezoid rule in u converges
# geometrically (Takahasi and Mori 1974).

from libc.math cimport exp, log, sqrt

from prefcore._kernels.core.lanes cimport LANES, Row, fill_lanes, higher, logarithm, lower
from prefcore._kernels.ratings.matches cimport add_log_ratio
from prefcore._kernels.ratings.rows cimport exponential


cdef enum:
    FACTORS = 8  # of at least 1e-35 each, between logarithms

# Race i has the tiers tier_starts[i]:tier_starts[i + 1], and tier j has elements[starts[j]:starts[j + 1]].
ctypedef struct Races:
    Py_ssize_t count
    const Py_ssize_t* tier_starts
    const Py_ssize_t* starts
    const int* elements
    const double* weights
    double* rests  # scratch: a row for each tier of a race
    double* nodes  # scratch: a row for each node of a tie's integral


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


cdef inline void sum_rests(const Races* races, Py_ssize_t race, Row worths, Row rests) noexcept nogil:
    """Row j gets the worth of the race's tier j and all later ones."""
    cdef double[LANES] total
    cdef Py_ssize_t first = races.tier_starts[race]
    cdef Py_ssize_t tier, entry, at, lane
    fill_lanes(total, 0)
    for tier in range(races.tier_starts[race + 1] - 1, first - 1, -1):
        for entry in range(races.starts[tier], races.starts[tier + 1]):
            at = <Py_ssize_t> races.elements[entry] * LANES
            for lane in range(LANES):
                total[lane] += worths[at + lane]
        for lane in range(LANES):
            rests[(tier - first) * LANES + lane] = total[lane]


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


cdef inline void add_race_log(Row total, const Races* races, Py_ssize_t race, double weight, Row worths) noexcept nogil:
    cdef double[LANES] above, below, of_tie
    cdef const double* rest = races.rests
    cdef const int* members
    cdef Py_ssize_t tier, tied, at, lane
    cdef int held = 0
    sum_rests(races, race, worths, races.rests)
    fill_lanes(above, 1)
    fill_lanes(below, 1)
    for tier in range(races.tier_starts[race], races.tier_starts[race + 1] - 1):
        members = races.elements + races.starts[tier]
        tied = races.starts[tier + 1] - races.starts[tier]
        if tied > 1:
            integrate_tie(of_tie, races.nodes, members, tied, worths, rest + LANES)
            for lane in range(LANES):
                total[lane] += weight * of_tie[lane]
        else:
            if held == FACTORS:
                add_log_ratio(total, above, below, weight)
                held = 0
            at = <Py_ssize_t> members[0] * LANES
            for lane in range(LANES):
                above[lane] *= higher(worths[at + lane] / rest[lane], 1e-35)
            held += 1
        rest += LANES
    add_log_ratio(total, above, below, weight)


cdef inline void add_tie_slopes(
    Row slopes, Row hazard, Row nodes, const int* members, Py_ssize_t tied, double weight, Row worths, Row later
) noexcept nogil:
    """What the members gain, the later elements lose in proportion to their worth, by way of `hazard`."""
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


cdef inline void add_race_slopes(Row slopes, const Races* races, Py_ssize_t race, Row worths) noexcept nogil:
    """An element loses its worth times the hazard of all the stages that it has waited through."""
    cdef double[LANES] hazard
    cdef double weight = races.weights[race]
    cdef double* rest = races.rests
    cdef const int* members
    cdef Py_ssize_t last = races.tier_starts[race + 1] - 1
    cdef Py_ssize_t tier, tied, k, at, lane
    sum_rests(races, race, worths, races.rests)
    fill_lanes(hazard, 0)
    for tier in range(races.tier_starts[race], last + 1):
        members = races.elements + races.starts[tier]
        tied = races.starts[tier + 1] - races.starts[tier]
        if tied == 1 and tier < last:
            at = <Py_ssize_t> members[0] * LANES
            for lane in range(LANES):
                hazard[lane] += weight / rest[lane]
                slopes[at + lane] += weight - worths[at + lane] * hazard[lane]
        else:
            for k in range(tied):
                at = <Py_ssize_t> members[k] * LANES
                for lane in range(LANES):
                    slopes[at + lane] -= worths[at + lane] * hazard[lane]
            if tier < last:
                add_tie_slopes(slopes, hazard, races.nodes, members, tied, weight, worths, rest + LANES)
        rest += LANES
