"""The subset recursion on just the sets that hard pairs and connectivity let it reach.

For a set R of elements still to place, let V(R) be its mean weight over all |R|! orders. Then
V(R) = sum over the v that may go first of factor(v, R) * V(R - v) / |R|, and V multiplies over the
connected components of R - v (Kangas, Hankala, Niinimäki and Koivisto 2016). Connected sets are memoised,
in one table for each size.
"""

from libc.math cimport lgamma
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from prefcore._kernels.bit_graphs cimport BitGraph, Bits, has, meet, put
from prefcore._kernels.cells cimport (
    Wide,
    assign,
    cell,
    clear,
    plus,
    product,
    settled,
    times,
    wide_exp,
    wide_factorial,
    wide_one,
    widened,
)
from prefcore._kernels.machine cimport count_bits, dispatched, lowest_bit, prefetch
from prefcore._kernels.magnitude cimport magnitude
from prefcore._kernels.runs cimport Arena, Pulse, Run, must_stop, pulse_of
from prefcore._kernels.set_tables cimport (
    SetTable,
    claim_slot,
    close_set_table,
    grow_set_table,
    hash_set,
    home_slot,
    probe,
)
from prefcore._kernels.terms cimport Terms


# Tags that fix the number of words in a set at compile time, where it is small.
ctypedef fused breadth:
    char
    short
    int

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

ctypedef struct Move:
    uint64_t code
    int element
    int size

ctypedef struct Search:
    Bits bits
    SetTable* memo  # by size
    uint64_t* frames  # by size
    Move* moves
    const void* factor  # cell, by pair
    const void* reciprocal  # cell, by size
    double expected_sets
    Pulse pulse


cdef inline int words_of(const Search* search, breadth _tag) noexcept nogil:
    if breadth is char:
        return 1
    elif breadth is short:
        return 2
    else:
        return search.bits.words


cdef inline bint meet_once(const uint64_t* a, const uint64_t* b, int words) noexcept nogil:
    cdef int shared = 0, w
    for w in range(words):
        shared += count_bits(a[w] & b[w])
    return shared == 1


cdef inline int remove(const Bits* bits, uint64_t* rest, const uint64_t* state, int v, int words) noexcept nogil:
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


cdef inline cell weigh_rest(
    Search* search, uint64_t* frame, uint64_t* rest, const Move* move, const uint64_t* state, cell result,
    breadth tag,
) noexcept nogil:
    """`result` times V of a set that is not in the memo."""
    cdef const Bits* bits = &search.bits
    cdef int words = words_of(search, tag), stride = words + sizeof(cell) // 8, w, size
    cdef int v = move.element, unweighed = move.size
    cdef uint64_t* part = frame + PART * words
    cdef uint64_t* after = frame + AFTER * words
    cdef uint64_t* slot = NULL
    cdef uint64_t code
    cdef bint found
    cdef cell value
    for w in range(words):
        frame[UNREACHED * words + w] = bits.neighbours[v * words + w] & rest[w]
    follow_removal(bits, after, state, rest, v, words)
    while unweighed:
        size, code, found = detach(bits, frame, rest, words), move.code, False
        unweighed -= size
        if size < move.size:
            code = hash_set(part, words)
            slot = probe(&search.memo[size], part, code, words, stride, &found)
        if found:
            memcpy(&value, slot + words, sizeof(cell))
        else:
            for w in range(words):
                part[READY * words + w] = after[READY * words + w] & part[w]
                part[LEAVES * words + w] = after[LEAVES * words + w] & part[w]
            weigh(search, part, size, code, &value, tag)
        result = times(result, value)
    return settled(result)


cdef inline cell lead_factor(
    const Search* search, const uint64_t* members, int v, cell factor
) noexcept nogil:
    cdef Py_ssize_t i
    cdef int pair
    for i in range(search.bits.rivals.start[v], search.bits.rivals.start[v + 1]):
        pair = search.bits.rivals.item[i]
        if has(members, search.bits.favourite[pair]):
            factor = settled(times(factor, (<const cell*> search.factor)[pair]))
    return factor


