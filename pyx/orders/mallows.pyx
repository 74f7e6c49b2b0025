"""Orderings built by repeated insertion (Doignon, Pekeč and Regenwetter 2004), for the Mallows model."""

import numpy as np

from cython.parallel cimport prange
from libc.string cimport memmove

from prefcore._kernels.core.machine cimport dispatched, flush_denormals, restore_denormals, thread_number
from prefcore._kernels.core.runs cimport Arena, Control, Pulse, Run, must_stop, pulse_of


cdef inline void fill_tree(int* tree, int size) noexcept nogil:
    """A Fenwick tree that counts free places, with all of them free."""
    cdef int i
    for i in range(1, size + 1):
        tree[i] = i & -i


cdef inline void occupy(int* tree, int size, Py_ssize_t place) noexcept nogil:
    place += 1
    while place <= size:
        tree[place] -= 1
        place += place & -place


cdef void decode(int* order, const int* jumps, int size, int* tree, Control* control) noexcept nogil:
    cdef Pulse pulse = pulse_of(control)
    cdef long long moved = 0
    cdef int v, wanted, place, step, top = 1
    for v in range(size):
        moved += jumps[v]
    if moved < 1000LL * size:
        for v in range(size):
            memmove(order + v - jumps[v] + 1, order + v - jumps[v], jumps[v] * sizeof(int))
            order[v - jumps[v]] = v
            if v & 0xFFF == 0xFFF and must_stop(&pulse, 1 << 16):
                return
        return
    # Backwards, each element takes a free place for good.
    fill_tree(tree, size)
    while top <= size // 2:
        top *= 2
    for v in range(size - 1, -1, -1):
        wanted, place, step = v - jumps[v], 0, top
        while step:
            if step <= size - place and tree[place + step] <= wanted:
                place += step
                wanted -= tree[place]
            step >>= 1
        order[place] = v
        occupy(tree, size, place)
        if must_stop(&pulse, 20):
            return


def orders_from_jumps(const int[:, ::1] jumps, Run run not None):
    """In each row, element v is inserted ahead of jumps[v] of the elements 0 .. v - 1."""
    cdef int size = jumps.shape[1], threads = run.control.threads if jumps.shape[0] * size > 200_000 else 1
    cdef Arena arena = Arena()
    cdef int* trees = <int*> arena.take(threads * (size + 1LL), sizeof(int))
    cdef Control* control = &run.control
    cdef Py_ssize_t i
    result = np.empty((jumps.shape[0], size), np.int32)
    cdef int[:, ::1] orders = result
    for i in prange(jumps.shape[0] if size else 0, nogil=True, num_threads=threads, schedule="static"):
        decode(&orders[i, 0], &jumps[i, 0], size, trees + thread_number() * (size + 1LL), control)
    run.finish()
    return result


def count_inversions(const int[::1] order):
    """The Kendall distance of a permutation from 0, 1, ..."""
    cdef int size = order.shape[0], i, below
    cdef Arena arena = Arena()
    cdef int* tree = <int*> arena.take(size + 1LL, sizeof(int))
    cdef long long total = 0
    fill_tree(tree, size)
    for i in range(size):
        below = order[i]
        while below:
            total += tree[below]
            below &= below - 1
        occupy(tree, size, order[i])
    return total


cdef dispatched follow_rank(
    double* row, int v, int size, const double* power, const double* reversed_power, const double* sums,
    double* moved, Control* control,
) noexcept nogil:
    """Insert v, and then let each later element push it back or not."""
    cdef Pulse pulse = pulse_of(control)
    cdef int later, rank
    cdef double share
    if must_stop(&pulse, 1):
        return
    if pulse.leads:
        control.fraction_done = <double> v / size
    for rank in range(v + 1):
        row[rank] = power[v - rank] / sums[v + 1]
    for later in range(v + 1, size):
        if must_stop(&pulse, later):
            return
        share = 1 / sums[later + 1]
        for rank in range(later):
            moved[rank] = row[rank] * reversed_power[size - later + rank] * sums[rank + 1] * share
            row[rank] *= sums[later - rank] * share
        for rank in range(later):
            row[rank + 1] += moved[rank]


def rank_probabilities(const double[::1] power, const double[::1] sums, Run run not None):
    """[v, rank], from power[k] = phi ** k and sums[k] = sum(power[:k]) for k up to the size."""
    cdef int size = power.shape[0] - 1, threads = run.control.threads if size > 100 else 1, v
    cdef const double[::1] reversed_power = np.array(power[::-1])
    cdef double[:, ::1] moved = np.empty((threads, size + 8))
    cdef Control* control = &run.control
    cdef unsigned mode
    result = np.zeros((size, size))
    cdef double[:, ::1] ranks = result
    for v in prange(size // 2, size, nogil=True, num_threads=threads, schedule="dynamic"):
        mode = flush_denormals()
        follow_rank(
            &ranks[v, 0], v, size, &power[0], &reversed_power[0], &sums[0], &moved[thread_number(), 0], control
        )
        restore_denormals(mode)
    run.finish()
    result[:size // 2] = result[::-1, ::-1][:size // 2]  # the model looks the same from the back
    return result
