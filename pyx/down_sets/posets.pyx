"""Number a model's elements so that the diagram of its down-sets is small, and find those that need no place in it.

A follower is in no soft pair, and is the root of a tree that hangs on nothing else: in the simplest case, it is
maximal. Once all below it are placed, its tree is independent of the rest, with a mean weight of one over the
product of its hook lengths (Knuth 1973). The other elements are the core.
"""

import numpy as np

from libc.math cimport isinf

from prefcore._kernels.core.machine cimport count_bits, lowest_bit
from prefcore._kernels.core.terms cimport Model, Terms, index_by
from prefcore._kernels.graphs.bit_graphs cimport put

MAX_SIZE = 4096  # numbering and the closure grow with its square


cdef Index index_pairs(const Order* order, const int* by, bint takes_hard, Arena arena) except *:
    cdef int* keys = <int*> arena.take(order.pairs, sizeof(int))
    cdef Py_ssize_t i
    for i in range(order.pairs):
        keys[i] = by[i] if (isinf(order.penalty[i]) != 0) == takes_hard else -1
    return index_by(arena, keys, order.pairs, order.size)


cdef void count_relatives(const uint64_t[:, ::1] closure, int* after, int* before) noexcept:
    cdef uint64_t left
    cdef int v, w
    for v in range(closure.shape[0]):
        for w in range(closure.shape[1]):
            left = closure[v, w]
            after[v] += count_bits(left)
            while left:
                before[64 * w + lowest_bit(left)] += 1
                left &= left - 1


cdef int arrange(
    const Order* order, const int* below, const int* above, bint has_followers, int* elements, Arena arena
) except -1:
    """Fill `elements` from the back, and return the size of the core.

    Of those that may go last, followers do, and then the one with the fewest below it. That keeps each element near
    those that it depends on, and leaves the blocks at the foot of the diagram nearly free of order.
    """
    cdef int* successors = <int*> arena.zeros(order.size, sizeof(int))
    cdef int* ready = <int*> arena.take(order.size, sizeof(int))
    cdef char* in_core = <char*> arena.take(order.size, sizeof(char))
    cdef int core = order.size, count = 0, place, best, v, u
    cdef Py_ssize_t i, leaders
    for v in range(order.size):
        in_core[v] = not has_followers or below[v] == 0
    for i in range(order.pairs):
        if isinf(order.penalty[i]):
            successors[order.earlier[i]] += 1
        else:
            in_core[order.earlier[i]] = in_core[order.later[i]] = True
    for v in range(order.size):
        if successors[v] == 0:
            ready[count] = v
            count += 1
    for place in range(order.size - 1, -1, -1):
        best = 0
        for i in range(1, count):
            if lateness(ready[i], in_core, below, above) > lateness(ready[best], in_core, below, above):
                best = i
        v = elements[place] = ready[best]
        count -= 1
        ready[best] = ready[count]
        if not in_core[v]:
            core -= 1
        leaders = order.leaders.start[v + 1] - order.leaders.start[v]
        for i in range(order.leaders.start[v], order.leaders.start[v + 1]):
            u = order.earlier[order.leaders.item[i]]
            if in_core[v] or leaders > 1:
                in_core[u] = True
            successors[u] -= 1
            if successors[u] == 0:
                ready[count] = u
                count += 1
    return core


cdef inline long long lateness(int v, const char* in_core, const int* below, const int* above) noexcept:
    return -((<long long> below[v] << 20) + above[v]) if in_core[v] else 1


cdef void close_upwards(const Order* order, uint64_t* above, uint64_t* held) noexcept:
    """Each element passes itself, and all above it, to its leaders."""
    cdef int v, u, w
    cdef Py_ssize_t i
    for v in range(order.size - 1, -1, -1):
        for i in range(order.leaders.start[v], order.leaders.start[v + 1]):
            u = order.earlier[order.leaders.item[i]]
            if v < order.core:
                put(above + u * order.words, v)
                for w in range(order.words):
                    above[u * order.words + w] |= above[v * order.words + w]
            else:
                put(held + u * order.follower_words, v - order.core)
            for w in range(order.follower_words):
                held[u * order.follower_words + w] |= held[v * order.follower_words + w]


cdef class Poset:
    """The pairs of some terms, read from the front of the ordering or, with `reverse`, from its back.

    closure (size, words), read: as Precedence.close gives it. The numbering depends on the hard pairs and on which
    elements are in soft ones, but not on the penalties.
    """

    def __init__(self, Terms terms not None, const uint64_t[:, ::1] closure not None, bint reverse, bint has_followers):
        cdef const Model* model = &terms.model
        if model.size > MAX_SIZE or model.clauses:
            raise ValueError("the down-set kernels take pairs over at most MAX_SIZE elements")
        cdef Order* order = &self.order
        cdef Arena scratch = Arena()
        cdef int* above = <int*> scratch.zeros(model.size, sizeof(int))
        cdef int* below = <int*> scratch.zeros(model.size, sizeof(int))
        cdef int* number = <int*> scratch.take(model.size, sizeof(int))
        cdef Py_ssize_t i
        self.arena = Arena()
        self.is_soft = terms.hard_pairs < model.pairs
        self.elements = np.empty(model.size, np.int32)
        cdef int[::1] elements = self.elements
        if reverse:
            count_relatives(closure, below, above)
        else:
            count_relatives(closure, above, below)

        order.size = model.size
        order.pairs = model.pairs
        order.earlier = model.second if reverse else model.first
        order.later = model.first if reverse else model.second
        order.penalty = model.penalty
        order.leaders = index_pairs(order, order.later, True, scratch)
        order.core = arrange(order, below, above, has_followers, &elements[0], scratch)
        order.words = (order.core + 63) // 64
        order.follower_words = (order.size - order.core + 63) // 64

        cdef int* earlier = <int*> self.arena.take(model.pairs, sizeof(int))
        cdef int* later = <int*> self.arena.take(model.pairs, sizeof(int))
        cdef double* penalty = <double*> self.arena.take(model.pairs, sizeof(double))
        cdef int* hook = <int*> self.arena.take(order.size - order.core, sizeof(int))
        for i in range(model.size):
            number[elements[i]] = i
        for i in range(model.pairs):
            earlier[i] = number[order.earlier[i]]
            later[i] = number[order.later[i]]
            penalty[i] = model.penalty[i]
        for i in range(order.core, order.size):
            hook[i - order.core] = 1 + above[elements[i]]
        order.earlier = earlier
        order.later = later
        order.penalty = penalty
        order.hook = hook
        order.leaders = index_pairs(order, later, True, self.arena)
        order.rivals = index_pairs(order, earlier, False, self.arena)

        self.above = np.zeros((order.core, order.words), np.uint64)
        cdef uint64_t[:, ::1] rows = self.above
        cdef uint64_t* held = <uint64_t*> self.arena.zeros(order.size * order.follower_words, sizeof(uint64_t))
        close_upwards(order, &rows[0, 0], held)
        order.above = &rows[0, 0]
        order.held = held
