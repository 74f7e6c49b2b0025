"""Two sequences merged at random."""

import numpy as np

from prefcore._kernels.core.semirings cimport Wide, narrowed, product, quotient, times, wide, wide_one
from prefcore._kernels.core.runs cimport Arena


def overtakers(Py_ssize_t own, Py_ssize_t others):
    """[r, j]: the chance that exactly j of the others are ahead of the r-th of one's own, from 0.

    That is C(r + j, r) * C(own - 1 - r + others - j, others - j) / C(own + others, own).
    """
    cdef Py_ssize_t total = own + others, r, j
    cdef Arena arena = Arena()
    cdef Wide* factorial = <Wide*> arena.take(total + 1, sizeof(Wide))
    cdef Wide* by_column = <Wide*> arena.take(others + 1, sizeof(Wide))
    cdef Wide scale
    result = np.empty((own, others + 1))
    cdef double[:, ::1] chance = result
    factorial[0] = wide_one()
    for r in range(1, total + 1):
        factorial[r] = product(factorial[r - 1], wide(r, 0))
    for j in range(others + 1):
        by_column[j] = quotient(factorial[others], product(factorial[j], factorial[others - j]))
    with nogil:
        for r in range(own):
            scale = quotient(factorial[own], times(factorial[total], times(factorial[r], factorial[own - 1 - r])))
            for j in range(others + 1):
                chance[r, j] = narrowed(
                    times(times(factorial[r + j], factorial[total - 1 - r - j]), times(by_column[j], scale))
                )
    return result
