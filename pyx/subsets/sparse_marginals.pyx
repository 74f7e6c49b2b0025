"""Rank and pair probabilities, by passing probability down the sparse recursion's Markov chain.

Components that have split apart interleave at random, as if each element had its own exponential clock.
Ranks follow how many elements of other components are still waiting. A pair that is split apart is
followed from its smaller component into the larger, as the place of one clock among the waiting ones.
"""

import numpy as np

from cython.parallel cimport parallel
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from prefcore._kernels.graphs.bit_graphs cimport has
from prefcore._kernels.core.machine cimport flush_denormals, restore_denormals, thread_number
from prefcore._kernels.core.runs cimport Arena, Control, Pulse, Run, charge, must_stop, next_task, pulse_of
from prefcore._kernels.subsets.sparse_chains cimport Chain, Move, SparseChain


cdef Py_ssize_t* starts_from(const int* lengths, Py_ssize_t count, Arena arena) except NULL:
    cdef Py_ssize_t* starts = <Py_ssize_t*> arena.take(count + 1, sizeof(Py_ssize_t))
    cdef Py_ssize_t i
    starts[0] = 0
    for i in range(count):
        starts[i + 1] = starts[i] + lengths[i]
    return starts


cdef double* doubles(Py_ssize_t count, Arena arena, Run run) except NULL:
    charge(&run.control, 8.0 * count)
    run.finish()
    return <double*> arena.zeros(count, sizeof(double))


cdef void bound_waiting(const Chain* chain, int* lengths, Pulse* pulse) noexcept nogil:
    """One more than the most elements of other components that can be waiting in each state."""
    cdef Py_ssize_t state, at
    cdef int child
    lengths[chain.states - 1] = 1
    for state in range(chain.states - 1, -1, -1):
        for at in range(
            chain.moves[chain.first_move[state]].first_child, chain.moves[chain.first_move[state + 1]].first_child
        ):
            child = chain.children[at]
            lengths[child] = max(
                lengths[child], lengths[state] + chain.state_size[state] - 1 - chain.state_size[child]
            )
        if must_stop(pulse, 100):
            return


cdef void pass_ranks(
    const Chain* chain, const Py_ssize_t* starts, double* waiting, double* ranks, Pulse* pulse
) noexcept nogil:
    """waiting[starts[state] + k]: the chance of reaching the state while k others wait."""
    cdef Py_ssize_t state, move, at, length, k
    cdef double carried, chance
    cdef double* own
    cdef double* target
    cdef int size, child
    waiting[starts[chain.states - 1]] = 1
    for state in range(chain.states - 1, -1, -1):
        own, length, size = waiting + starts[state], starts[state + 1] - starts[state], chain.state_size[state]
        carried = 0
        for k in range(length - 1, -1, -1):  # until the state's own first clock rings
            chance = (own[k] + carried) / (k + size)
            own[k], carried = chance * size, chance * k
        for move in range(chain.first_move[state], chain.first_move[state + 1]):
            chance, target = chain.moves[move].chance, ranks + chain.moves[move].element * chain.size
            for k in range(length):
                target[size - 1 + k] += chance * own[k]
            for at in range(chain.moves[move].first_child, chain.moves[move + 1].first_child):
                child = chain.children[at]
                target = waiting + starts[child] + size - 1 - chain.state_size[child]
                for k in range(length):
                    target[k] += chance * own[k]
        pulse.control.fraction_done = 1 - <double> state / chain.states
        if must_stop(pulse, 100 + 10 * length):
            return


def rank_probabilities(SparseChain states not None, Run run not None):
    """[v, rank]."""
    cdef const Chain* chain = &states.chain
    cdef Arena arena = Arena()
    cdef Pulse pulse = pulse_of(&run.control)
    cdef int* lengths = <int*> arena.zeros(chain.states, sizeof(int))
    with nogil:
        bound_waiting(chain, lengths, &pulse)
    cdef Py_ssize_t* starts = starts_from(lengths, chain.states, arena)
    cdef double* waiting = doubles(starts[chain.states], arena, run)
    result = np.zeros((chain.size, chain.size))
    cdef double[:, ::1] from_the_back = result
    with nogil:
        pass_ranks(chain, starts, waiting, &from_the_back[0, 0], &pulse)
    run.finish()
    return result[:, ::-1]


ctypedef struct Split:  # a move with two or more children
    Py_ssize_t move
    double chance  # of being made

ctypedef struct Pairs:
    const Chain* chain
    const Split* splits
    Py_ssize_t split_count
    const int* clocks  # by state: the largest component that is followed into it
    const Py_ssize_t* clock_starts
    const Py_ssize_t* rank_starts  # by state: room for a rank distribution, if it is followed itself
    double* ahead  # [a, b]
    double* behind


cdef inline void add_to_members(const Chain* chain, double* by_byte, Py_ssize_t state, double chance) noexcept nogil:
    """Add to every member of a state, by adding to one entry for each byte of its set."""
    cdef const uint64_t* members = chain.members + state * chain.words
    cdef int i
    for i in range((chain.size + 7) >> 3):
        by_byte[256 * i + (members[i >> 3] >> 8 * (i & 7) & 255)] += chance


