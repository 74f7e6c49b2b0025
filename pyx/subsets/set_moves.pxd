# One move of the sparse recursion: place an element first, and split what is left into components.

from libc.stdint cimport uint64_t

from prefcore._kernels.graphs.bit_graphs cimport Bits, has, meet
from prefcore._kernels.core.semirings cimport entry, settled, times
from prefcore._kernels.core.machine cimport count_bits, lowest_bit


cdef enum:
    BATCH = 16  # moves whose look-ups are prefetched together

cdef enum:  # the sets of a state
    MEMBERS
    READY  # may go first
    LEAVES  # have one neighbour

cdef enum:  # the sets in one level's scratch, after those of the batch
    PART = BATCH  # a state
    AFTER = PART + 3  # a state
    FRONTIER = AFTER + 3
    UNREACHED
    FRAME


cdef inline bint meet_once(const uint64_t* a, const uint64_t* b, int words) noexcept nogil:
    cdef int shared = 0, w
    for w in range(words):
        shared += count_bits(a[w] & b[w])
    return shared == 1


cdef inline int remove(
    const Bits* bits, uint64_t* rest, const uint64_t* state, int v, int words
) noexcept nogil:
    """Take out v and the leaves that hang on it, since their V is 1. Returns how many are left."""
    cdef int size = 0, w
    for w in range(words):
        rest[w] = state[w] & ~(state[LEAVES * words + w] & bits.neighbours[v * words + w])
        rest[w] &= ~(<uint64_t> (w == v >> 6) << (v & 63))
        size += count_bits(rest[w])
    return size


cdef inline void follow_removal(
    const Bits* bits, uint64_t* after, const uint64_t* state, const uint64_t* rest, int v, int words
) noexcept nogil:
    """The ready elements and the leaves of `rest`. Only neighbours of v can have become either."""
    cdef uint64_t left, ready, leaves
    cdef int w, u
    for w in range(words):
        ready, leaves = state[READY * words + w], state[LEAVES * words + w]
        left = bits.neighbours[v * words + w] & rest[w]
        while left:
            u = 64 * w + lowest_bit(left)
            ready |= <uint64_t> (not meet(bits.blockers + u * words, rest, words)) << (u & 63)
            leaves |= <uint64_t> meet_once(bits.neighbours + u * words, rest, words) << (u & 63)
            left &= left - 1
        after[READY * words + w], after[LEAVES * words + w] = ready, leaves


cdef inline int detach(const Bits* bits, uint64_t* frame, uint64_t* rest, int words) noexcept nogil:
    """Move one component of `rest` to PART, and return its size.

    Each component holds a neighbour of the removed element. Once none is UNREACHED, the search can stop.
    """
    cdef uint64_t* part = frame + PART * words
    cdef uint64_t* frontier = frame + FRONTIER * words
    cdef uint64_t* unreached = frame + UNREACHED * words
    cdef uint64_t seed = 0, added, missing = 0
    cdef int size = 0, w, u
    for w in range(words):
        part[w] = frontier[w] = 0 if seed else unreached[w] & -unreached[w]
        seed |= part[w]
        unreached[w] ^= part[w]
        missing |= unreached[w]
    u = 0
    while missing and u >= 0:
        u = -1
        for w in range(words):
            if u < 0 and frontier[w]:
                u, frontier[w] = 64 * w + lowest_bit(frontier[w]), frontier[w] & (frontier[w] - 1)
        if u >= 0:
            missing = 0
            for w in range(words):
                added = bits.neighbours[u * words + w] & rest[w] & ~part[w]
                part[w] |= added
                frontier[w] |= added
                unreached[w] &= ~added
                missing |= unreached[w]
    for w in range(words):
        part[w] = part[w] if missing else rest[w]
        rest[w] &= ~part[w]
        size += count_bits(part[w])
    return size


cdef inline void describe_state(const Bits* bits, uint64_t* state, int words) noexcept nogil:
    """Find the ready elements and the leaves from the members alone."""
    cdef uint64_t left, ready, leaves
    cdef int w, u
    for w in range(words):
        left, ready, leaves = state[w], 0, 0
        while left:
            u, left = 64 * w + lowest_bit(left), left & (left - 1)
            ready |= <uint64_t> (not meet(bits.blockers + u * words, state, words)) << (u & 63)
            leaves |= <uint64_t> meet_once(bits.neighbours + u * words, state, words) << (u & 63)
        state[READY * words + w], state[LEAVES * words + w] = ready, leaves


cdef inline entry lead_factor(
    const Bits* bits, const entry* by_pair, const uint64_t* members, int v, entry factor
) noexcept nogil:
    """`factor` times that of the soft pairs which v violates by going ahead of `members`."""
    cdef Py_ssize_t i
    cdef int pair
    for i in range(bits.rivals.start[v], bits.rivals.start[v + 1]):
        pair = bits.rivals.item[i]
        if has(members, bits.favourite[pair]):
            factor = settled(times(factor, by_pair[pair]))
    return factor
