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

from prefcore._kernels.graphs.bit_graphs cimport Bits, put
from prefcore._kernels.core.semirings cimport (
    Residue,
    Wide,
    assign,
    assign_reciprocal,
    entry,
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
from prefcore._kernels.core.machine cimport dispatched, lowest_bit, prefetch
from prefcore._kernels.core.magnitude cimport magnitude
from prefcore._kernels.core.runs cimport Pulse, must_stop, pulse_of
from prefcore._kernels.subsets.set_moves cimport (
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
from prefcore._kernels.subsets.set_tables cimport (
    claim_slot,
    close_set_table,
    grow_set_table,
    hash_set,
    home_slot,
    probe,
)
from prefcore._kernels.core.terms cimport Model, Terms


# Tags that fix the number of words in a set at compile time, where it is small.
ctypedef fused breadth:
    char
    short
    int

ctypedef struct Move:
    uint64_t code
    int element
    int size

# The work in hand on a set. Sets shrink on the way down, so the stack has one level for each size.
ctypedef struct Level:
    const uint64_t* state
    uint64_t code
    int caller  # its size
    int word  # of the ready set; `left` has the bits of it that are not yet in a batch
    uint64_t left
    int batch
    int done  # moves of the batch
    int unweighed  # elements that the last of those left in components still to do
    Move moves[BATCH]

ctypedef struct Search:
    Bits bits
    SetTable* memo  # by size
    Level* levels
    uint64_t* frames
    const void* factor  # entry, by pair
    const void* reciprocal  # entry, by size
    double expected_sets
    Pulse pulse


cdef inline int words_of(const Search* search, breadth _tag) noexcept nogil:
    if breadth is char:
        return 1
    elif breadth is short:
        return 2
    else:
        return search.bits.words


cdef inline void enter(Level* level, const uint64_t* state, uint64_t code, int caller, int words) noexcept nogil:
    level.state, level.code, level.caller = state, code, caller
    level.word, level.left = 0, state[READY * words]
    level.batch = level.done = level.unweighed = 0


cdef inline bint next_batch(Search* search, Level* level, uint64_t* frame, int words, int stride) noexcept nogil:
    """Make some more moves, and prefetch their look-ups. False if none was left."""
    cdef uint64_t left = level.left
    cdef uint64_t* slot
    cdef Move* move = level.moves
    cdef int word = level.word
    while move < level.moves + <int> BATCH:
        while left == 0 and word + 1 < words:
            word += 1
            left = level.state[READY * words + word]
        if left == 0:
            break
        move.element, left = 64 * word + lowest_bit(left), left & (left - 1)
        move.size = remove(&search.bits, frame, level.state, move.element, words)
        move.code = hash_set(frame, words)
        slot = home_slot(&search.memo[move.size], move.code, stride)
        prefetch(slot)
        prefetch(slot + 8)  # a probe often runs into the next cache line
        move, frame = move + 1, frame + words
    level.word, level.left, level.batch, level.done = word, left, move - level.moves, 0
    return level.batch > 0


cdef inline void add_known(
    Search* search, Level* level, uint64_t* frame, int size, entry* sums, int words, int stride
) noexcept nogil:
    """Add the batch's terms to sums[0], up to the first whose set is not in the memo. That goes in sums[1]."""
    cdef const Move* move
    cdef uint64_t* rest
    cdef uint64_t* slot
    cdef entry total = sums[0], term, value
    cdef bint found
    cdef int i, w
    for i in range(level.done, level.batch):
        move, rest = &level.moves[i], frame + i * words
        term = (<const entry*> search.reciprocal)[size]
        term = lead_factor(&search.bits, <const entry*> search.factor, level.state, move.element, term)
        if move.size:
            slot = probe(&search.memo[move.size], rest, move.code, words, stride, &found)
            if not found:
                for w in range(words):
                    frame[UNREACHED * words + w] = search.bits.neighbours[move.element * words + w] & rest[w]
                follow_removal(&search.bits, frame + AFTER * words, level.state, rest, move.element, words)
                sums[0], sums[1], level.done, level.unweighed = total, term, i + 1, move.size
                return
            memcpy(&value, slot + words, sizeof(entry))
            term = times(term, value)
        total = plus(total, term)
    sums[0], level.done = total, level.batch


cdef inline void take_component(const Level* level, entry* sums, entry value) noexcept nogil:
    sums[1] = settled(times(sums[1], value))
    if not level.unweighed:
        sums[0] = plus(sums[0], sums[1])


cdef dispatched weigh(Search* search, const uint64_t* everyone, entry* sums, breadth tag) noexcept nogil:
    """Memoise V of every set that is reached. `sums` has two zeros for each size, and gets V(all) in its first."""
    cdef int words = words_of(search, tag), stride = words + sizeof(entry) // 8, size = search.bits.size, smaller, w
    cdef const Move* move
    cdef Level* level
    cdef uint64_t* frame
    cdef uint64_t* part
    cdef uint64_t* slot = NULL
    cdef uint64_t code
    cdef entry value
    cdef bint found
    enter(&search.levels[size], everyone, hash_set(everyone, words), 0, words)
    while size and not must_stop(&search.pulse, 16 * words):
        level, frame = &search.levels[size], search.frames + <Py_ssize_t> size * FRAME * words
        if level.unweighed:
            move, part = &level.moves[level.done - 1], frame + PART * words
            smaller = detach(&search.bits, frame, frame + (level.done - 1) * words, words)
            code, found = move.code, False
            level.unweighed -= smaller
            if smaller < move.size:
                code = hash_set(part, words)
                slot = probe(&search.memo[smaller], part, code, words, stride, &found)
            if found:
                memcpy(&value, slot + words, sizeof(entry))
                take_component(level, sums + 2 * size, value)
            else:
                for w in range(words):
                    part[READY * words + w] = frame[(AFTER + READY) * words + w] & part[w]
                    part[LEAVES * words + w] = frame[(AFTER + LEAVES) * words + w] & part[w]
                enter(&search.levels[smaller], part, code, size, words)
                size = smaller
        elif level.done < level.batch or next_batch(search, level, frame, words, stride):
            add_known(search, level, frame, size, sums + 2 * size, words, stride)
        else:
            value = settled(sums[2 * size])
            clear(sums + 2 * size, 1)
            slot = claim_slot(&search.memo[size], level.state, level.code, words, stride, search.pulse.control)
            if slot == NULL:
                return
            memcpy(slot + words, &value, sizeof(entry))
            search.pulse.control.fraction_done += 1 / search.expected_sets
            size = level.caller
            if size:
                take_component(&search.levels[size], sums + 2 * size, value)
            else:
                sums[0] = value


cdef int fill_memo(Memo memo, entry* total, long long modulus, double expected_sets) except -1:
    """Find V of all the elements."""
    cdef const Model* model = &memo.graph.terms.model
    cdef int size = model.size, words = memo.graph.bits.words, v
    cdef Arena arena = Arena()
    cdef entry* factor = <entry*> arena.take(model.pairs, sizeof(entry))
    cdef entry* reciprocal = <entry*> arena.take(size + 1, sizeof(entry))
    cdef entry* sums = <entry*> arena.take(2 * (size + 1), sizeof(entry))
    cdef uint64_t* everyone = <uint64_t*> arena.zeros(3 * words, sizeof(uint64_t))
    cdef Py_ssize_t i
    cdef Search search
    search.bits, search.memo, search.pulse = memo.graph.bits, memo.tables, pulse_of(&memo.run.control)
    search.factor, search.reciprocal, search.expected_sets = factor, reciprocal, expected_sets
    search.frames = <uint64_t*> arena.take((size + 1) * FRAME * words, sizeof(uint64_t))
    search.levels = <Level*> arena.take(size + 1, sizeof(Level))
    clear(sums, 2 * (size + 1))
    memo.stride = words + sizeof(entry) // 8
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
            weigh(&search, everyone, sums, <char> 0)
        elif words == 2:
            weigh(&search, everyone, sums, <short> 0)
        else:
            weigh(&search, everyone, sums, <int> 0)
    total[0] = sums[0]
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
        if needs_wide_entries(self.graph.terms):
            fill_memo(self, &wide_mean, 0, expected_sets)
            return wide_mean
        fill_memo(self, &mean, 0, expected_sets)
        return widened(mean)


def needs_wide_entries(Terms terms not None):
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
