# The chances of matches on sixteen chains at once, and their slopes in the strengths.
#
# A worth is exp(strength), counting the home advantage. With r = the second side's worth / the first's, and
# t = exp(band), skill alone gives the first side a win with chance 1 / (1 + t r), and a draw with chance
# (t^2 - 1) / (1 + t^2 + t (r + 1 / r)), as in Rao and Kupper (1967). With chance `luck` a coin decides instead.
# So, in the terms of `Odds`,
#
#     P(win) = lucky + skilled / q,   where q = 1 + up * r;
#     P(draw) = skilled / q,          where q = base + up * r + down / r.

from libc.math cimport fabs

from prefcore._kernels.core.lanes cimport LANES, Row, fill_lanes, higher, logarithm, lower
from prefcore._kernels.ratings.rows cimport BAND, HOME, NOISE, exponential


cdef extern from *:
    ctypedef float* ShortRow "float* __restrict__"

cdef enum:
    GROUNDS = 3  # neutral, the first side's, the second side's
    KINDS = 6  # a win on each ground, and then a draw on each
    LOG_RANGE = 680  # of a product of doubles
    LOG_NARROWEST_BAND = 25

ctypedef struct Matches:
    Py_ssize_t count
    const int* sides  # [match, 2], the winner first
    const int* kinds
    const double* weights
    int* run_ends  # for each match, the next one that differs from it in kind or weight

ctypedef struct Odds:
    double[LANES] lucky
    double[LANES] skilled
    double[LANES] base
    double[LANES] up
    double[LANES] down

# Slopes only steer a proposal, which exact chances then judge. So they are found in floats, at twice the width.
ctypedef struct ShortOdds:
    float[LANES] lucky
    float[LANES] skilled
    float[LANES] base
    float[LANES] up
    float[LANES] down


cdef inline void set_odds(Odds* odds, const double* parameters) noexcept nogil:
    """For each kind of match."""
    cdef double[LANES] skill, band
    cdef double tilt, t
    cdef Odds* win
    cdef Odds* draw
    cdef int ground, lane
    for lane in range(LANES):
        skill[lane] = lower(exponential(-parameters[<int> NOISE * LANES + lane]), 1)
        band[lane] = higher(exponential(parameters[<int> BAND * LANES + lane]), 1)
    for ground in range(GROUNDS):
        win = &odds[ground]
        draw = &odds[GROUNDS + ground]
        tilt = 0 if ground == 0 else 2 * ground - 3
        for lane in range(LANES):
            t = band[lane]
            win.lucky[lane] = (1 - skill[lane]) / 2
            win.skilled[lane] = skill[lane]
            win.up[lane] = t * exponential(tilt * parameters[<int> HOME * LANES + lane])
            draw.skilled[lane] = skill[lane] * (t * t - 1)
            draw.base[lane] = 1 + t * t
            draw.up[lane] = win.up[lane]
            draw.down[lane] = t * t / win.up[lane]


cdef inline void shorten_odds(ShortOdds* target, const Odds* odds) noexcept nogil:
    cdef int kind, lane
    for kind in range(KINDS):
        for lane in range(LANES):
            target[kind].lucky[lane] = <float> odds[kind].lucky[lane]
            target[kind].skilled[lane] = <float> odds[kind].skilled[lane]
            target[kind].base[lane] = <float> odds[kind].base[lane]
            target[kind].up[lane] = <float> odds[kind].up[lane]
            target[kind].down[lane] = <float> odds[kind].down[lane]


cdef inline double log_tilt(const double* parameters) noexcept nogil:
    """The most by which log(q) can pass the difference in strength, in any lane."""
    cdef double most = 0
    cdef int lane
    for lane in range(LANES):
        most = higher(most, fabs(parameters[<int> HOME * LANES + lane]) + 2 * parameters[<int> BAND * LANES + lane])
    return most + 1.5


cdef inline void multiply_win(Row above, Row below, const Odds* odds, Row inverse, Row worth) noexcept nogil:
    """Multiply the fraction above / below by the chance. `worth` is the loser's, and `inverse` 1 / the winner's."""
    cdef double q
    cdef int lane
    for lane in range(LANES):
        q = 1 + odds.up[lane] * worth[lane] * inverse[lane]
        above[lane] *= odds.lucky[lane] * q + odds.skilled[lane]
        below[lane] *= q


