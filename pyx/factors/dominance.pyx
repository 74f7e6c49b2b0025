"""Which of some tables could be among the best few, whatever they are later multiplied by."""

import numpy as np

from prefcore._kernels.core.runs cimport Pulse, Run, must_stop, pulse_of

cdef double ROUNDING = 1e-13


def undominated(
    const double[:, ::1] logs, const Py_ssize_t[::1] order, const long long[::1] kinds, int few, Run run not None
):
    """The tables that fewer than `few` others of their kind match or beat at every entry. All arrays are only read.

    logs is [table, entry] and kinds is [table]. `order` lists the tables by kind, each after those that beat it.
    """
    result = np.empty(order.shape[0], np.intp)
    cdef Py_ssize_t[::1] kept = result
    cdef Pulse pulse = pulse_of(&run.control)
    cdef Py_ssize_t entries = logs.shape[1], count = 0, first = 0, i, other, entry
    cdef const double* own
    cdef const double* rival
    cdef int rivals
    with nogil:
        for i in range(order.shape[0]):
            if i and kinds[order[i]] != kinds[order[i - 1]]:
                first = count
            own = &logs[order[i], 0]
            rivals = 0
            other = first
            while other < count and rivals < few:
                rival = &logs[kept[other], 0]
                for entry in range(entries):
                    if own[entry] > rival[entry] + ROUNDING:
                        break
                else:
                    rivals += 1
                other += 1
            if rivals < few:
                kept[count] = order[i]
                count += 1
            if must_stop(&pulse, 4 * (other - first) + 1):
                break
    run.finish()
    return result[:count]
