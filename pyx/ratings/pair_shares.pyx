"""How often each element is ahead of each other one, in samples of their ranks."""

import numpy as np

from cython.parallel cimport parallel

from prefcore._kernels.core.machine cimport dispatched
from prefcore._kernels.core.runs cimport Control, Pulse, Run, must_stop, next_task, pulse_of


cdef enum:
    BLOCK = 8  # rows that stay in the cache while all the later ones pass by


def shares_ahead(const int[:, ::1] ranks, Run run not None):
    """The share [a, b] of the samples in which a has a lower rank than b. `ranks` is [element, sample], and is read."""
    cdef Py_ssize_t size = ranks.shape[0]
    cdef Py_ssize_t blocks = (size + BLOCK - 1) // BLOCK
    cdef Py_ssize_t block = 0
    cdef Control* control = &run.control
    shares = np.zeros((size, size))
    cdef double[:, ::1] out = shares
    with nogil, parallel(num_threads=control.threads):
        block = next_task(control, blocks)
        while block >= 0:
            fill_block(&ranks[0, 0], size, ranks.shape[1], block * BLOCK, &out[0, 0], control)
            block = next_task(control, blocks)
    run.finish()
    return shares


cdef dispatched fill_block(
    const int* ranks, Py_ssize_t size, Py_ssize_t samples, Py_ssize_t start, double* shares, Control* control
) noexcept nogil:
    cdef Pulse pulse = pulse_of(control)
    cdef Py_ssize_t a, b, sample
    cdef int ahead
    for b in range(start + 1, size):
        if must_stop(&pulse, samples):
            return
        for a in range(start, min(start + BLOCK, b)):
            ahead = 0
            for sample in range(samples):
                ahead += ranks[a * samples + sample] < ranks[b * samples + sample]
            shares[a * size + b] = ahead / <double> samples
            shares[b * size + a] = (samples - ahead) / <double> samples
