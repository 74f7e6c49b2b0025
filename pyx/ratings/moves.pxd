# Moves that keep the posterior of a rating model, on sixteen chains at once.

from libc.math cimport sqrt
from libc.stdint cimport uint64_t

from prefcore._kernels.core.lanes cimport LANES, Streams, draw_units, fill_lanes, lower
from prefcore._kernels.core.runs cimport Pulse, must_stop
from prefcore._kernels.ratings.likelihood cimport Likelihood
from prefcore._kernels.ratings.penalties cimport Statements, find_penalty, find_penalty_of, narrow_window
from prefcore._kernels.ratings.priors cimport add_parameter_prior, log_spread_prior
from prefcore._kernels.ratings.rows cimport (
    LOG_SPREAD, PARAMETERS, add_squares, copy_rows, decide, draw_normals, exponential, lane_mean, take_rows
)
from prefcore._kernels.ratings.trajectories cimport Metric, add_prior_slopes, drift, find_scales, kick


cdef enum:
    SPREAD_TRIES = 8
    STRENGTH_TRIES = 3

ctypedef struct Mover:
    Py_ssize_t size
    bint learns_spread
    Statements statements
    Py_ssize_t groups  # that neither results nor statements link
    const int* group_of
    Streams streams
    uint64_t seed  # for choices that the lanes share
    Pulse pulse
    double* state
    double[LANES] logs  # the state's log-likelihood
    double* trial  # scratch, as are the rest
    double* slopes
    double* momenta
    double* scales


cdef inline double* parameters_of(const Mover* mover, double* state) noexcept nogil:
    return state + mover.size * LANES


cdef inline void find_precision(const Mover* mover, double* state, double* precision) noexcept nogil:
    cdef const double* log_spread = parameters_of(mover, state) + <int> LOG_SPREAD * LANES
    cdef int lane
    for lane in range(LANES):
        precision[lane] = exponential(-2 * log_spread[lane])


cdef inline void add_prior(const Mover* mover, double* total, double* state, double sign) noexcept nogil:
    """The log density of a state before any results or statements."""
    cdef const double* log_spread = parameters_of(mover, state) + <int> LOG_SPREAD * LANES
    cdef double[LANES] precision, squares
    cdef int lane
    find_precision(mover, state, precision)
    fill_lanes(squares, 0)
    add_squares(squares, state, mover.size, 0.5)
    for lane in range(LANES):
        total[lane] -= sign * (precision[lane] * squares[lane] + mover.size * log_spread[lane])
    add_parameter_prior(total, parameters_of(mover, state), sign)


cdef inline void settle(Mover* mover, double* log_ratios, double* trial_logs) noexcept nogil:
    decide(&mover.streams, log_ratios)
    take_rows(mover.state, mover.trial, mover.size + PARAMETERS, log_ratios)
    take_rows(mover.logs, trial_logs, 1, log_ratios)


cdef inline double mean_acceptance(const double* log_ratios) noexcept nogil:
    cdef double[LANES] chances
    cdef int lane
    for lane in range(LANES):
        chances[lane] = exponential(lower(0, log_ratios[lane])) if log_ratios[lane] == log_ratios[lane] else 0
    return lane_mean(chances)


