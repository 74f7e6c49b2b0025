"""Pairs as arcs: strong components, short cycles, and local search for an order that few arcs oppose."""

import numpy as np

from libc.math cimport INFINITY, isinf
from libc.stdint cimport uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memcpy, memmove

from prefcore._kernels.heaps cimport Queue
from prefcore._kernels.machine cimport clock_seconds, random_below
from prefcore._kernels.runs cimport Arena, Pulse, Run, must_stop, pulse_of
from prefcore._kernels.terms cimport Index, Model, Terms, index_by


def strong_components(int size, const int[::1] tails, const int[::1] heads):
    """Their count and each vertex's label, such that no arc leads to a lower label (Tarjan 1972)."""
    cdef Arena arena = Arena()
    cdef Index arcs = index_by(arena, &tails[0] if tails.shape[0] else NULL, tails.shape[0], size)
    cdef int* entered = <int*> arena.zeros(4LL * size, sizeof(int))
    cdef int* lowest = entered + size
    cdef int* path = lowest + size
    cdef int* unlabelled = path + size
    cdef Py_ssize_t* cursor = <Py_ssize_t*> arena.take(size, sizeof(Py_ssize_t))
    labels = np.full(size, -1, np.int32)
    cdef int[::1] label = labels
    cdef int clock = 0, count = 0, waiting = 0, depth, root, v, u
    for root in range(size - 1, -1, -1):  # so that unrelated vertices keep their order
        path[0], depth = root, label[root] < 0
        while depth:
            v = path[depth - 1]
            if not entered[v]:
                clock += 1
                entered[v], lowest[v], cursor[v] = clock, clock, arcs.start[v]
                unlabelled[waiting], waiting = v, waiting + 1
            if cursor[v] < arcs.start[v + 1]:
                u = heads[arcs.item[cursor[v]]]
                if not entered[u]:
                    path[depth], depth = u, depth + 1
                    continue
                if label[u] < 0:
                    lowest[v] = min(lowest[v], lowest[u])
                cursor[v] += 1
                continue
            depth -= 1
            if lowest[v] == entered[v]:
                while label[v] < 0:
                    waiting -= 1
                    label[unlabelled[waiting]] = count
                count += 1
    return count, count - 1 - labels