cdef void spread_bytes(double* row, const double* by_byte, int size) noexcept nogil:
    cdef int v, byte
    for v in range(size):
        for byte in range(256):
            if byte >> (v & 7) & 1:
                row[v] += by_byte[256 * (v >> 3) + byte]


cdef inline void add_clocks(double* place, int count, int wanted) noexcept nogil:
    """From one clock's place among `count` to its place among `wanted`."""
    cdef int clocks, i
    cdef double share
    for clocks in range(count, wanted):
        place[clocks], share = 0, 1.0 / (clocks + 1)
        for i in range(clocks, 0, -1):
            place[i] = (place[i] * (clocks - i) + place[i - 1] * i) * share
        place[0] *= clocks * share


cdef inline void add_place(
    double* target, int wanted, const double* place, int count, double chance, double* scratch
) noexcept nogil:
    cdef int i
    if count < wanted:
        memcpy(scratch, place, count * sizeof(double))
        add_clocks(scratch, count, wanted)
        place = scratch
    for i in range(wanted):
        target[i] += chance * place[i]


cdef void rank_within(const Pairs* pairs, int a, double* ranks, double* scratch, Pulse* pulse) noexcept nogil:
    """The distribution of a's rank in each followed state that holds it."""
    cdef const Chain* chain = pairs.chain
    cdef Py_ssize_t state, move, at
    cdef double* own
    cdef int size, child
    for state in range(chain.states):
        size, own = pairs.rank_starts[state + 1] - pairs.rank_starts[state], ranks + pairs.rank_starts[state]
        if size == 0 or not has(chain.members + state * chain.words, a):
            continue
        memset(own, 0, size * sizeof(double))
        for move in range(chain.first_move[state], chain.first_move[state + 1]):
            if chain.moves[move].element == a:
                own[0] = chain.moves[move].chance
            for at in range(chain.moves[move].first_child, chain.moves[move + 1].first_child):
                child = chain.children[at]
                if has(chain.members + <Py_ssize_t> child * chain.words, a):
                    add_place(
                        own + 1, size - 1, ranks + pairs.rank_starts[child], chain.state_size[child],
                        chain.moves[move].chance, scratch,
                    )
        if must_stop(pulse, 20 * size):
            return


cdef inline double race(double* after, const double* place, int clocks, int size) noexcept nogil:
    """Let clocks ring until one of `size` others does. Returns the chance that the followed one rang.

    `after` gets its place if it did not, among as many clocks as before.
    """
    cdef double rang = 0, reach
    cdef int left, i
    # The chance that exactly `left` clocks remain is built up from the top, and used from the bottom.
    cdef double* stays = after + clocks
    reach = 1
    for left in range(clocks, 0, -1):
        stays[left - 1] = reach * size / (size + left)
        reach *= <double> left / (size + left)
        rang += reach * place[clocks - left]
    after[0] = 0
    for left in range(1, clocks + 1):
        add_clocks(after, left - 1, left)
        for i in range(left):
            after[i] += stays[left - 1] * place[clocks - left + i]
    return rang


cdef void follow(
    const Pairs* pairs, int a, double* scratch, unsigned char* is_reached, Control* control
) noexcept nogil:
    """Settle a against the elements of each larger component that is split from it."""
    cdef const Chain* chain = pairs.chain
    cdef Py_ssize_t bytes_size = 256 * ((chain.size + 7) >> 3), state, move, at, other, i
    cdef double* by_byte = scratch + 3 * chain.size
    cdef double* after = scratch + chain.size
    cdef double* ranks = by_byte + bytes_size
    cdef double* places = ranks + pairs.rank_starts[chain.states]
    cdef double* target
    cdef double still_waiting
    cdef int most = 0, child, clocks
    cdef Pulse pulse = pulse_of(control)
    if pulse.leads:
        control.fraction_done = <double> a / chain.size
    if must_stop(&pulse, 1):
        return
    memset(by_byte, 0, bytes_size * sizeof(double))
    memset(is_reached, 0, chain.states)
    rank_within(pairs, a, ranks, scratch, &pulse)
    for i in range(2 * pairs.split_count):  # first to find the most clocks that a is ever among
        move = pairs.splits[i % pairs.split_count].move
        for at in range(chain.moves[move].first_child, chain.moves[move + 1].first_child - 1):
            child = chain.children[at]
            if not has(chain.members + <Py_ssize_t> child * chain.words, a):
                continue
            most = max(most, chain.state_size[child])
            for other in range(at + 1, chain.moves[move + 1].first_child if i >= pairs.split_count else 0):
                state = chain.children[other]
                add_place(
                    reached(pairs, places, is_reached, state, most), min(most, pairs.clocks[state]),
                    ranks + pairs.rank_starts[child], chain.state_size[child],
                    pairs.splits[i - pairs.split_count].chance, scratch,
                )
        if must_stop(&pulse, 4):
            return
    for state in range(chain.states - 1, -1, -1):
        if not is_reached[state]:
            continue
        clocks, still_waiting = min(most, pairs.clocks[state]), 0
        add_to_members(
            chain, by_byte, state, race(after, places + pairs.clock_starts[state], clocks, chain.state_size[state])
        )
        for i in range(clocks):
            still_waiting += after[i]
        for move in range(chain.first_move[state], chain.first_move[state + 1]):
            pairs.behind[a * chain.size + chain.moves[move].element] += chain.moves[move].chance * still_waiting
            for at in range(chain.moves[move].first_child, chain.moves[move + 1].first_child):
                child = chain.children[at]
                target = reached(pairs, places, is_reached, child, most)
                add_place(target, min(most, pairs.clocks[child]), after, clocks, chain.moves[move].chance, scratch)
        if must_stop(&pulse, 50 * clocks):
            return
    spread_bytes(pairs.ahead + a * chain.size, by_byte, chain.size)


