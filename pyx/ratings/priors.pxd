# The priors of a rating model's parameters: a log-normal spread, a luck that is Beta(1, 4), a flat chance that skill
# gives equals a draw, and a standard normal home advantage.

from libc.math cimport log

from prefcore._kernels.core.lanes cimport LANES, Row, logarithm
from prefcore._kernels.ratings.rows cimport BAND, HOME, LOG_SPREAD, NOISE, exponential


cdef enum:
    NOISE_RATE = 4  # a mean luck of 0.2; under a flat prior, a small league may always be all luck
    MAX_SPREAD = 30  # so that the worth of a strength three times as large is still a float
    MAX_BAND = 18  # a draw in all but 3e-8 of the matches between equals, but for luck


cdef inline double log_spread_prior(double log_spread) noexcept nogil:
    """Its median is 1.5, and it puts 95% between 0.2 and 11."""
    cdef double distance = log_spread - log(1.5)
    return -0.5 * distance * distance if log_spread <= log(MAX_SPREAD) + 1e-9 else -1e200


cdef inline void add_parameter_prior(Row total, const double* parameters, double sign) noexcept nogil:
    """That chance of a draw is tanh(band / 2). Each density is that of the parameter in its row."""
    cdef double noise, band, home, density
    cdef int lane
    for lane in range(LANES):
        noise = parameters[<int> NOISE * LANES + lane]
        band = parameters[<int> BAND * LANES + lane]
        home = parameters[<int> HOME * LANES + lane]
        density = log_spread_prior(parameters[<int> LOG_SPREAD * LANES + lane])
        density -= NOISE_RATE * noise + band + 2 * logarithm(1 + exponential(-band)) + 0.5 * home * home
        total[lane] += sign * (density if noise >= 0 and 0 <= band <= MAX_BAND else -1e200)