cdef inline void multiply_chances(
    Row above,
    Row below,
    const Matches* matches,
    const int* listed,
    Py_ssize_t start,
    Py_ssize_t stop,
    const Odds* all_odds,
    Row worths,
    Row inverses,
) noexcept nogil:
    """Set above / below to the product of the chances of matches of one kind: listed[start:stop], or start:stop."""
    cdef double[LANES] top, bottom
    cdef int kind = matches.kinds[start if listed == NULL else listed[start]]
    cdef const Odds* odds = &all_odds[kind]
    cdef const int* sides
    cdef double q
    cdef Py_ssize_t k, a, b, lane
    fill_lanes(top, 1)
    fill_lanes(bottom, 1)
    for k in range(start, stop):
        sides = matches.sides + 2 * (k if listed == NULL else listed[k])
        a = <Py_ssize_t> sides[0] * LANES
        b = <Py_ssize_t> sides[1] * LANES
        if kind < GROUNDS:
            multiply_win(top, bottom, odds, inverses + a, worths + b)
            continue
        for lane in range(LANES):
            q = odds.base[lane] + odds.up[lane] * worths[b + lane] * inverses[a + lane]
            q += odds.down[lane] * worths[a + lane] * inverses[b + lane]
            top[lane] *= odds.skilled[lane]
            bottom[lane] *= q
    for lane in range(LANES):
        above[lane] = top[lane]
        below[lane] = bottom[lane]


cdef inline void add_log_ratio(Row total, Row above, Row below, double weight) noexcept nogil:
    """It leaves the fraction at 1."""
    cdef int lane
    for lane in range(LANES):
        total[lane] += weight * logarithm(higher(above[lane] / below[lane], 1e-300))
        above[lane] = 1
        below[lane] = 1


cdef inline void add_match_logs(
    Row total,
    const Matches* matches,
    const int* listed,
    Py_ssize_t count,
    const Odds* odds,
    Row worths,
    Row inverses,
    double log_q,
) noexcept nogil:
    """Those of the listed matches, or with NULL of the first `count`. No log(q) is over `log_q`.

    Neighbours of one kind and weight share a logarithm, as many as a double can hold the product of.
    """
    cdef double[LANES] above, below
    cdef Py_ssize_t most_wins = <Py_ssize_t> higher(LOG_RANGE / log_q, 1)
    cdef Py_ssize_t most_draws = <Py_ssize_t> higher(LOG_RANGE / (log_q + LOG_NARROWEST_BAND), 1)
    cdef Py_ssize_t start = 0
    cdef Py_ssize_t first, stop, end
    while start < count:
        first = start if listed == NULL else listed[start]
        end = min(count, start + (most_wins if matches.kinds[first] < GROUNDS else most_draws))
        stop = min(end, matches.run_ends[first]) if listed == NULL else start + 1
        while listed != NULL and stop < end and listed[stop] < matches.run_ends[first]:
            stop += 1
        multiply_chances(above, below, matches, listed, start, stop, odds, worths, inverses)
        add_log_ratio(total, above, below, matches.weights[first])
        start = stop


cdef inline float capped(float x) noexcept nogil:
    cdef float most = 1e17
    return x if x < most else most


cdef inline void add_win_slope(
    ShortRow winner, ShortRow loser, ShortRow inverse, ShortRow worth, const ShortOdds* odds, float weight
) noexcept nogil:
    cdef float one = 1
    cdef float rise, q, slope
    cdef int lane
    for lane in range(LANES):
        rise = capped(worth[lane] * inverse[lane] * odds.up[lane])
        q = one + rise
        slope = weight * odds.skilled[lane] * rise / (q * (odds.lucky[lane] * q + odds.skilled[lane]))
        winner[lane] += slope
        loser[lane] -= slope


cdef inline void add_draw_slope(
    ShortRow first, ShortRow second, ShortRow ratio, ShortRow reverse, const ShortOdds* odds, float weight
) noexcept nogil:
    cdef float rise, fall, q, slope
    cdef int lane
    for lane in range(LANES):
        rise = capped(ratio[lane] * odds.up[lane])
        fall = capped(reverse[lane] * odds.down[lane])
        q = odds.base[lane] + rise + fall
        slope = weight * ((rise - fall) / q)
        first[lane] += slope
        second[lane] -= slope


cdef inline void add_match_slopes(
    float* slopes, const Matches* matches, const ShortOdds* all_odds, ShortRow worths, ShortRow inverses
) noexcept nogil:
    cdef float[LANES] ratio, reverse
    cdef const ShortOdds* odds
    cdef float weight
    cdef Py_ssize_t i, a, b, lane
    for i in range(matches.count):
        a = <Py_ssize_t> matches.sides[2 * i] * LANES
        b = <Py_ssize_t> matches.sides[2 * i + 1] * LANES
        odds = &all_odds[matches.kinds[i]]
        weight = <float> matches.weights[i]
        if matches.kinds[i] < GROUNDS:
            add_win_slope(slopes + a, slopes + b, inverses + a, worths + b, odds, weight)
        else:
            for lane in range(LANES):
                ratio[lane] = worths[b + lane] * inverses[a + lane]
                reverse[lane] = worths[a + lane] * inverses[b + lane]
            add_draw_slope(slopes + a, slopes + b, ratio, reverse, odds, weight)
