# The chances of matches on sixteen chains at once, and their slopes in the strengths.
#
# With r = exp(the second side's strength - the first's), counting the home advantage, and t = exp(band), skill alone
# gives the first side a win with chance 1 / (1 + t r), and a draw with (t^2 - 1) / (1 + t^2 + t (r + 1 / r)), as in
# Rao and Kupper (1967). With chance `luck` the sides play as equals instead. Either way the chance of a result is
#
#     lucky + skilled / q,   where q = base + up * r + down / r   (and for a win, base = 1 and down = 0).

from prefcore._kernels.core.lanes cimport LANES, Row, fill_lanes, higher, logarithm, lower
from prefcore._kernels.ratings.rows cimport BAND, HOME, NOISE, exponential


cdef extern from *:
    ctypedef float* ShortRow "float* __restrict__"

cdef enum:
    GROUNDS = 3  # neutral, the first side's, the second side's
    KINDS = 6  # a win on each ground, and then a draw on each
    FACTORS = 8  # of at most 1e35 each, between logarithms

ctypedef struct Matches:
    Py_ssize_t count
    const int* sides  # [match, 2], the winner first
    const int* kinds
    const double* weights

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
            win.lucky[lane] = (1 - skill[lane]) / (1 + t)
            win.skilled[lane] = skill[lane]
            win.base[lane] = 1
            win.up[lane] = t * exponential(tilt * parameters[<int> HOME * LANES + lane])
            win.down[lane] = 0
            draw.lucky[lane] = win.lucky[lane] * (t - 1)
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


cdef inline void multiply_chance(
    Row above, Row below, const Matches* matches, Py_ssize_t i, const Odds* all_odds, Row worths, Row inverses
) noexcept nogil:
    """Multiply the fraction above / below by match i's chance. A worth is exp(strength)."""
    cdef const Odds* odds = &all_odds[matches.kinds[i]]
    cdef Py_ssize_t a = <Py_ssize_t> matches.sides[2 * i] * LANES
    cdef Py_ssize_t b = <Py_ssize_t> matches.sides[2 * i + 1] * LANES
    cdef double q
    cdef Py_ssize_t lane
    if matches.kinds[i] < GROUNDS:
        for lane in range(LANES):
            q = lower(1 + odds.up[lane] * worths[b + lane] * inverses[a + lane], 1e35)
            above[lane] *= odds.lucky[lane] * q + odds.skilled[lane]
            below[lane] *= q
    else:
        for lane in range(LANES):
            q = odds.base[lane] + odds.up[lane] * worths[b + lane] * inverses[a + lane]
            q = lower(q + odds.down[lane] * worths[a + lane] * inverses[b + lane], 1e35)
            above[lane] *= odds.lucky[lane] * q + odds.skilled[lane]
            below[lane] *= q


cdef inline void add_log_ratio(Row total, Row above, Row below, double weight) noexcept nogil:
    """It leaves the fraction at 1."""
    cdef int lane
    for lane in range(LANES):
        total[lane] += weight * logarithm(higher(above[lane] / below[lane], 1e-300))
        above[lane] = 1
        below[lane] = 1


cdef inline void add_match_logs(
    Row total, const Matches* matches, const int* listed, Py_ssize_t count, const Odds* odds, Row worths, Row inverses
) noexcept nogil:
    """Those of the listed matches, or with NULL of the first `count`. Neighbours of equal weight share a logarithm."""
    cdef double[LANES] above, below
    cdef double weight = 0
    cdef Py_ssize_t k, i
    cdef int held = 0
    fill_lanes(above, 1)
    fill_lanes(below, 1)
    for k in range(count):
        i = k if listed == NULL else listed[k]
        if held == FACTORS or (held and matches.weights[i] != weight):
            add_log_ratio(total, above, below, weight)
            held = 0
        weight = matches.weights[i]
        multiply_chance(above, below, matches, i, odds, worths, inverses)
        held += 1
    add_log_ratio(total, above, below, weight)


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
        slope = weight * (odds.skilled[lane] * (rise - fall) / (q * (odds.lucky[lane] * q + odds.skilled[lane])))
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
