"""The subset recursion on just the sets that hard pairs and connectivity let it reach.

For a set R of elements still to place, let V(R) be its mean weight over all |R|! orders. Then
V(R) = sum over the v that may go first of factor(v, R) * V(R - v) / |R|, and V multiplies over the
connected components of R - v (Kangas, Hankala, Niinimäki and Koivisto 2016). Connected sets are memoised,
in one table for each size.
"""

cimport cython
from libc.math cimport lgamma
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from prefcore._kernels.bit_graphs cimport Bits, put
from prefcore._kernels.cells cimport (
    Residue,
    Wide,
    assign,
    assign_reciprocal,
    cell,
    clear,
    plus,
    product,
    settled,
    times,
    times_factorial,
    wide_exp,
    wide_factorial,
    widened,
)
from prefcore._kernels.machine cimport dispatched, lowest_bit, prefetch
from prefcore._kernels.magnitude cimport magnitude
from prefcore._kernels.runs cimport Pulse, must_stop, pulse_of
from prefcore._kernels.set_moves cimport (
    AFTER,
    BATCH,
    FRAME,
    LEAVES,
    PART,
    READY,
    UNREACHED,
    describe_state,
    detach,
    follow_removal,
    lead_factor,
    remove,
)
from prefcore._kernels.set_tables cimport (
    claim_slot,
    close_set_table,
    grow_set_table,
    hash_set,
    home_slot,
    probe,
)
from prefcore._kernels.terms cimport Model, Terms


# Tags that fix the number of words in a set at compile time, where it is small.
ctypedef fused breadth:
    char
    short
    int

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
            term = (<const cell*> search.reciprocal)[size]
            term = lead_factor(&search.bits, <const cell*> search.factor, state, moves[i].element, term)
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


cdef int fill_memo(Memo memo, cell* total, long long modulus, double expected_sets) except -1:
    """Find V of all the elements."""
    cdef const Model* model = &memo.graph.terms.model
    cdef int size = model.size, words = memo.graph.bits.words, v
    cdef Arena arena = Arena()
    cdef cell* factor = <cell*> arena.take(model.pairs, sizeof(cell))
    cdef cell* reciprocal = <cell*> arena.take(size + 1, sizeof(cell))
    cdef uint64_t* everyone = <uint64_t*> arena.zeros(3 * words, sizeof(uint64_t))
    cdef Py_ssize_t i
    cdef Search search
    search.bits, search.memo, search.pulse = memo.graph.bits, memo.tables, pulse_of(&memo.run.control)
    search.factor, search.reciprocal, search.expected_sets = factor, reciprocal, expected_sets
    search.frames = <uint64_t*> arena.take((size + 1) * FRAME * words, sizeof(uint64_t))
    search.moves = <Move*> arena.take((size + 1) * BATCH, sizeof(Move))
    memo.stride = words + sizeof(cell) // 8
    for i in range(model.pairs):
        assign(&factor[i], wide_exp(-model.penalty[i]))
    for v in range(size):
        assign_reciprocal(&reciprocal[v + 1], v + 1, modulus)
        put(everyone, v)
    describe_state(&search.bits, everyone, words)
    with nogil:
        for v in range(size + 1):
            grow_set_table(&search.memo[v], words, memo.stride, search.pulse.control)
        if words == 1:
            weigh(&search, everyone, size, hash_set(everyone, words), total, <char> 0)
        elif words == 2:
            weigh(&search, everyone, size, hash_set(everyone, words), total, <short> 0)
        else:
            weigh(&search, everyone, size, hash_set(everyone, words), total, <int> 0)
    return memo.run.finish()


@cython.no_gc_clear
cdef class Memo:
    """The tables of one search on a connected model of two or more elements."""

    def __cinit__(self, BitGraph graph not None, Run run not None):
        self.graph, self.run, self.arena = graph, run, Arena()
        self.tables = <SetTable*> self.arena.zeros(graph.bits.size + 1, sizeof(SetTable))
        self.levels = graph.bits.size + 1

    def __dealloc__(self):
        self.close()

    cdef void close(self) noexcept:
        cdef int size
        for size in range(self.levels):
            close_set_table(&self.tables[size], self.stride, &self.run.control)

    cdef Wide fill(self, double expected_sets) except *:
        cdef Wide wide_mean
        cdef double mean
        if needs_wide_cells(self.graph.terms):
            fill_memo(self, &wide_mean, 0, expected_sets)
            return wide_mean
        fill_memo(self, &mean, 0, expected_sets)
        return widened(mean)


def needs_wide_cells(Terms terms not None):
    """V is at most 1, and at least the smallest weight over size!."""
    return terms.soft_total + (lgamma(terms.model.size + 1) if terms.hard_pairs else 0) > 690


def total_weight(BitGraph graph not None, double expected_sets, Run run not None):
    """Sum the weights of all orderings of a connected model of two or more elements."""
    return magnitude(product(Memo(graph, run).fill(expected_sets), wide_factorial(graph.bits.size)))


def count_modulo(BitGraph graph not None, double expected_sets, long long prime, Run run not None):
    """The same, where all pairs are hard."""
    cdef Residue mean
    fill_memo(Memo(graph, run), &mean, prime, expected_sets)
    return times_factorial(mean, graph.bits.size).value