def short_cycles(
    int size, const int[::1] tails, const int[::1] heads, const double[::1] lengths, int uses, Run run not None
):
    """Cycles of length below 1, as (starts, arcs), with at least one if there is any.

    Each is a shortest one through its lowest vertex and its last arc. No arc is in more than `uses`.
    """
    cdef Py_ssize_t count = tails.shape[0], found = 0, filled = 0, i, end
    cdef Arena arena = Arena()
    cdef Index leaving = index_by(arena, &tails[0], count, size)
    cdef Index entering = index_by(arena, &heads[0], count, size)
    cdef uint64_t* distance = <uint64_t*> arena.take(size, sizeof(uint64_t))
    cdef int* arrival = <int*> arena.take(size, sizeof(int))
    cdef int* searched_from = <int*> arena.zeros(size, sizeof(int))
    cdef int* used = <int*> arena.zeros(count, sizeof(int))
    cdef uint64_t* cost = <uint64_t*> arena.take(count, sizeof(uint64_t))
    starts, members = np.zeros(count * uses // 2 + 2, np.int32), np.empty(count * uses + size, np.int32)
    cdef int[::1] start = starts, cycles = members
    cdef Queue queue = Queue(size)
    cdef Pulse pulse = pulse_of(&run.control)
    cdef uint64_t limit = <uint64_t> ((1 - 1e-5) * 2.0 ** 56), reach
    cdef int source, v, u, arc
    for i in range(count):  # a little for each arc, so that ties go to the cycle with the fewest
        cost[i] = <uint64_t> (max(lengths[i], 0.0) * 2.0 ** 56) + (1 << 16)
    for source in range(size):
        distance[source], searched_from[source] = 1, source + 1
        v = source
        while v >= 0:
            for i in range(leaving.start[v], leaving.start[v + 1]):
                arc = leaving.item[i]
                u, reach = heads[arc], distance[v] + cost[arc]
                if u > source and reach < limit and used[arc] < uses:
                    if searched_from[u] != source + 1 or reach < distance[u]:
                        distance[u], arrival[u], searched_from[u] = reach, arc, source + 1
                        queue.push(u, reach)
            must_stop(&pulse, 20 + leaving.start[v + 1] - leaving.start[v])
            v = queue.pop()
        run.finish()
        for i in range(entering.start[source], entering.start[source + 1]):
            arc, end = entering.item[i], filled
            if searched_from[tails[arc]] != source + 1 or distance[tails[arc]] + cost[arc] >= limit:
                continue
            while used[arc] < uses:
                cycles[end], end = arc, end + 1
                if tails[arc] == source:
                    while filled < end:
                        used[cycles[filled]] += 1
                        filled += 1
                    found += 1
                    start[found] = filled
                    break
                arc = arrival[tails[arc]]
    return starts[:found + 1], members[:filled]


ctypedef struct Pull:  # a neighbour's position, and what moving from ahead of it to behind it costs
    int position
    double cost

ctypedef struct Search:
    const Model* model
    Index as_first
    Index as_second
    int* order
    int* position
    Pull* pulls
    double* by_position


cdef int by_position(const void* a, const void* b) noexcept nogil:
    return (<const Pull*> a).position - (<const Pull*> b).position


cdef Py_ssize_t list_pulls(Search* search, int v) noexcept nogil:
    cdef const Model* model = search.model
    cdef Py_ssize_t count = 0, i
    cdef int pair
    for i in range(search.as_first.start[v], search.as_first.start[v + 1]):
        pair = search.as_first.item[i]
        search.pulls[count], count = Pull(search.position[model.second[pair]], model.penalty[pair]), count + 1
    for i in range(search.as_second.start[v], search.as_second.start[v + 1]):
        pair = search.as_second.item[i]
        search.pulls[count], count = Pull(search.position[model.first[pair]], -model.penalty[pair]), count + 1
    if count * 32 < model.size:
        qsort(search.pulls, count, sizeof(Pull), by_position)
        return count
    for i in range(count):
        search.by_position[search.pulls[i].position] = search.pulls[i].cost
    count = 0
    for i in range(model.size):
        search.pulls[count] = Pull(i, search.by_position[i])
        count += search.by_position[i] != 0
        search.by_position[i] = 0
    return count


cdef double reinsert(Search* search, int v, uint64_t* shake) noexcept nogil:
    """Move v to its best place, or with `shake` to a random one that hard pairs allow. Returns the change."""
    cdef Py_ssize_t count = list_pulls(search, v), split = 0, i, step, seen = 0
    cdef int old = search.position[v], new = old
    cdef double change, scale, best = 0
    while split < count and search.pulls[split].position < old:
        split += 1
    for step in range(-1, 2, 2):
        i, change, scale = split - (step < 0), 0, 0
        while 0 <= i < count and not isinf(search.pulls[i].cost):
            change += step * search.pulls[i].cost
            scale, seen = max(scale, abs(change)), seen + 1
            if random_below(shake, seen) == 0 if shake != NULL else change < best - 1e-12 * scale:
                best, new = change, search.pulls[i].position
            i += step
    if new < old:
        memmove(search.order + new + 1, search.order + new, (old - new) * sizeof(int))
    else:
        memmove(search.order + old, search.order + old + 1, (new - old) * sizeof(int))
    search.order[new] = v
    for i in range(min(old, new), max(old, new) + 1):
        search.position[search.order[i]] = i
    return best


def improve_order(
    Terms terms not None, const int[::1] start, Py_ssize_t shakes, uint64_t seed, double seconds, Run run not None
):
    """Iterated local search by insertions, from an order that satisfies the hard pairs. Ignores clauses."""
    cdef const Model* model = &terms.model
    cdef int size = model.size, v
    cdef Arena arena = Arena()
    cdef Search search
    result = np.array(start)
    cdef int[::1] best = result
    search.model = model
    search.as_first = index_by(arena, model.first, model.pairs, size)
    search.as_second = index_by(arena, model.second, model.pairs, size)
    search.order, search.position = <int*> arena.take(size, sizeof(int)), <int*> arena.take(size, sizeof(int))
    search.pulls = <Pull*> arena.take(size + 1, sizeof(Pull))
    search.by_position = <double*> arena.zeros(size, sizeof(double))
    cdef Pulse pulse = pulse_of(&run.control)
    cdef double deadline = clock_seconds() + seconds, change, gain
    cdef Py_ssize_t attempt
    with nogil:
        for attempt in range(shakes + 1):
            memcpy(search.order, &best[0], size * sizeof(int))
            for v in range(size):
                search.position[search.order[v]] = v
            change, gain = 0, INFINITY
            for _ in range(2 + size // 16 if attempt else 0):
                change += reinsert(&search, random_below(&seed, size), &seed)
            while gain > 0 and not run.control.stop:
                gain = 0
                for v in range(size):
                    gain -= reinsert(&search, v, NULL)
                    if must_stop(&pulse, size):
                        break
                change -= gain
                if clock_seconds() > deadline:
                    break
            if change <= 0:
                memcpy(&best[0], search.order, size * sizeof(int))
            if run.control.stop or clock_seconds() > deadline:
                break
    run.finish()
    return result
