"""A Cython module of your own, on prefcore's kernels. docs/embedding.md shows how to build it."""

from cython.parallel cimport prange
from libc.stdint cimport int64_t

from prefcore.capi cimport (
    count_partial_permutations,
    log_partition,
    rank_partial_permutation,
    unrank_partial_permutation,
)


def log_partitions(const double[:, :, ::1] weights, double[::1] results):
    """One for each matrix. With -fopenmp, they run side by side."""
    cdef Py_ssize_t i
    for i in prange(weights.shape[0], nogil=True):
        results[i] = log_partition(&weights[i, 0, 0], weights.shape[1])


def count(int size, int length):
    return count_partial_permutations(size, length)


def rank(const int[::1] items, int size):
    return rank_partial_permutation(&items[0], size, items.shape[0])


def unrank(int64_t number, int[::1] items, int size):
    return unrank_partial_permutation(number, &items[0], size, items.shape[0])