cdef inline double follow_trajectory(
    Mover* mover, Likelihood likelihood, const Metric* metric, double step, Py_ssize_t leaps, bint crosses
) noexcept nogil:
    """One Hamiltonian move. It ignores the statements on its way, and if it `crosses` them pays at its end.

    Returns the chance that it would have been taken without them.
    """
    cdef double[LANES] precision, steps, log_ratios, logs, before, after
    cdef Py_ssize_t momenta = metric.size + metric.modes
    cdef Py_ssize_t leap, lane
    cdef double acceptance
    find_precision(mover, mover.state, precision)
    draw_units(&mover.streams, steps)
    for lane in range(LANES):  # now and then a short step frees a chain from a place that is unusually steep
        steps[lane] = step * (1 - 0.8 * (steps[lane] * steps[lane]) * (steps[lane] * steps[lane]) * steps[lane])
    find_scales(mover.scales, metric, precision, steps)
    draw_normals(&mover.streams, mover.momenta, momenta)
    copy_rows(mover.trial, mover.state, mover.size + PARAMETERS)
    fill_lanes(log_ratios, 0)
    add_squares(log_ratios, mover.momenta, momenta, 0.5)
    for leap in range(leaps + 1):
        if leap:
            drift(mover.trial, mover.momenta, mover.scales, metric)
        likelihood.find_slopes(mover.trial, mover.slopes)
        add_prior_slopes(mover.slopes, mover.trial, mover.size, precision)
        kick(mover.momenta, mover.slopes, mover.scales, metric, 1 if 0 < leap < leaps else 0.5)
        if mover.pulse.control.stop:
            return 0
    likelihood.find_logs(mover.trial, logs)
    add_squares(log_ratios, mover.momenta, momenta, -0.5)
    add_prior(mover, log_ratios, mover.trial, 1)
    add_prior(mover, log_ratios, mover.state, -1)
    for lane in range(LANES):
        log_ratios[lane] += logs[lane] - mover.logs[lane]
    acceptance = mean_acceptance(log_ratios)
    if crosses:
        find_penalty(before, &mover.statements, mover.state)
        find_penalty(after, &mover.statements, mover.trial)
        for lane in range(LANES):
            log_ratios[lane] += before[lane] - after[lane]
    settle(mover, log_ratios, logs)
    return acceptance


cdef inline double move_parameters(Mover* mover, Likelihood likelihood, const double* root) noexcept nogil:
    """A normal step, of `root` times a standard one, in all the parameters. Returns the chance that it was taken.

    The step of the log spread also rescales the strengths, which keeps their order.
    """
    cdef double[PARAMETERS * LANES] normals, changes
    cdef double[LANES] lengths, factors, log_ratios, logs
    cdef double* parameters = parameters_of(mover, mover.trial)
    cdef double acceptance
    cdef Py_ssize_t row, column, lane
    draw_normals(&mover.streams, normals, PARAMETERS)
    draw_units(&mover.streams, lengths)
    copy_rows(parameters, parameters_of(mover, mover.state), PARAMETERS)
    for row in range(PARAMETERS):
        fill_lanes(changes + row * LANES, 0)
        for column in range(PARAMETERS):
            for lane in range(LANES):
                changes[row * LANES + lane] += root[row * PARAMETERS + column] * normals[column * LANES + lane]
        for lane in range(LANES):
            changes[row * LANES + lane] *= 1 - 0.9 * lengths[lane] * lengths[lane] * lengths[lane]
        if row != LOG_SPREAD or mover.learns_spread:
            for lane in range(LANES):
                parameters[row * LANES + lane] += changes[row * LANES + lane]
    for lane in range(LANES):
        factors[lane] = exponential(changes[<int> LOG_SPREAD * LANES + lane])
        log_ratios[lane] = mover.size * changes[<int> LOG_SPREAD * LANES + lane]  # the Jacobian
    for row in range(mover.size):
        for lane in range(LANES):
            mover.trial[row * LANES + lane] = factors[lane] * mover.state[row * LANES + lane]
    likelihood.find_logs(mover.trial, logs)
    add_prior(mover, log_ratios, mover.trial, 1)
    add_prior(mover, log_ratios, mover.state, -1)
    for lane in range(LANES):
        log_ratios[lane] += logs[lane] - mover.logs[lane]
    acceptance = mean_acceptance(log_ratios)
    settle(mover, log_ratios, logs)
    return acceptance


cdef inline double spread_density(double log_spread, double squares, Py_ssize_t size) noexcept nogil:
    return log_spread_prior(log_spread) - size * log_spread - squares * exponential(-2 * log_spread)


