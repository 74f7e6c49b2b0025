# A state of sixteen chains is an array [row, lane]: a row for each strength, and then one for each parameter.

from libc.math cimport M_LOG2E, M_PI, sqrt

from prefcore._kernels.core.lanes cimport (
    LANES, Row, Streams, draw_units, half_to_the, higher, logarithm, lower, picked, sign_mask
)
from prefcore._kernels.core.runs cimport Arena


cdef enum Parameter:
    LOG_SPREAD
    NOISE  # -log(1 - luck), along which the strengths that fit grow as exp(noise)
    BAND  # of differences in strength, on either side of 0, that give a draw
    HOME
    PARAMETERS


cdef inline double* new_rows(Arena arena, Py_ssize_t count) except NULL:
    return <double*> arena.zeros(max(count, 32) * LANES, sizeof(double))  # the arena aligns from 4 kB


cdef inline double exponential(double x) noexcept nogil:
    """Clamped, so that the ratio of any two is a normal double."""
    return half_to_the(-M_LOG2E * lower(higher(x, -300), 300))


cdef inline void copy_rows(Row target, const double* source, Py_ssize_t rows) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(rows * LANES):
        target[i] = source[i]


cdef inline void add_squares(Row total, const double* values, Py_ssize_t rows, double factor) noexcept nogil:
    cdef Py_ssize_t row, lane
    for row in range(rows):
        for lane in range(LANES):
            total[lane] += factor * values[row * LANES + lane] * values[row * LANES + lane]


cdef inline double sine(double x) noexcept nogil:
    """For |x| up to pi / 2, to 5e-14."""
    cdef double z = x * x
    cdef double tail = 1 - z * (1.0 / 156) * (1 - z * (1.0 / 210) * (1 - z * (1.0 / 272)))
    tail = 1 - z * (1.0 / 42) * (1 - z * (1.0 / 72) * (1 - z * (1.0 / 110) * tail))
    return x * (1 - z * (1.0 / 6) * (1 - z * (1.0 / 20) * tail))


cdef inline void draw_normals(Streams* streams, Row normals, Py_ssize_t rows) noexcept nogil:
    """By Box and Muller (1958), from half of the angle. An odd number of rows is rounded up."""
    cdef double[LANES] radii, angles
    cdef double radius, half_sine
    cdef Py_ssize_t row, lane
    for row in range(0, rows, 2):
        draw_units(streams, radii)
        draw_units(streams, angles)
        for lane in range(LANES):
            radius = sqrt(higher(-2 * logarithm(radii[lane]), 0))
            half_sine = sine(M_PI * (angles[lane] - 0.5))
            normals[row * LANES + lane] = radius * (1 - 2 * half_sine * half_sine)
            normals[(row + 1) * LANES + lane] = 2 * radius * half_sine * sqrt(higher(1 - half_sine * half_sine, 0))


cdef inline void decide(Streams* streams, Row log_ratios) noexcept nogil:
    """Replace each of Metropolis's log ratios by 1 if its move is taken, and by 0 if not. NaN is not taken."""
    cdef double[LANES] units
    cdef int lane
    draw_units(streams, units)
    for lane in range(LANES):
        log_ratios[lane] = 1.0 if log_ratios[lane] > logarithm(units[lane]) else 0.0


cdef inline void take_rows(Row target, Row source, Py_ssize_t rows, Row is_taken) noexcept nogil:
    cdef double old, new
    cdef Py_ssize_t row, lane
    for row in range(rows):
        for lane in range(LANES):
            old = target[row * LANES + lane]
            new = source[row * LANES + lane]
            target[row * LANES + lane] = picked(new, old, sign_mask(0.5 - is_taken[lane]))


cdef inline double lane_mean(const double* row) noexcept nogil:
    cdef double total = 0
    cdef int lane
    for lane in range(LANES):
        total += row[lane]
    return total / LANES
