"""Count who is ranked above whom."""

import numpy as np

from libc.stdint cimport int64_t

from prefcore._kernels.core.runs cimport Pulse, Run, must_stop, pulse_of

ctypedef fused count_t:
    int64_t
    double


def count_wins(
    int size,
    const Py_ssize_t[::1] starts,
    const int[::1] elements,
    const int[::1] tiers,
    const count_t[::1] counts,
    bint unranked_last,
    Run run not None,
):
    """wins[a, b]: the voters who put a in an earlier tier than b.

    Ballot i is elements[starts[i]:starts[i + 1]], in order of tier, and was cast counts[i] times.
    starts is (ballots + 1,), elements and tiers are (entries,), and counts is (ballots,); all are only read.
    The result is (size, size), of the type of counts.
    """
    dtype = np.float64 if count_t is double else np.int64
    result = np.zeros((size, size), dtype)
    cdef count_t[:, ::1] wins = result
    cdef count_t[::1] ranked = np.zeros(size, dtype)
    cdef Pulse pulse = pulse_of(&run.control)
    cdef Py_ssize_t ballot, i, j, tier_end
    cdef int a, b
    with nogil:
        for ballot in range(counts.shape[0]):
            tier_end = starts[ballot]
            for i in range(starts[ballot], starts[ballot + 1]):
                while tier_end < starts[ballot + 1] and tiers[tier_end] == tiers[i]:
                    tier_end += 1
                a = elements[i]
                if unranked_last:  # a beats everyone who is not ranked as high
                    ranked[a] += counts[ballot]
                    for j in range(starts[ballot], tier_end):
                        wins[a, elements[j]] -= counts[ballot]
                else:
                    for j in range(tier_end, starts[ballot + 1]):
                        wins[a, elements[j]] += counts[ballot]
                if must_stop(&pulse, starts[ballot + 1] - starts[ballot]):
                    break
            if run.control.stop:
                break
        for a in range(size if unranked_last else 0):
            if must_stop(&pulse, size):
                break
            for b in range(size):
                wins[a, b] += ranked[a]
    run.finish()
    return result
