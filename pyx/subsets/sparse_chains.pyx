"""Turn the sparse recursion's memo into a Markov chain, and draw orderings from it."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY, nextafter
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy

from prefcore._kernels.graphs.bit_graphs cimport BitGraph, Bits, meet, put
from prefcore._kernels.core.semirings cimport Wide, narrowed, product, quotient, wide, wide_exp, wide_one, widened
from prefcore._kernels.core.machine cimport dispatched, lowest_bit, prefetch, thread_number
from prefcore._kernels.core.runs cimport OUT_OF_MEMORY, Control, Pulse, Run, charge, must_stop, pulse_of
from prefcore._kernels.subsets.set_moves cimport (
    FRAME,
    LEAVES,
    PART,
    READY,
    UNREACHED,
    describe_state,
    detach,
    lead_factor,
    remove,
)
from prefcore._kernels.subsets.set_tables cimport SetTable, hash_set, home_slot, probe
from prefcore._kernels.subsets.sparse_subsets cimport Memo


ctypedef struct Builder:
    Chain* chain
    const Bits* bits
    const SetTable* memo  # each value has been replaced by the number of its state
    int stride
    const Wide* mean  # V, by state
    const Wide* factor
    uint64_t* state
    uint64_t* frame
    Py_ssize_t move_count, move_room, child_count, child_room
    Pulse pulse


cdef bint make_room(void** items, Py_ssize_t* room, Py_ssize_t wanted, size_t size, Control* control) noexcept nogil:
    if wanted <= room[0]:
        return True
    wanted += wanted // 4
    # Children are indexed in 32 bits; past that, ask for what no limit grants.
    if not charge(control, <double> (wanted - room[0]) * size if wanted >> 32 == 0 else 1e30):
        return False
    cdef void* larger = realloc(items[0], wanted * size)
    if larger == NULL:
        control.stop = OUT_OF_MEMORY
        return False
    items[0], room[0] = larger, wanted
    return True


cdef inline void add_child(Builder* builder, Py_ssize_t first, int child) noexcept nogil:
    cdef int* children = builder.chain.children
    cdef Py_ssize_t at = builder.child_count
    while at > first and children[at - 1] > child:
        children[at] = children[at - 1]
        at -= 1
    children[at] = child
    builder.child_count += 1


cdef inline void add_move(Builder* builder, int v, Wide scale, int words) noexcept nogil:
    cdef const Bits* bits = builder.bits
    cdef uint64_t* rest = builder.frame
    cdef uint64_t* part = builder.frame + PART * words
    cdef uint64_t* slot
    cdef uint64_t left
    cdef Py_ssize_t first = builder.child_count
    cdef int unplaced = remove(bits, rest, builder.state, v, words), size, w
    cdef bint found = False
    cdef Wide weight = lead_factor(bits, builder.factor, builder.state, v, scale)
    for w in range(words):
        builder.frame[UNREACHED * words + w] = bits.neighbours[v * words + w] & rest[w]
        left = bits.neighbours[v * words + w] & builder.state[LEAVES * words + w]
        while left:
            add_child(builder, first, 64 * w + lowest_bit(left))
            left &= left - 1
    while unplaced:
        size = unplaced
        slot = probe(&builder.memo[size], rest, hash_set(rest, words), words, builder.stride, &found)
        if not found:
            size = detach(bits, builder.frame, rest, words)
            slot = probe(&builder.memo[size], part, hash_set(part, words), words, builder.stride, &found)
        add_child(builder, first, slot[words])
        weight, unplaced = product(weight, builder.mean[slot[words]]), unplaced - size
    builder.chain.moves[builder.move_count] = Move(narrowed(weight), first, v)
    builder.move_count += 1


cdef inline void add_moves(Builder* builder, Py_ssize_t state, int words) noexcept nogil:
    cdef Chain* chain = builder.chain
    cdef Wide scale = quotient(wide_one(), product(builder.mean[state], wide(chain.state_size[state], 0)))
    cdef Control* control = builder.pulse.control
    cdef Py_ssize_t most
    cdef uint64_t left
    cdef int w, v, size
    memcpy(builder.state, chain.members + state * words, words * sizeof(uint64_t))
    describe_state(builder.bits, builder.state, words)
    for w in range(words):
        left = builder.state[READY * words + w]
        while left:
            v, left = 64 * w + lowest_bit(left), left & (left - 1)
            size = remove(builder.bits, builder.frame, builder.state, v, words)
            prefetch(home_slot(&builder.memo[size], hash_set(builder.frame, words), builder.stride))
    most = builder.move_count + chain.size + 1
    if not make_room(<void**> &chain.moves, &builder.move_room, most, sizeof(Move), control):
        return
    for w in range(words):
        left = builder.state[READY * words + w]
        while left:
            most = builder.child_count + chain.size
            if not make_room(<void**> &chain.children, &builder.child_room, most, sizeof(int), control):
                return
            add_move(builder, 64 * w + lowest_bit(left), scale, words)
            left &= left - 1


cdef dispatched link_states(Builder* builder) noexcept nogil:
    cdef Chain* chain = builder.chain
    cdef Py_ssize_t state
    for state in range(chain.states):
        chain.first_move[state] = builder.move_count
        if chain.words == 1:
            add_moves(builder, state, 1)
        else:
            add_moves(builder, state, chain.words)
        if must_stop(&builder.pulse, 20 * chain.size) or builder.pulse.control.stop:
            return
    chain.first_move[chain.states] = builder.move_count
    chain.moves[builder.move_count].first_child = builder.child_count


cdef void number_states(Chain* chain, Memo memo, Wide* mean, Pulse* pulse) noexcept nogil:
    cdef int words = chain.words, size
    cdef Py_ssize_t state, i
    cdef uint64_t* slot
    for state in range(chain.size):
        put(chain.members + state * words, state)
        chain.state_size[state], mean[state] = 1, wide_one()
    state = chain.size
    for size in range(2, chain.size + 1):
        for i in range(<Py_ssize_t> memo.tables[size].capacity):
            if must_stop(pulse, words):
                return
            slot = memo.tables[size].slots + i * memo.stride
            if meet(slot, slot, words):
                memcpy(chain.members + state * words, slot, words * sizeof(uint64_t))
                memcpy(&mean[state], slot + words, (memo.stride - words) * sizeof(uint64_t))
                if memo.stride == words + 1:
                    mean[state] = widened(mean[state].mantissa)
                chain.state_size[state], slot[words] = size, state
                state += 1


cdef void draw(
    const Chain* chain, const double* uniforms, const double* waits, double* times, int* states, double* starts
) noexcept nogil:
    """Give each element an exponential clock: the first of k then rings after a wait divided by k."""
    cdef int pending = 1, state, step
    cdef Py_ssize_t move, chosen, child
    cdef double now, remaining
    states[0], starts[0] = chain.states - 1, 0
    for step in range(chain.size):
        pending -= 1
        state, remaining = states[pending], uniforms[step]
        now = nextafter(starts[pending] + waits[step] / chain.state_size[state], INFINITY)
        move = chosen = chain.first_move[state]
        while remaining >= 0 and move < chain.first_move[state + 1]:
            if chain.moves[move].chance > 0:
                chosen, remaining = move, remaining - chain.moves[move].chance
            move += 1
        times[chain.moves[chosen].element] = now
        for child in range(chain.moves[chosen].first_child, chain.moves[chosen + 1].first_child):
            states[pending], starts[pending] = chain.children[child], now
            pending += 1


cdef class SparseChain:
    """For a connected model of two or more elements that has pairs only."""

    def __init__(self, BitGraph graph not None, double expected_sets, Run run not None):
        cdef Memo memo = Memo(graph, run)
        cdef Chain* chain = &self.chain
        cdef int words = graph.bits.words
        cdef Py_ssize_t i
        memo.fill(3 * expected_sets)
        chain.size, chain.words, chain.states = graph.bits.size, words, graph.bits.size
        for i in range(memo.levels):
            chain.states += memo.tables[i].count
        charge(&run.control, (28.0 + 8 * words) * chain.states if chain.states >> 31 == 0 else 1e30)
        run.finish()
        self.arena = Arena()
        chain.state_size = <int*> self.arena.take(chain.states, sizeof(int))
        chain.members = <uint64_t*> self.arena.zeros(chain.states * words, sizeof(uint64_t))
        chain.first_move = <Py_ssize_t*> self.arena.take(chain.states + 1, sizeof(Py_ssize_t))
        cdef Arena scratch = Arena()
        cdef Wide* mean = <Wide*> scratch.take(chain.states, sizeof(Wide))
        cdef Wide* factor = <Wide*> scratch.take(graph.terms.model.pairs, sizeof(Wide))
        cdef uint64_t* sets = <uint64_t*> scratch.take((3 + FRAME) * words, sizeof(uint64_t))
        for i in range(graph.terms.model.pairs):
            factor[i] = wide_exp(-graph.terms.model.penalty[i])
        cdef Builder builder = Builder(
            chain, &graph.bits, memo.tables, memo.stride, mean, factor, sets, sets + 3 * words, 0, 0, 0, 0,
            pulse_of(&run.control),
        )
        with nogil:
            number_states(chain, memo, mean, &builder.pulse)
            if not run.control.stop:
                link_states(&builder)
        run.finish()

    def __dealloc__(self):
        free(self.chain.moves)
        free(self.chain.children)

    def sample_times(self, const double[:, ::1] uniforms, const double[:, ::1] waits, Run run not None):
        """For each row of uniform and of exponential numbers, times whose order is one ordering."""
        cdef int size = self.chain.size, threads = run.control.threads if uniforms.shape[0] > 100 else 1
        cdef Arena arena = Arena()
        cdef int* states = <int*> arena.take(threads * (size + 16), sizeof(int))
        cdef double* starts = <double*> arena.take(threads * (size + 16), sizeof(double))
        cdef Py_ssize_t i, mine
        result = np.empty((uniforms.shape[0], size))
        cdef double[:, ::1] times = result
        for i in prange(uniforms.shape[0], nogil=True, num_threads=threads, schedule="static"):
            mine = thread_number() * (size + 16)
            draw(&self.chain, &uniforms[i, 0], &waits[i, 0], &times[i, 0], states + mine, starts + mine)
        return result