cdef inline void move_spread(Mover* mover) noexcept nogil:
    """With the strengths as they are."""
    cdef double* own = parameters_of(mover, mover.state) + <int> LOG_SPREAD * LANES
    cdef double[SPREAD_TRIES * LANES] normals
    cdef double[LANES] squares, trial, log_ratios
    cdef double step = 2.4 / sqrt(2 * mover.size + 1)
    cdef int attempt, lane
    fill_lanes(squares, 0)
    add_squares(squares, mover.state, mover.size, 0.5)
    draw_normals(&mover.streams, normals, SPREAD_TRIES)
    for attempt in range(SPREAD_TRIES):
        for lane in range(LANES):
            trial[lane] = own[lane] + step * normals[attempt * LANES + lane]
            log_ratios[lane] = spread_density(trial[lane], squares[lane], mover.size)
            log_ratios[lane] -= spread_density(own[lane], squares[lane], mover.size)
        decide(&mover.streams, log_ratios)
        take_rows(own, trial, 1, log_ratios)


cdef inline void shift_groups(Mover* mover, const double* group_sizes) noexcept nogil:
    """Only the prior has a say in a group's mean strength, so that is drawn afresh."""
    cdef double* shifts = mover.momenta
    cdef double[LANES] spread
    cdef double share
    cdef Py_ssize_t group, v, lane
    for lane in range(LANES):
        spread[lane] = exponential(parameters_of(mover, mover.state)[<int> LOG_SPREAD * LANES + lane])
    draw_normals(&mover.streams, shifts, mover.groups)
    for group in range(mover.groups):
        share = 1 / sqrt(group_sizes[group])
        for lane in range(LANES):
            shifts[group * LANES + lane] *= share * spread[lane]
    for v in range(mover.size):
        group = mover.group_of[v]
        share = 1 / group_sizes[group]
        for lane in range(LANES):
            shifts[group * LANES + lane] -= share * mover.state[v * LANES + lane]
    for v in range(mover.size):
        group = mover.group_of[v]
        for lane in range(LANES):
            mover.state[v * LANES + lane] += shifts[group * LANES + lane]


cdef inline void find_density_of(
    Mover* mover, Likelihood likelihood, Py_ssize_t v, const double* precision, double* density
) noexcept nogil:
    """The terms of the log density that have element v's strength in them."""
    cdef double* own = mover.state + v * LANES
    cdef double[LANES] penalty
    cdef int lane
    likelihood.set_strength(v, own)
    likelihood.find_logs_of(v, density)
    find_penalty_of(penalty, &mover.statements, v, mover.state)
    for lane in range(LANES):
        density[lane] -= penalty[lane] + 0.5 * precision[lane] * own[lane] * own[lane]


cdef inline void move_strength(Mover* mover, Likelihood likelihood, Py_ssize_t v, double curvature) noexcept nogil:
    """Propose strengths for one element, uniformly in windows that are laid at random over the present one.

    A window is from a hundredth to ten times as wide as the results allow, or else as wide as the prior.
    """
    cdef double* own = mover.state + v * LANES
    cdef double[LANES] precision, density, trial_density, log_ratios, old, low, high, units, offsets
    cdef double width
    cdef Py_ssize_t _attempt, lane
    find_precision(mover, mover.state, precision)
    find_density_of(mover, likelihood, v, precision, density)
    for _attempt in range(STRENGTH_TRIES):
        draw_units(&mover.streams, units)
        draw_units(&mover.streams, offsets)
        for lane in range(LANES):
            width = 20 * exponential(-6 * units[lane] * units[lane]) / sqrt(curvature + precision[lane])
            width = width if units[lane] > 0.15 else 8 / sqrt(precision[lane])
            low[lane] = own[lane] - offsets[lane] * width
            high[lane] = low[lane] + width
        narrow_window(low, high, &mover.statements, v, mover.state)
        draw_units(&mover.streams, units)
        copy_rows(old, own, 1)
        for lane in range(LANES):
            own[lane] = low[lane] + units[lane] * (high[lane] - low[lane])
        find_density_of(mover, likelihood, v, precision, trial_density)
        for lane in range(LANES):
            log_ratios[lane] = trial_density[lane] - density[lane]
        decide(&mover.streams, log_ratios)
        take_rows(density, trial_density, 1, log_ratios)
        take_rows(old, own, 1, log_ratios)
        copy_rows(own, old, 1)
    likelihood.set_strength(v, own)
    must_stop(&mover.pulse, LANES * (mover.statements.pairs_of.start[v + 1] - mover.statements.pairs_of.start[v] + 64))
