# The linear algebra of Hamiltonian Monte Carlo (Neal 2011) on the strengths, for sixteen chains at once.
#
# Each element has a momentum, and so has each slow mode: a direction in which many strengths can move together. A
# momentum moves its direction at a scale of 1 / sqrt(the likelihood's curvature along it + the prior's).

from libc.math cimport sqrt

from prefcore._kernels.core.lanes cimport LANES, Row, fill_lanes


ctypedef struct Metric:
    Py_ssize_t size
    Py_ssize_t modes
    const double* curvatures  # for each element and then each mode; infinite for an element that stays where it is
    const double* directions  # [mode, element], each of length 1


cdef inline void find_scales(Row scales, const Metric* metric, Row precision, Row step) noexcept nogil:
    """They include the step. `precision` is the prior's."""
    cdef Py_ssize_t row, lane
    for row in range(metric.size + metric.modes):
        for lane in range(LANES):
            scales[row * LANES + lane] = step[lane] / sqrt(metric.curvatures[row] + precision[lane])


cdef inline void add_prior_slopes(Row slopes, Row strengths, Py_ssize_t size, Row precision) noexcept nogil:
    cdef Py_ssize_t row, lane
    for row in range(size):
        for lane in range(LANES):
            slopes[row * LANES + lane] -= precision[lane] * strengths[row * LANES + lane]


cdef inline void kick(Row momenta, Row slopes, Row scales, const Metric* metric, double share) noexcept nogil:
    cdef double[LANES] along
    cdef const double* direction
    cdef Py_ssize_t i, mode, row, lane
    for i in range(metric.size * LANES):
        momenta[i] += share * scales[i] * slopes[i]
    for mode in range(metric.modes):
        direction = metric.directions + mode * metric.size
        fill_lanes(along, 0)
        for row in range(metric.size):
            for lane in range(LANES):
                along[lane] += direction[row] * slopes[row * LANES + lane]
        i = (metric.size + mode) * LANES
        for lane in range(LANES):
            momenta[i + lane] += share * scales[i + lane] * along[lane]


cdef inline void drift(Row strengths, Row momenta, Row scales, const Metric* metric) noexcept nogil:
    cdef double[LANES] along
    cdef const double* direction
    cdef Py_ssize_t i, mode, row, lane
    for i in range(metric.size * LANES):
        strengths[i] += scales[i] * momenta[i]
    for mode in range(metric.modes):
        direction = metric.directions + mode * metric.size
        i = (metric.size + mode) * LANES
        for lane in range(LANES):
            along[lane] = scales[i + lane] * momenta[i + lane]
        for row in range(metric.size):
            for lane in range(LANES):
                strengths[row * LANES + lane] += direction[row] * along[lane]
