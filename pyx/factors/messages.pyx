"""Loopy belief propagation on flat arrays. The messages outlast a run, so a change of evidence starts warm."""

import numpy as np

from libc.math cimport INFINITY, exp, fabs
from libc.stdint cimport uint32_t
from libc.string cimport memcpy, memset

from prefcore._kernels.core.runs cimport Run
from prefcore._kernels.factors.message_rules cimport (
    View,
    normalise,
    read_pair,
    read_variable,
    scratch_for,
    weigh_entries,
)
from prefcore._kernels.factors.message_state cimport Pair, view_of, view_scope, write_pins
from prefcore._kernels.factors.message_sweeps cimport LANED_FACTORS, LANES, sweep_others, sweep_pairs
from prefcore._kernels.factors.networks cimport Factors

cdef double MILD_LOG = 40

cdef enum:
    TILED_PAIRS = 1 << 15  # fewer are one tile
    TILE_PAIRS = 1500  # at least, on average
    MAX_GROUPS = 64
    RUN_BITS = 7  # 2 ** RUN_BITS neighbouring variables stay in one group, and so share their cache lines with no other
    NOT_A_PAIR = -1


cdef inline bint is_mild_pair(const Factors* factors, Py_ssize_t f) noexcept nogil:
    cdef const double* t = factors.logs + factors.entry_starts[f]
    if factors.starts[f + 1] - factors.starts[f] != 2 or factors.entry_starts[f + 1] - factors.entry_starts[f] != 4:
        return False
    if factors.sizes[factors.variables[factors.starts[f]]] != 2:
        return False
    return fabs(t[1] - t[0]) < MILD_LOG and fabs(t[2] - t[0]) < MILD_LOG and fabs(t[3] - t[0]) < MILD_LOG


cdef inline int group_of(int v, int groups) noexcept nogil:
    """By a hash, so that the tiles are alike in size whatever the numbering."""
    return (<uint32_t> (<uint32_t> (v >> RUN_BITS) * <uint32_t> 0x9E3779B1) >> 16) * groups >> 16


cdef inline int tile_of(const int* ends, int groups) noexcept nogil:
    cdef int first = group_of(ends[0], groups), second = group_of(ends[1], groups)
    return (first ^ second) * groups + min(first, second)


cdef double floor_of(const Factors* factors) noexcept nogil:
    """No weights or choices make up for it."""
    cdef double reach = 0
    cdef Py_ssize_t i
    for i in range(factors.entry_starts[factors.count]):
        reach += fabs(factors.logs[i]) if factors.logs[i] > -INFINITY else 0
    return -1000 - 2 * reach - factors.entry_starts[factors.size]


cdef int lay_out_fields(State* state, Arena arena) except -1:
    cdef const Factors* factors = state.factors
    cdef Py_ssize_t* field_start = <Py_ssize_t*> arena.take(factors.size, sizeof(Py_ssize_t))
    cdef const double* own
    cdef int v, value
    state.field_count = factors.size
    state.scratch_size = 4
    for v in range(factors.size):
        field_start[v] = v
        if factors.sizes[v] != 2:
            field_start[v] = state.field_count
            state.field_count += factors.sizes[v] - 1
            state.scratch_size = max(state.scratch_size, factors.sizes[v])
    state.field_start = field_start
    state.fields = <double*> arena.zeros(state.field_count, sizeof(double))
    state.pins = <double*> arena.zeros(state.field_count, sizeof(double))
    for v in range(factors.size):
        own = factors.logs + factors.entry_starts[v]
        for value in range(1, factors.sizes[v]):
            state.fields[field_start[v] + value - 1] = max(own[value], 10 * state.floor) - max(own[0], 10 * state.floor)
    return 0


cdef int lay_out_pairs(State* state, short* tiles, Arena arena) except -1:
    """Sort them by tile, and note each factor's in `tiles`."""
    cdef const Factors* factors = state.factors
    cdef Py_ssize_t candidates = factors.count - factors.size, f, place
    cdef int groups = 1, side
    cdef const double* t
    cdef const int* ends
    cdef Pair* pair
    while candidates >= TILED_PAIRS and groups < MAX_GROUPS and 2 * groups * groups * <int> TILE_PAIRS <= candidates:
        groups *= 2
    cdef Py_ssize_t* tile_start = <Py_ssize_t*> arena.zeros(groups * groups + 2, sizeof(Py_ssize_t))
    with nogil:
        for f in range(factors.size, factors.count):
            tiles[f] = NOT_A_PAIR
            if is_mild_pair(factors, f):
                tiles[f] = tile_of(factors.variables + factors.starts[f], groups)
                tile_start[tiles[f] + 2] += 1
        for place in range(groups * groups):
            tile_start[place + 2] += tile_start[place + 1]
    state.groups = groups
    state.tile_start = tile_start
    state.pair_count = tile_start[groups * groups + 1]
    state.pairs = <Pair*> arena.take(state.pair_count, sizeof(Pair))
    cdef int* pair_factors = <int*> arena.take(state.pair_count, sizeof(int))
    state.pair_factors = pair_factors
    with nogil:
        for f in range(factors.size, factors.count):
            if tiles[f] == NOT_A_PAIR:
                continue
            t = factors.logs + factors.entry_starts[f]
            ends = factors.variables + factors.starts[f]
            place = tile_start[tiles[f] + 1]
            tile_start[tiles[f] + 1] += 1
            pair_factors[place] = f
            pair = &state.pairs[place]
            pair.coupling = exp(t[3] - t[2] - t[1] + t[0])
            for side in range(2):
                pair.ends[side] = ends[side]
                pair.messages[side] = 0
                state.fields[ends[side]] += t[2 - side] - t[0]
    return 0