cdef inline double* reached(
    const Pairs* pairs, double* places, unsigned char* is_reached, Py_ssize_t state, int most
) noexcept nogil:
    cdef double* place = places + pairs.clock_starts[state]
    cdef int i
    if not is_reached[state]:
        is_reached[state] = True
        for i in range(min(most, pairs.clocks[state])):
            place[i] = 0
    return place


cdef Py_ssize_t pass_chances(
    const Chain* chain, double* reach, double* by_byte, Split* splits, int* clocks, int* rank_room, Pulse* pulse
) noexcept nogil:
    """Settle the pairs that share a component when the first of them is placed, and list the splits."""
    cdef Py_ssize_t bytes_size = 256 * ((chain.size + 7) >> 3), count = 0, state, at, first, last
    cdef const Move* move
    cdef double chance
    cdef int child
    reach[chain.states - 1] = 1
    for state in range(chain.states - 1, -1, -1):
        move = chain.moves + chain.first_move[state]
        while move < chain.moves + chain.first_move[state + 1]:
            chance, first, last = reach[state] * move.chance, move.first_child, move[1].first_child - 1LL
            add_to_members(chain, by_byte + move.element * bytes_size, state, chance)
            for at in range(first, last + 1):
                child = chain.children[at]
                reach[child] += chance
                clocks[child] = max(clocks[child], clocks[state])
                if at > first:
                    clocks[child] = max(clocks[child], chain.state_size[chain.children[at - 1]])
                if at < last or rank_room[state]:
                    rank_room[child] = chain.state_size[child]
            if last > first:
                splits[count], count = Split(move - chain.moves, chance), count + 1
            move += 1
        if must_stop(pulse, 10 * chain.size):
            break
    return count


def pair_probabilities(SparseChain states not None, Run run not None):
    """[a, b]: the chance that a is ahead of b."""
    cdef const Chain* chain = &states.chain
    cdef Py_ssize_t moves = chain.first_move[chain.states], bytes_size = 256 * ((chain.size + 7) >> 3), i
    cdef int threads = run.control.threads if moves > 1000 else 1, a = 0
    cdef Arena arena = Arena()
    cdef Control* control = &run.control
    cdef Pulse pulse = pulse_of(control)
    cdef Pairs pairs
    pairs.chain, pairs.split_count = chain, 0
    for i in range(moves):
        pairs.split_count += chain.moves[i + 1].first_child - chain.moves[i].first_child > 1
    cdef Split* splits = <Split*> doubles(2 * pairs.split_count, arena, run)
    cdef double* reach = doubles(chain.states, arena, run)
    cdef double* by_byte = doubles(chain.size * bytes_size, arena, run)
    cdef int* clocks = <int*> doubles(chain.states, arena, run)
    cdef int* rank_room = clocks + chain.states
    both = np.zeros((2, chain.size, chain.size))
    cdef double[:, :, ::1] sides = both
    with nogil:
        pass_chances(chain, reach, by_byte, splits, clocks, rank_room, &pulse)
        for a in range(chain.size):
            spread_bytes(&sides[0, a, 0], by_byte + a * bytes_size, chain.size)
    pairs.splits, pairs.clocks, pairs.ahead, pairs.behind = splits, clocks, &sides[0, 0, 0], &sides[1, 0, 0]
    pairs.clock_starts = starts_from(clocks, chain.states, arena)
    pairs.rank_starts = starts_from(rank_room, chain.states, arena)
    cdef Py_ssize_t room = (
        3 * chain.size + bytes_size + pairs.rank_starts[chain.states] + pairs.clock_starts[chain.states]
    )
    cdef Py_ssize_t share = room + chain.states // 8 + 16
    threads = max(1, min(threads, <int> min(1e6, (control.memory_limit - control.memory_held) / (8 * share))))
    cdef double* scratch = doubles(threads * share, arena, run)
    cdef double* mine = NULL
    cdef unsigned mode = 0
    with nogil, parallel(num_threads=threads):
        a = next_task(control, chain.size)
        while a >= 0:
            mine, mode = scratch + thread_number() * share, flush_denormals()
            follow(&pairs, a, mine, <unsigned char*> (mine + room), control)
            restore_denormals(mode)
            a = next_task(control, chain.size)
    run.finish()
    result = both[0] + both[1].T
    np.fill_diagonal(result, 0)
    return result
