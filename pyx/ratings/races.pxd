# Plackett-Luce chances of longer ballots on sixteen chains at once, and their slopes in the strengths.

from prefcore._kernels.core.lanes cimport LANES, Row, fill_lanes, higher
from prefcore._kernels.ratings.matches cimport add_log_ratio
from prefcore._kernels.ratings.ties cimport FACTORS, add_tie_slopes, find_tie_log


# Race i has the tiers tier_starts[i]:tier_starts[i + 1], and tier j has elements[starts[j]:starts[j + 1]].
ctypedef struct Races:
    Py_ssize_t count
    const Py_ssize_t* tier_starts
    const Py_ssize_t* starts
    const int* elements
    const double* weights
    double* rests  # scratch: a row for each tier of a race
    double* of_ties  # scratch; see ties.pxd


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
            find_tie_log(of_tie, races.of_ties, members, tied, worths, rest + LANES)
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
                add_tie_slopes(slopes, hazard, races.of_ties, members, tied, weight, worths, rest + LANES)
        rest += LANES
