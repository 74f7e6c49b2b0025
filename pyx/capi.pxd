# Other people's modules are compiled against these, through prefcore/capi.pxd. No signature may ever change.

from libc.stdint cimport int64_t


cdef int64_t count_partial_permutations(int size, int length) noexcept nogil
cdef int64_t rank_partial_permutation(const int* items, int size, int length) noexcept nogil
cdef int unrank_partial_permutation(int64_t rank, int* items, int size, int length) noexcept nogil
cdef double log_partition(const double* weights, int size) noexcept nogil