cdef dispatched weigh(
    Search* search, const uint64_t* state, int size, uint64_t code, cell* result, breadth tag
) noexcept nogil:
    """Find and memoise V of a connected set of two or more."""
    cdef int words = words_of(search, tag), stride = words + sizeof(cell) // 8, w = 0, count, i
    cdef uint64_t* frame = search.frames + <Py_ssize_t> size * FRAME * words
    cdef Move* moves = search.moves + size * BATCH
    cdef uint64_t* rest
    cdef uint64_t* slot
    cdef const uint64_t* ready = state + READY * words
    cdef uint64_t left = ready[0]
    cdef cell total, term, value
    cdef bint found
    clear(&total, 1)
    result[0] = total
    if must_stop(&search.pulse, 64 * words):
        return
    while w < words:
        count = 0
        while count < BATCH and w < words:
            if left == 0:
                w += 1
                left = ready[w] if w < words else 0
                continue
            rest = frame + count * words
            moves[count].element, left = 64 * w + lowest_bit(left), left & (left - 1)
            moves[count].size = remove(&search.bits, rest, state, moves[count].element, words)
            moves[count].code = hash_set(rest, words)
            slot = home_slot(&search.memo[moves[count].size], moves[count].code, stride)
            prefetch(slot)
            prefetch(slot + 8)  # a probe often runs into the next cache line
            count += 1
        for i in range(count):
            rest = frame + i * words
            term = lead_factor(search, state, moves[i].element, (<const cell*> search.reciprocal)[size])
            if moves[i].size:
                slot = probe(&search.memo[moves[i].size], rest, moves[i].code, words, stride, &found)
                if found:
                    memcpy(&value, slot + words, sizeof(cell))
                    term = times(term, value)
                else:
                    term = weigh_rest(search, frame, rest, &moves[i], state, term, tag)
            total = plus(total, term)
    result[0] = settled(total)
    slot = claim_slot(&search.memo[size], state, code, words, stride, search.pulse.control)
    if slot == NULL:
        search.pulse.credit = 0
    else:
        memcpy(slot + words, result, sizeof(cell))
        search.pulse.control.fraction_done += 1 / search.expected_sets


cdef Wide search_with(cell* factor, Search* search, Terms terms, Arena arena) except *:
    cdef int size = search.bits.size, words = search.bits.words, stride = words + sizeof(cell) // 8, v
    cdef cell* reciprocal = <cell*> arena.take(size + 1, sizeof(cell))
    cdef uint64_t* everyone = <uint64_t*> arena.zeros(3 * words, sizeof(uint64_t))
    cdef Py_ssize_t i
    cdef cell total
    for i in range(terms.model.pairs):
        assign(&factor[i], wide_exp(-terms.model.penalty[i]))
    for v in range(size):
        assign(&reciprocal[v + 1], widened(1.0 / (v + 1)))
        put(everyone, v)
    for v in range(size):
        if not meet(search.bits.blockers + v * words, everyone, words):
            put(everyone + READY * words, v)
        if meet_once(search.bits.neighbours + v * words, everyone, words):
            put(everyone + LEAVES * words, v)
    search.factor, search.reciprocal = factor, reciprocal
    assign(&total, wide_one())
    with nogil:
        for v in range(size + 1):
            grow_set_table(&search.memo[v], words, stride, search.pulse.control)
        if words == 1:
            weigh(search, everyone, size, hash_set(everyone, words), &total, <char> 0)
        elif words == 2:
            weigh(search, everyone, size, hash_set(everyone, words), &total, <short> 0)
        else:
            weigh(search, everyone, size, hash_set(everyone, words), &total, <int> 0)
        for v in range(size + 1):
            close_set_table(&search.memo[v], stride, search.pulse.control)
    return widened(total)


def needs_wide_cells(Terms terms not None):
    """V is at most 1, and at least the smallest weight over size!."""
    return terms.soft_total + (lgamma(terms.model.size + 1) if terms.hard_pairs else 0) > 690


def total_weight(BitGraph graph not None, double expected_sets, Run run not None):
    """Sum the weights of all orderings of a connected model of two or more elements."""
    cdef Arena arena = Arena()
    cdef Py_ssize_t levels = graph.bits.size + 1
    cdef Search search
    search.bits, search.pulse, search.expected_sets = graph.bits, pulse_of(&run.control), expected_sets
    search.memo = <SetTable*> arena.zeros(levels, sizeof(SetTable))
    search.frames = <uint64_t*> arena.take(levels * FRAME * graph.bits.words, sizeof(uint64_t))
    search.moves = <Move*> arena.take(levels * BATCH, sizeof(Move))
    cdef void* factor = arena.take(graph.terms.model.pairs, sizeof(Wide))
    cdef Wide mean
    if needs_wide_cells(graph.terms):
        mean = search_with(<Wide*> factor, &search, graph.terms, arena)
    else:
        mean = search_with(<double*> factor, &search, graph.terms, arena)
    run.finish()
    return magnitude(product(mean, wide_factorial(graph.bits.size)))
