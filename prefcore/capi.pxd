# prefcore's public Cython interface. Build with cythonize(..., include_path=[prefcore.get_include()]).
# No function takes the GIL, raises or keeps any state, so any number of threads can call them at once.
#
# A partial permutation is `length` distinct items out of 0 .. size - 1, in order. Ranks are lexicographic, from 0.
#
# int64_t count_partial_permutations(int size, int length)
#     size! / (size - length)!, or -1 if that is past 2 ** 63 - 1 or length is not within 0 .. size.
#
# int64_t rank_partial_permutation(const int* items, int size, int length)
#     Its rank, or -1 if the count is -1, or an item is repeated or out of range.
#
# int unrank_partial_permutation(int64_t rank, int* items, int size, int length)
#     Fills items[:length] and returns 0, or returns -1 if the rank is not below the count.
#
# double log_partition(const double* weights, int size)
#     log Z over all orderings, where one with i before j gains the log weight weights[i * size + j]. That may be
#     -inf, which forbids it. The diagonal is ignored. It is exact, on the calling thread, in time size * 2 ** size.
#     NaN means a size outside 0 .. 30, a weight that is NaN or +inf or over 1e12 in size, or too little memory:
#     24 elements take 50 MB, and 30 take 2.8 GB.

from prefcore._kernels.capi cimport (
    count_partial_permutations,
    log_partition,
    rank_partial_permutation,
    unrank_partial_permutation,
)
