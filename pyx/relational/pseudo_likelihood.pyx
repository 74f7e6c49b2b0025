"""The pseudo-likelihood (Besag 1975): the product of each atom's probability given all the others.

That probability depends only on what count_changes.pyx finds, so an evaluation never sees a ground formula.
"""

import numpy as np

from cython.parallel cimport parallel
from libc.math cimport exp, log1p

from prefcore._kernels.core.runs cimport Control, Pulse, Run, must_stop, next_task, pulse_of

cdef enum:
    PARTS = 8  # of a long sum, whatever the threads
    THREADED_CHANGES = 1 << 15

# The arrays of `Changes.arrays`.
ctypedef struct Conditionals:
    const double* atoms
    const Py_ssize_t* value_starts
    const Py_ssize_t* change_starts
    const int* features
    const double* changes


def evaluate(
    const double[::1] atoms,
    const Py_ssize_t[::1] value_starts,
    const Py_ssize_t[::1] change_starts,
    const int[::1] features,
    const double[::1] changes,
    const double[::1] weights,
    Run run not None,
):
    """The log pseudo-likelihood, its gradient [feature], and the conditional probabilities [other value].

    The first five are from `Changes.arrays`, with at least one change, and weights is [feature]. All are only read.
    """
    cdef Conditionals conditionals = Conditionals(
        &atoms[0], &value_starts[0], &change_starts[0], &features[0], &changes[0]
    )
    cdef Py_ssize_t parts = PARTS if changes.shape[0] > THREADED_CHANGES else 1, kinds = atoms.shape[0], part = 0
    totals = np.zeros((parts, 1 + weights.shape[0]))
    result = np.empty(change_starts.shape[0] - 1)
    cdef double[:, ::1] sums = totals
    cdef double[::1] chances = result
    cdef Control* control = &run.control
    with nogil, parallel(num_threads=min(control.threads, parts)):
        part = next_task(control, parts)
        while part >= 0:
            sums[part, 0] = add_kinds(
                &conditionals,
                kinds * part // parts,
                kinds * (part + 1) // parts,
                &weights[0],
                &sums[part, 1],
                &chances[0],
                control,
            )
            part = next_task(control, parts)
    run.finish()
    total = totals.sum(axis=0)
    return float(total[0]), total[1:], result


cdef double add_kinds(
    const Conditionals* given,
    Py_ssize_t first_kind,
    Py_ssize_t end_kind,
    const double* weights,
    double* slopes,
    double* chances,
    Control* control,
) noexcept nogil:
    """An atom has its own value with probability 1 / (1 + the sum over the others of exp(weights . changes))."""
    cdef Pulse pulse = pulse_of(control)
    cdef Py_ssize_t kind, first, end, value, i
    cdef double log_total = 0, gain, top, rest
    for kind in range(first_kind, end_kind):
        first = given.value_starts[kind]
        end = given.value_starts[kind + 1]
        if must_stop(&pulse, 20 + given.change_starts[end] - given.change_starts[first]):
            break
        top = 0
        for value in range(first, end):
            gain = 0
            for i in range(given.change_starts[value], given.change_starts[value + 1]):
                gain += weights[given.features[i]] * given.changes[i]
            chances[value] = gain
            top = max(top, gain)
        rest = exp(-top) - 1  # the normaliser less 1, so that a nearly certain atom keeps its digits
        for value in range(first, end):
            chances[value] = exp(chances[value] - top)
            rest += chances[value]
        log_total -= given.atoms[kind] * (top + log1p(rest))
        for value in range(first, end):
            chances[value] /= 1 + rest
            for i in range(given.change_starts[value], given.change_starts[value + 1]):
                slopes[given.features[i]] -= given.atoms[kind] * chances[value] * given.changes[i]
    return log_total
