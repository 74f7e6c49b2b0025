"""Cover the edges of a graph with maximal cliques, greedily."""

import numpy as np

from libc.stdlib cimport free

from prefcore._kernels.core.piles cimport IntPile, OffsetPile, array_from, push_int, push_offset
from prefcore._kernels.core.runs cimport Arena, Pulse, Run, must_stop, pulse_of


def cover_edges(const Py_ssize_t[::1] starts, const int[::1] neighbours, Run run not None):
    """Returns (starts, members) of cliques that hold every edge between them.

    starts : [vertex + 1], read
    neighbours : read. Vertex v is joined to neighbours[starts[v]:starts[v + 1]], and those to v. None repeats.
    """
    cdef Py_ssize_t size = starts.shape[0] - 1, first, work, i, j, k
    cdef Arena arena = Arena()
    cdef unsigned char* is_covered = <unsigned char*> arena.zeros(neighbours.shape[0], 1)
    cdef int* links = <int*> arena.zeros(size, sizeof(int))  # to the clique in hand
    cdef unsigned char* is_member = <unsigned char*> arena.zeros(size, 1)
    cdef IntPile members = IntPile(NULL, 0, 0)
    cdef OffsetPile ends = OffsetPile(NULL, 0, 0)
    cdef Pulse pulse = pulse_of(&run.control)
    cdef int v, u, wanted
    try:
        with nogil:
            push_offset(&run.control, &ends, 0)
            for v in range(size):
                for i in range(starts[v], starts[v + 1]):
                    if is_covered[i] or run.control.stop:
                        continue
                    first = members.count
                    join(v, &members, links, &starts[0], &neighbours[0], run)
                    for wanted in range(2):  # first by the edges that are not yet covered
                        for j in range(i if not wanted else starts[v], starts[v + 1]):
                            if is_covered[j] == wanted and links[neighbours[j]] == members.count - first:
                                join(neighbours[j], &members, links, &starts[0], &neighbours[0], run)
                    work = 0
                    for j in range(first, members.count):
                        is_member[members.item[j]] = True
                    for j in range(first, members.count):
                        u = members.item[j]
                        work += 2 * (starts[u + 1] - starts[u])
                        for k in range(starts[u], starts[u + 1]):
                            links[neighbours[k]] = 0
                            is_covered[k] |= is_member[neighbours[k]]
                    for j in range(first, members.count):
                        is_member[members.item[j]] = False
                    push_offset(&run.control, &ends, members.count)
                    must_stop(&pulse, work)
        run.finish()
        return array_from(ends.item, ends.count, np.intp), array_from(members.item, members.count, np.int32)
    finally:
        free(members.item)
        free(ends.item)


cdef inline void join(
    int v, IntPile* members, int* links, const Py_ssize_t* starts, const int* neighbours, Run run
) noexcept nogil:
    cdef Py_ssize_t k
    push_int(&run.control, members, v)
    for k in range(starts[v], starts[v + 1]):
        links[neighbours[k]] += 1
