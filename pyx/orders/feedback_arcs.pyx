"""Strong components and short cycles of a directed graph."""

import numpy as np

from libc.limits cimport INT_MAX
from libc.stdint cimport uint64_t

from prefcore._kernels.core.heaps cimport Queue
from prefcore._kernels.core.runs cimport Arena, Pulse, Run, must_stop, pulse_of
from prefcore._kernels.core.terms cimport Index, index_by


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
    with nogil:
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
            if run.control.stop:
                break
            for i in range(entering.start[source], entering.start[source + 1]):
                arc, end = entering.item[i], filled
                if searched_from[tails[arc]] != source + 1 or distance[tails[arc]] + cost[arc] >= limit:
                    continue
                while used[arc] < uses and filled < INT_MAX - size:
                    cycles[end], end = arc, end + 1
                    if tails[arc] == source:
                        while filled < end:
                            used[cycles[filled]] += 1
                            filled += 1
                        found += 1
                        start[found] = filled
                        break
                    arc = arrival[tails[arc]]
    run.finish()
    return starts[:found + 1], members[:filled]
