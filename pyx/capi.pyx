"""What prefcore/capi.pxd publishes and documents."""

from libc.math cimport INFINITY, M_LN2, NAN, fabs, log
from libc.stdint cimport INT64_MAX
from libc.string cimport memset

from prefcore._kernels.core.semirings cimport Wide, is_zero
from prefcore._kernels.subsets.dense_subsets cimport Lattice, close_lattice, open_lattice, weigh_lattice
from prefcore._kernels.core.runs cimport Control
from prefcore._kernels.core.terms cimport Model


cdef enum:
    MOST_ELEMENTS = 30
    MOST_PAIRS = MOST_ELEMENTS * (MOST_ELEMENTS - 1) // 2


cdef int64_t count_partial_permutations(int size, int length) noexcept nogil:
    cdef int64_t count = 1
    cdef int i
    if not 0 <= length <= size:
        return -1
    for i in range(length):
        if count > INT64_MAX // (size - i):
            return -1
        count *= size - i
    return count


cdef int64_t rank_partial_permutation(const int* items, int size, int length) noexcept nogil:
    """Digit i, in base size - i, counts the smaller items that are still unused."""
    cdef int64_t rank = 0
    cdef int i, j, digit
    if count_partial_permutations(size, length) < 0:
        return -1
    for i in range(length):
        digit = items[i]
        if not 0 <= digit < size:
            return -1
        for j in range(i):
            if items[j] == items[i]:
                return -1
            digit -= items[j] < items[i]
        rank = rank * (size - i) + digit
    return rank


cdef int unrank_partial_permutation(int64_t rank, int* items, int size, int length) noexcept nogil:
    cdef int i, j
    if not 0 <= rank < count_partial_permutations(size, length):
        return -1
    for i in range(length - 1, -1, -1):
        items[i], rank = rank % (size - i), rank // (size - i)
        for j in range(i + 1, length):
            items[j] += items[j] >= items[i]
    return 0


cdef double log_partition(const double* weights, int size) noexcept nogil:
    """Each pair gains the larger of its two weights, and pays the difference if it goes the other way."""
    cdef int[MOST_PAIRS] first, second
    cdef double[MOST_PAIRS] penalty
    cdef double gained = 0, ahead, behind
    cdef Model model
    cdef int i, j
    if not 0 <= size <= MOST_ELEMENTS:
        return NAN
    memset(&model, 0, sizeof(Model))
    model.size, model.first, model.second, model.penalty = size, first, second, penalty
    for i in range(size):
        for j in range(i):
            ahead, behind = weights[i * size + j], weights[j * size + i]
            if not (is_weight(ahead) and is_weight(behind)):
                return NAN
            first[model.pairs] = i if ahead > behind else j
            second[model.pairs], penalty[model.pairs] = i + j - first[model.pairs], fabs(ahead - behind)
            gained += max(ahead, behind)
            model.pairs += 1
    return gained if size < 2 or gained == -INFINITY else gained + log_total(&model)


cdef inline bint is_weight(double weight) noexcept nogil:
    return fabs(weight) <= 1e12 or weight == -INFINITY


cdef double log_total(const Model* model) noexcept nogil:
    cdef Control control
    cdef Lattice lattice
    cdef Wide total
    memset(&control, 0, sizeof(Control))
    memset(&lattice, 0, sizeof(Lattice))
    control.threads, control.memory_limit, control.next_poll = 1, INFINITY, INFINITY  # a poll would take the GIL
    open_lattice(&lattice, model, &control)
    total = weigh_lattice(&lattice, False, 950, &control)
    close_lattice(&lattice)
    if control.stop:
        return NAN
    return -INFINITY if is_zero(total) else log(total.mantissa) + total.exponent * M_LN2
