"""Generalized iterative scaling (Darroch and Ratcliff 1972), over classes of worlds or on a sum-product network."""

import numpy as np

from libc.math cimport M_LOG2E, fabs, log, log1p

from prefcore._kernels.core.lanes cimport LANES, Row, fill_lanes, half_to_the, higher, lower
from prefcore._kernels.core.machine cimport dispatched, flush_denormals, restore_denormals
from prefcore._kernels.core.runs cimport Pulse, Run, must_stop, pulse_of
from prefcore._kernels.core.semirings cimport narrowed, quotient
from prefcore._kernels.factors.sum_products cimport Passes

PADDING = LANES

cdef double SMALL = 0.004  # exp has full precision at degree 5, and nearly all steps are this short
cdef double NEARLY_ALL = 1e-13 - 1  # a mean that falls further short of its target has been lost in rounding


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
    cdef double[::1] totals = result, means = np.empty(features.shape[0]), moves = np.empty(count)
    cdef Pulse pulse = pulse_of(&run.control)
    cdef long long steps = 0
    cdef double total, worst, largest
    cdef unsigned mode
    with nogil:
        mode = flush_denormals()
        while steps < most and not must_stop(&pulse, classes * count // 4 + 1):
            find_means(&features[0, 0], features.shape[0], classes, &chances[0], &means[0])
            total = worst = 0
            for i in range(count):
                total += means[i]
            for i in range(count):
                moves[i] = targets[i] * total / means[i]
                worst = higher(worst, fabs(1 - moves[i])) if features.shape[0] == count else worst
            for i in range(count, features.shape[0], 2):
                worst = higher(worst, fabs(means[i]) / means[i + 1])
            if worst < tol and features.shape[0] > count:
                break
            largest = 0
            for i in range(count):
                moves[i] = log(moves[i])
                totals[i], largest = totals[i] + moves[i], higher(largest, fabs(moves[i]))
            rescale(&features[0, 0], count, classes, &moves[0], 1 / total, largest < SMALL, &chances[0])
            steps += 1
            if worst < tol:
                break
        restore_denormals(mode)
    run.finish()
    return steps if steps < most else -1, result


def scale_network(
    Passes passes not None,
    const double[::1] probabilities,
    const double[::1] groundings,
    double tol,
    bint stops_at_conditionals,
    long long most,
    Run run not None,
):
    """The same steps, each with one pass up and down. Returns their number, or -1, and the weights [condition].

    Inputs 2i and 2i + 1 count what verifies and falsifies condition i, which has a probability and a number of
    groundings [condition]. That number is 0 for a hard one, which takes no part.
    """
    cdef Py_ssize_t count = probabilities.shape[0], i
    result = np.zeros(count)
    cdef double[::1] weights = result, scores = np.zeros(count), inputs = np.zeros(passes.graph.inputs)
    cdef double total = np.sum(groundings), rest = total - np.dot(groundings, probabilities)
    cdef double d, all_scores, worst, correction, odds
    cdef Pulse pulse = pulse_of(&run.control)
    cdef long long steps = 0
    with nogil:
        while steps < most:
            passes.ascend(&inputs[0], &pulse)
            if not run.control.stop:
                passes.descend(&pulse)
            if run.control.stop:
                break
            all_scores = worst = 0
            for i in range(count):
                if groundings[i]:
                    d = probabilities[i]
                    scores[i] = (1 - d) * narrowed(passes.flows[2 * i]) - d * narrowed(passes.flows[2 * i + 1])
                    all_scores += scores[i]
                    if stops_at_conditionals:
                        odds = narrowed(quotient(passes.flows[2 * i + 1], passes.flows[2 * i]))
                        worst = higher(worst, fabs(1 / (1 + odds) - d))
                    else:
                        worst = higher(worst, fabs(scores[i] / (scores[i] + d * groundings[i])))
            if not stops_at_conditionals:
                worst = higher(worst, fabs(all_scores / (rest - all_scores)))
            elif worst < tol:
                break
            correction = log1p(higher(-all_scores / rest, NEARLY_ALL))
            for i in range(count):
                if groundings[i]:
                    d = probabilities[i]
                    weights[i] += (correction - log1p(higher(scores[i] / (d * groundings[i]), NEARLY_ALL))) / total
                    inputs[2 * i] = (1 - d) * weights[i]
                    inputs[2 * i + 1] = -d * weights[i]
            steps += 1
            if worst < tol:
                break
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
        for lane in range(LANES // 2):
            sums[lane] += sums[lane + LANES // 2]
        means[i] = (sums[0] + sums[4]) + (sums[1] + sums[5]) + ((sums[2] + sums[6]) + (sums[3] + sums[7]))


cdef dispatched rescale(
    const double* features, Py_ssize_t count, Py_ssize_t classes, const double* logs, double factor, bint is_small,
    Row chances,
) noexcept nogil:
    """A class's exponent is a weighted mean of the logs."""
    cdef double[LANES] exponents
    cdef Py_ssize_t i, block, lane
    cdef double x
    for block in range(classes // LANES):
        for lane in range(LANES):
            exponents[lane] = features[block * LANES + lane] * logs[0]
        for i in range(1, count):
            for lane in range(LANES):
                exponents[lane] += features[i * classes + block * LANES + lane] * logs[i]
        if is_small:
            for lane in range(LANES):
                x = exponents[lane]
                x += x * x * (1.0 / 2 + x * (1.0 / 6) + x * x * (1.0 / 24 + x * (1.0 / 120)))
                chances[block * LANES + lane] *= factor * (1 + x)
        else:
            for lane in range(LANES):
                x = lower(higher(-M_LOG2E * exponents[lane], -900), 900)
                chances[block * LANES + lane] *= factor * half_to_the(x)