cdef int lay_out_others(State* state, const short* tiles, Arena arena) except -1:
    cdef const Factors* factors = state.factors
    cdef Py_ssize_t count = factors.count - factors.size - state.pair_count, other = 0, f, i, rank, values, entries
    cdef int* others = <int*> arena.take(count, sizeof(int))
    cdef Py_ssize_t* message_start = <Py_ssize_t*> arena.take(count + 1, sizeof(Py_ssize_t))
    message_start[0] = 0
    state.max_rank = 2
    for f in range(factors.size, factors.count):
        if tiles[f] != NOT_A_PAIR:
            continue
        rank = factors.starts[f + 1] - factors.starts[f]
        entries = factors.entry_starts[f + 1] - factors.entry_starts[f]
        values = 0
        for i in range(factors.starts[f], factors.starts[f + 1]):
            values += factors.sizes[factors.variables[i]]
        state.max_rank = max(state.max_rank, rank)
        state.scratch_size = max(state.scratch_size, scratch_for(values, entries))
        others[other] = f
        message_start[other + 1] = message_start[other] + values - rank
        other += 1
    state.other_count = count
    state.others = others
    state.message_start = message_start
    state.messages = <double*> arena.zeros(message_start[count], sizeof(double))
    return 0


cdef class Messages:
    """The messages on a network, all flat at first. A forest's tables are swept in one lane, which is soonest exact."""

    def __init__(self, Network network not None, bint is_forest=False):
        cdef State* state = &self.state
        cdef Arena scratch = Arena()
        cdef short* tiles = <short*> scratch.take(network.factors.count, sizeof(short))
        self.arena = Arena()
        self.network = network
        state.factors = &network.factors
        state.floor = self.floor = floor_of(state.factors)
        lay_out_fields(state, self.arena)
        lay_out_pairs(state, tiles, self.arena)
        lay_out_others(state, tiles, self.arena)
        state.lanes = 1 if is_forest or state.other_count < LANED_FACTORS else LANES
        state.own_fields = <double*> self.arena.take(state.field_count, sizeof(double))
        memcpy(state.own_fields, state.fields, state.field_count * sizeof(double))

    def forget(self):
        """Make all messages flat again."""
        cdef State* state = &self.state
        cdef Py_ssize_t i
        memcpy(state.fields, state.own_fields, state.field_count * sizeof(double))
        memset(state.messages, 0, state.message_start[state.other_count] * sizeof(double))
        for i in range(state.pair_count):
            state.pairs[i].messages[0] = state.pairs[i].messages[1] = 0

    def observe(self, const int[::1] variables, const int[::1] values):
        """Hold variables (observed,) at values (observed,), both read, and free all the others."""
        cdef State* state = &self.state
        cdef Py_ssize_t i
        memset(state.pins, 0, state.field_count * sizeof(double))
        state.has_pins = variables.shape[0] > 0
        for i in range(variables.shape[0]):
            write_pins(state, variables[i], values[i], state.pins + state.field_start[variables[i]])

    def sweep(self, double damping, bint backwards, Run run not None):
        """Update every message once, keeping a share `damping` of each old one. Returns the largest change."""
        cdef double change = sweep_pairs(&self.state, damping, backwards, run)
        return max(change, sweep_others(&self.state, damping, backwards, run))

    def beliefs(self, bint variables_only=False):
        """The probability of each entry of each factor, or only of those on one variable."""
        cdef const State* state = &self.state
        cdef const Factors* factors = state.factors
        result = np.empty(factors.entry_starts[factors.size if variables_only else factors.count])
        cdef double[::1] chances = result
        cdef Arena arena = Arena()
        cdef View* views = <View*> arena.take(state.max_rank, sizeof(View))
        cdef double* scratch = <double*> arena.take(state.scratch_size, sizeof(double))
        cdef int v
        with nogil:
            for v in range(factors.size):
                read_variable(view_of(state, v, state.pins), factors.sizes[v], &chances[factors.entry_starts[v]])
            if not variables_only:
                read_factors(state, &chances[0], views, scratch)
        return result


cdef void read_factors(const State* state, double* chances, View* views, double* scratch) noexcept nogil:
    cdef const Factors* factors = state.factors
    cdef const Pair* pair
    cdef double[2] sent
    cdef double* own
    cdef Py_ssize_t i, f, side
    for i in range(state.pair_count):
        pair = &state.pairs[i]
        for side in range(2):
            sent[side] = state.fields[pair.ends[side]] - pair.messages[side] + state.pins[pair.ends[side]]
        read_pair(sent[0], sent[1], pair.coupling, chances + factors.entry_starts[state.pair_factors[i]])
    for i in range(state.other_count):
        f = state.others[i]
        own = chances + factors.entry_starts[f]
        view_scope(state, f, state.pins, views)
        weigh_entries(factors, f, state.floor, views, state.messages + state.message_start[i], scratch, own)
        normalise(own, factors.entry_starts[f + 1] - factors.entry_starts[f])
