"""Local search for an order that pays little penalty."""

import numpy as np

from libc.math cimport INFINITY, isinf
from libc.stdint cimport uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memcpy, memmove

from prefcore._kernels.core.machine cimport clock_seconds, random_below
from prefcore._kernels.core.runs cimport Arena, Pulse, Run, must_stop, pulse_of
from prefcore._kernels.core.terms cimport Index, Model, Terms, index_by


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
                if must_stop(&pulse, size):
                    break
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
