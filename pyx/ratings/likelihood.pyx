"""The likelihood of matches and longer ballots, for sixteen states of a rating model at once. See rows.pxd."""

import numpy as np

from libc.math cimport fabs

from prefcore._kernels.core.lanes cimport LANES, Row, fill_lanes, higher
from prefcore._kernels.core.machine cimport dispatched, flush_denormals, restore_denormals
from prefcore._kernels.core.runs cimport charge, must_stop, pulse_of
from prefcore._kernels.core.terms cimport index_by
from prefcore._kernels.ratings.matches cimport (
    BATCH, KINDS, add_match_logs, add_match_slopes, log_tilt, multiply_chances, set_odds, set_short_worths, shorten_odds
)
from prefcore._kernels.ratings.races cimport add_race_log, add_race_slopes
from prefcore._kernels.ratings.rows cimport PARAMETERS, copy_rows, exponential, new_rows
from prefcore._kernels.ratings.ties cimport scratch_rows


cdef class Likelihood:
    """It borrows its arrays, and only reads them. It has scratch of its own, so it serves one thread.

    Parameters
    ----------
    size : the number of elements
    sides, kinds, match_weights : [match, 2], [match] and [match], as in matches.pxd
    tier_starts, starts, elements, race_weights : [race + 1], [tier + 1], [entry] and [race], as in races.pxd
    """

    def __init__(
        self,
        Py_ssize_t size,
        const int[:, ::1] sides,
        const int[::1] kinds,
        const double[::1] match_weights,
        const Py_ssize_t[::1] tier_starts,
        const Py_ssize_t[::1] starts,
        const int[::1] elements,
        const double[::1] race_weights,
        Run run not None,
    ):
        cdef Results* results = &self.results
        cdef Py_ssize_t most_tiers = np.diff(tier_starts).max(initial=0)
        cdef Py_ssize_t tie_rows = scratch_rows(np.diff(starts).max(initial=0))
        self.arena = Arena()
        self.run = run
        self.owners = (sides, kinds, match_weights, tier_starts, starts, elements, race_weights)
        charge(&run.control, (3.5 * size + most_tiers + tie_rows) * LANES * sizeof(double))
        run.finish()
        results.size = size
        results.pulse = pulse_of(&run.control)
        results.matches.count = kinds.shape[0]
        if results.matches.count:
            results.matches.sides = &sides[0, 0]
            results.matches.kinds = &kinds[0]
            results.matches.weights = &match_weights[0]
            self.find_runs()
        results.races.count = race_weights.shape[0]
        results.races.tier_starts = &tier_starts[0]
        results.races.starts = &starts[0]
        if results.races.count:
            results.races.elements = &elements[0]
            results.races.weights = &race_weights[0]
        results.races.rests = new_rows(self.arena, most_tiers)
        results.races.of_ties = new_rows(self.arena, tie_rows)
        results.worths = new_rows(self.arena, size)
        results.inverses = new_rows(self.arena, size)
        results.odds = <Odds*> new_rows(self.arena, KINDS * sizeof(Odds) // (LANES * sizeof(double)))
        results.short_worths = <float*> new_rows(self.arena, size // 2 + 1)
        results.short_inverses = <float*> new_rows(self.arena, size // 2 + 1)
        results.short_slopes = <float*> new_rows(self.arena, size // 2 + 1)
        results.short_scratch = <float*> new_rows(self.arena, BATCH)
        results.short_odds = <ShortOdds*> new_rows(self.arena, KINDS * sizeof(Odds) // (LANES * sizeof(double)))

    def logs(self, const double[:, ::1] state):
        """The log-likelihood [lane] of a state [row, lane], which is read."""
        logs = np.empty(LANES)
        cdef double[::1] out = logs
        with nogil:
            self.find_logs(&state[0, 0], &out[0])
        self.run.finish()
        return logs

    def slopes(self, const double[:, ::1] state):
        """Its gradient [element, lane] in the strengths, to the precision of a float."""
        slopes = np.empty((self.results.size, LANES))
        cdef double[:, ::1] out = slopes
        with nogil:
            self.find_slopes(&state[0, 0], &out[0, 0])
        self.run.finish()
        return slopes

    def each(self, const double[:, ::1] samples):
        """Each match's chance [match, sample], and each race's log chance [race, sample], whatever their weights.

        `samples` is [row, sample], with a multiple of sixteen samples, and is read.
        """
        cdef Py_ssize_t rows = self.results.size + PARAMETERS
        cdef Py_ssize_t count = samples.shape[1]
        cdef Py_ssize_t block, row
        found = np.empty((self.results.matches.count + self.results.races.count + 1, count))
        cdef double[:, ::1] out = found
        cdef double[:, ::1] state = np.empty((rows, LANES))
        with nogil:
            for block in range(count // LANES):
                for row in range(rows):
                    copy_rows(&state[row, 0], &samples[row, block * LANES], 1)
                self.set_state(&state[0, 0])
                list_chances(&self.results, &out[0, block * LANES], count)
                if self.run.control.stop:
                    break
        self.run.finish()
        return np.split(found, np.cumsum([self.results.matches.count, self.results.races.count]))[:2]

    cdef int find_runs(self) except -1:
        cdef Matches* matches = &self.results.matches
        cdef Py_ssize_t end = matches.count
        cdef Py_ssize_t i
        matches.run_ends = <int*> self.arena.take(matches.count, sizeof(int))
        for i in range(matches.count - 1, -1, -1):
            matches.run_ends[i] = end
            if i and (matches.kinds[i - 1] != matches.kinds[i] or matches.weights[i - 1] != matches.weights[i]):
                end = i
        return 0

    cdef int index_by_element(self) except -1:
        cdef Results* results = &self.results
        cdef const Races* races = &results.races
        cdef Py_ssize_t entries = races.starts[races.tier_starts[races.count]]
        cdef int[::1] race_of = np.empty(entries, np.int32)
        cdef Py_ssize_t i, race
        results.matches_of = index_by(self.arena, results.matches.sides, 2 * results.matches.count, results.size)
        for i in range(2 * results.matches.count):
            results.matches_of.item[i] //= 2
        for race in range(races.count):
            for i in range(races.starts[races.tier_starts[race]], races.starts[races.tier_starts[race + 1]]):
                race_of[i] = race
        results.races_of = index_by(self.arena, races.elements, entries, results.size)
        for i in range(entries):
            results.races_of.item[i] = race_of[results.races_of.item[i]]
        return 0

    cdef void set_state(self, const double* state) noexcept nogil:
        self.results.extent = 0
        set_worths(self.results.worths, self.results.inverses, state, self.results.size, &self.results.extent)
        if self.results.matches.count:
            set_all_odds(&self.results, state + self.results.size * LANES)

    cdef void set_strength(self, Py_ssize_t v, const double* strength) noexcept nogil:
        cdef Results* results = &self.results
        set_worths(results.worths + v * LANES, results.inverses + v * LANES, strength, 1, &results.extent)

    cdef void find_logs(self, const double* state, double* logs) noexcept nogil:
        self.set_state(state)
        sum_logs(&self.results, NULL, self.results.matches.count, NULL, self.results.races.count, logs)

    cdef void find_logs_of(self, Py_ssize_t v, double* logs) noexcept nogil:
        """Those of the results that element v has a part in, at the state and the strengths that were last set."""
        cdef const Index* matches = &self.results.matches_of
        cdef const Index* races = &self.results.races_of
        sum_logs(
            &self.results,
            matches.item + matches.start[v],
            matches.start[v + 1] - matches.start[v],
            races.item + races.start[v],
            races.start[v + 1] - races.start[v],
            logs,
        )

    cdef void find_slopes(self, const double* state, double* slopes) noexcept nogil:
        cdef unsigned mode = flush_denormals()
        if self.results.races.count:
            self.set_state(state)
        else:
            set_all_odds(&self.results, state + self.results.size * LANES)
        sum_slopes(&self.results, state, slopes)
        restore_denormals(mode)


cdef dispatched set_worths(
    Row worths, Row inverses, const double* strengths, Py_ssize_t rows, double* extent
) noexcept nogil:
    cdef double[LANES] largest
    cdef Py_ssize_t row, at, lane
    fill_lanes(largest, 0)
    for row in range(rows):
        for lane in range(LANES):
            at = row * LANES + lane
            largest[lane] = higher(fabs(strengths[at]), largest[lane])
            worths[at] = exponential(strengths[at])
            inverses[at] = 1 / worths[at]
    for lane in range(LANES):
        extent[0] = higher(extent[0], largest[lane])


cdef dispatched set_all_odds(Results* results, const double* parameters) noexcept nogil:
    set_odds(results.odds, parameters)
    shorten_odds(results.short_odds, results.odds)
    results.log_tilt = log_tilt(parameters)


cdef inline bint stops_at(Results* results, Py_ssize_t race) noexcept nogil:
    cdef const Races* races = &results.races
    cdef Py_ssize_t entries = races.starts[races.tier_starts[race + 1]] - races.starts[races.tier_starts[race]]
    return must_stop(&results.pulse, LANES * entries)


cdef dispatched sum_logs(
    Results* results, const int* matches, Py_ssize_t match_count, const int* races, Py_ssize_t race_count, double* logs
) noexcept nogil:
    """Of the listed matches and races, or with NULL of the first so many."""
    cdef double log_q = 2 * results.extent + results.log_tilt
    cdef Py_ssize_t k, race
    fill_lanes(logs, 0)
    if must_stop(&results.pulse, LANES * (match_count + 8)):
        return
    if match_count:
        add_match_logs(
            logs, &results.matches, matches, match_count, results.odds, results.worths, results.inverses, log_q
        )
    for k in range(race_count):
        race = k if races == NULL else races[k]
        if stops_at(results, race):
            return
        add_race_log(logs, &results.races, race, results.races.weights[race], results.worths)


cdef dispatched sum_slopes(Results* results, const double* strengths, double* slopes) noexcept nogil:
    cdef Py_ssize_t i, race
    if must_stop(&results.pulse, LANES * (results.matches.count + results.size)):
        return
    set_short_worths(results.short_worths, results.short_inverses, strengths, results.size)
    for i in range(results.size * LANES):
        results.short_slopes[i] = 0
    add_match_slopes(
        results.short_slopes,
        &results.matches,
        results.short_odds,
        results.short_worths,
        results.short_inverses,
        results.short_scratch,
    )
    for i in range(results.size * LANES):
        slopes[i] = results.short_slopes[i]
    for race in range(results.races.count):
        if stops_at(results, race):
            return
        add_race_slopes(slopes, &results.races, race, results.worths)


cdef dispatched list_chances(Results* results, double* out, Py_ssize_t stride) noexcept nogil:
    cdef double[LANES] above, below
    cdef Py_ssize_t i, race, lane
    if must_stop(&results.pulse, LANES * (results.matches.count + results.size)):
        return
    for i in range(results.matches.count):
        multiply_chances(above, below, &results.matches, NULL, i, i + 1, results.odds, results.worths, results.inverses)
        for lane in range(LANES):
            out[lane] = above[lane] / below[lane]
        out += stride
    for race in range(results.races.count):
        if stops_at(results, race):
            return
        fill_lanes(out, 0)
        add_race_log(out, &results.races, race, 1, results.worths)
        out += stride
