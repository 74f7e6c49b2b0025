"""List each variable's links and scored factors, so that a trial can spread from it."""

from libc.math cimport INFINITY

from prefcore._kernels.core.terms cimport Index
from prefcore._kernels.factors.message_state cimport Pair
from prefcore._kernels.factors.networks cimport Factors
from prefcore._kernels.factors.trial_state cimport Link, Node


cdef int list_links(Web* web, Arena arena) except -1:
    """A counting sort. The pairs lie in tiles, so it writes to few places at a time."""
    cdef const State* state = web.state
    cdef Py_ssize_t size = state.factors.size, i, side
    cdef Py_ssize_t* start = <Py_ssize_t*> arena.zeros(size + 2, sizeof(Py_ssize_t))
    cdef const Pair* pair
    with nogil:
        for i in range(state.pair_count):
            pair = &state.pairs[i]
            for side in range(2):
                if web.values[pair.ends[side]] < 0:
                    start[pair.ends[1 - side] + 2] += 1
        for i in range(size):
            start[i + 2] += start[i + 1]
    cdef Link* links = <Link*> arena.take(start[size + 1], sizeof(Link))
    with nogil:
        for i in range(state.pair_count):
            pair = &state.pairs[i]
            for side in range(2):
                if web.values[pair.ends[side]] < 0:
                    links[start[pair.ends[1 - side] + 1]] = Link(2 * i + side, pair.ends[side])
                    start[pair.ends[1 - side] + 1] += 1
    web.link_start = start
    web.links = links
    return 0


cdef Index index_factors(
    const Factors* factors, const int* listed, const int* items, Py_ssize_t count, Arena arena
) except *:
    """For each variable, the items of the listed factors that it is in."""
    cdef Index index
    cdef Py_ssize_t i, at
    index.start = <Py_ssize_t*> arena.zeros(factors.size + 2, sizeof(Py_ssize_t))
    for i in range(count):
        for at in range(factors.starts[listed[i]], factors.starts[listed[i] + 1]):
            index.start[factors.variables[at] + 2] += 1
    for i in range(factors.size):
        index.start[i + 2] += index.start[i + 1]
    index.item = <int*> arena.take(index.start[factors.size + 1], sizeof(int))
    for i in range(count):
        for at in range(factors.starts[listed[i]], factors.starts[listed[i] + 1]):
            index.item[index.start[factors.variables[at] + 1]] = i if items == NULL else items[i]
            index.start[factors.variables[at] + 1] += 1
    return index


cdef inline bint is_scored(const Web* web, Py_ssize_t first_entry, Py_ssize_t end) noexcept nogil:
    cdef Py_ssize_t entry
    for entry in range(first_entry, end):
        if web.utilities[entry] != 0 or web.state.factors.logs[entry] == -INFINITY:
            return True
    return False


cdef int list_scored(Web* web, Arena arena) except -1:
    cdef const State* state = web.state
    cdef const Factors* factors = state.factors
    cdef Py_ssize_t total = state.pair_count + state.other_count, count = 0, i, f
    cdef Arena scratch = Arena()
    cdef int* listed = <int*> scratch.take(total, sizeof(int))
    cdef int* items = <int*> scratch.take(total, sizeof(int))
    for i in range(total):
        f = state.pair_factors[i] if i < state.pair_count else state.others[i - state.pair_count]
        if is_scored(web, factors.entry_starts[f], factors.entry_starts[f + 1]):
            listed[count] = f
            items[count] = i if i < state.pair_count else ~(i - state.pair_count)
            count += 1
    web.scored = index_factors(factors, listed, items, count, arena)
    return 0


cdef int open_web(Web* web, State* state, const double* utilities, int* values, Arena arena) except -1:
    """`web` must be all zeros."""
    cdef const Factors* factors = state.factors
    cdef Py_ssize_t entries = factors.entry_starts[factors.count], i
    cdef const double* own
    cdef int v
    web.state = state
    web.utilities = utilities
    web.values = values
    for i in range(entries):
        web.has_zeros |= factors.logs[i] == -INFINITY
    web.is_plain = not is_scored(web, factors.entry_starts[factors.size], entries)
    web.nodes = <Node*> arena.zeros(state.field_count, sizeof(Node))
    for v in range(factors.size):
        own = factors.logs + factors.entry_starts[v]
        web.nodes[v].is_plain = factors.sizes[v] == 2 and min(own[0], own[1]) > -INFINITY
        web.is_plain &= web.nodes[v].is_plain
        own = web.utilities + factors.entry_starts[v]
        for i in range(1, factors.sizes[v]):
            web.nodes[state.field_start[v] + i - 1].worth = own[i] - own[0]
    list_links(web, arena)
    if state.other_count:
        web.others = index_factors(factors, state.others, NULL, state.other_count, arena)
    if not web.is_plain:
        list_scored(web, arena)
    return 0
