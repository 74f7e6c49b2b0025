"""Generalized iterative scaling (Darroch and Ratcliff 1972), over classes of worlds."""

import numpy as np

from libc.math cimport M_LOG2E, fabs, log

from prefcore._kernels.lanes cimport LANES, Row, fill_lanes, half_to_the, higher, lower
from prefcore._kernels.machine cimport dispatched, flush_denormals, restore_denormals
from prefcore._kernels.runs cimport Pulse, Run, must_stop, pulse_of

PADDING = LANES


def scale(
    const double[:, ::1] features,
    const double[::1] targets,
    double[::1] chances,
    double tol,
    long long most,
    Run run not None,
):
    """Returns the steps taken, or -1 if `most` were not enough, and the log of each feature's product of factors.

    features[i, class] is at least 0, and the first len(targets) rows add up to 1. Classes come in multiples of PADDING.
    It stops when every factor is within `tol` of 1; or, if there are further rows, which come in pairs, when the
    ratio of each pair's means is within `tol` of zero.
    """
    cdef Py_ssize_t count = targets.shape[0], classes = features.shape[1], i
    result = np.zeros(count)
    cdef double[::1] totals = result, means = np.empty(features.shape[0]), bits = np.empty(count)
    cdef Pulse pulse = pulse_of(&run.control)
    cdef long long steps = 0
    cdef double total, worst
    cdef unsigned mode
    with nogil:
        mode = flush_denormals()
        while steps < most and not must_stop(&pulse, classes * count // 4 + 1):
            find_means(&features[0, 0], features.shape[0], classes, &chances[0], &means[0])
            total = worst = 0
            for i in range(count):
                total += means[i]
            for i in range(count):
                bits[i] = targets[i] * total / means[i]
                worst = higher(worst, fabs(1 - bits[i])) if features.shape[0] == count else worst
            for i in range(count, features.shape[0], 2):
                worst = higher(worst, fabs(means[i]) / means[i + 1])
            if worst < tol and features.shape[0] > count:
                break
            for i in range(count):
                totals[i] += log(bits[i])
                bits[i] = -M_LOG2E * log(bits[i])
            rescale(&features[0, 0], count, classes, &bits[0], 1 / total, &chances[0])
            steps += 1
            if worst < tol:
                break
        restore_denormals(mode)
    run.finish()
    return steps if steps < most else -1, result


cdef dispatched find_means(
    const double* features, Py_ssize_t count, Py_ssize_t classes, Row chances, double* means
) noexcept nogil:
    cdef double[LANES] sums
    cdef Py_ssize_t i, block, lane
    for i in range(count):
        fill_lanes(sums, 0)
        for block in range(classes // LANES):
            for lane in range(LANES):
                sums[lane] += features[i * classes + block * LANES + lane] * chances[block * LANES + lane]
        means[i] = 0
        for lane in range(LANES):
            means[i] += sums[lane]


cdef dispatched rescale(
    const double* features, Py_ssize_t count, Py_ssize_t classes, const double* bits, double factor, Row chances
) noexcept nogil:
    cdef double[LANES] halvings
    cdef Py_ssize_t i, block, lane
    for block in range(classes // LANES):
        fill_lanes(halvings, 0)
        for i in range(count):
            for lane in range(LANES):
                halvings[lane] += features[i * classes + block * LANES + lane] * bits[i]
        for lane in range(LANES):
            chances[block * LANES + lane] *= factor * half_to_the(lower(higher(halvings[lane], -900), 900))
