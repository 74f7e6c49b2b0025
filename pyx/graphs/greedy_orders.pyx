"""Greedy elimination orders for an undirected graph."""

import numpy as np

from libc.stdint cimport uint64_t
from libc.stdlib cimport calloc, free

from prefcore._kernels.core.heaps cimport Queue, grown
from prefcore._kernels.core.machine cimport next_random
from prefcore._kernels.core.runs cimport Arena, Pulse, Run, must_stop, pulse_of


cpdef enum Rule:
    FEWEST_STATEMENTS  # least degree, with no fill edges (Lukasiewicz et al. 2016)
    MIN_DEGREE
    MIN_FILL

ctypedef struct Arc:
    int head
    int following


cdef class Graph:
    """Linked adjacency lists, with a hash set of the edges."""

    cdef Arena arena
    cdef int* degree  # -1 once eliminated
    cdef int* first_arc
    cdef Arc* arcs
    cdef Py_ssize_t arc_count, arc_capacity
    cdef uint64_t* edges
    cdef int edge_bits

    def __cinit__(self, int size):
        cdef int v
        self.arena = Arena()
        self.degree = <int*> self.arena.zeros(size, sizeof(int))
        self.first_arc = <int*> self.arena.take(size, sizeof(int))
        for v in range(size):
            self.first_arc[v] = -1
        self.edge_bits = 4
        while 1LL << self.edge_bits < 4LL * size:
            self.edge_bits += 1
        self.rehash()

    def __dealloc__(self):
        free(self.arcs)
        free(self.edges)

    cdef inline uint64_t* slot(self, int a, int b) noexcept nogil:
        """Where the edge is, or else an empty slot for it."""
        cdef uint64_t key = edge_key(a, b), at = key * 0x9E3779B97F4A7C15ULL >> (64 - self.edge_bits)
        while self.edges[at] != 0 and self.edges[at] != key:
            at = (at + 1) & ((1ULL << self.edge_bits) - 1)
        return &self.edges[at]

    cdef int rehash(self) except -1 nogil:
        cdef Py_ssize_t i
        cdef int a, b
        free(self.edges)
        self.edges = <uint64_t*> calloc(1ULL << self.edge_bits, sizeof(uint64_t))
        if self.edges == NULL:
            raise MemoryError
        for i in range(self.arc_count // 2):
            a, b = self.arcs[2 * i].head, self.arcs[2 * i + 1].head
            self.slot(a, b)[0] = edge_key(a, b)
        return 0

    cdef int connect(self, int a, int b) except -1 nogil:
        cdef uint64_t* slot = self.slot(a, b)
        if slot[0] != 0:
            return 0
        slot[0] = edge_key(a, b)
        if self.arc_count == self.arc_capacity:
            self.arcs = <Arc*> grown(self.arcs, &self.arc_capacity, sizeof(Arc))
        self.add_arc(a, b)
        self.add_arc(b, a)
        if self.arc_count > 1LL << self.edge_bits:
            self.edge_bits += 1
            self.rehash()
        return 0

    cdef inline void add_arc(self, int tail, int head) noexcept nogil:
        self.arcs[self.arc_count] = Arc(head, self.first_arc[tail])
        self.first_arc[tail] = self.arc_count
        self.arc_count += 1
        self.degree[tail] += 1

    cdef int list_neighbours(self, int v, int* found) noexcept nogil:
        """Also unlinks the eliminated ones."""
        cdef int* link = &self.first_arc[v]
        cdef int count = 0
        while link[0] >= 0:
            if self.degree[self.arcs[link[0]].head] < 0:
                link[0] = self.arcs[link[0]].following
            else:
                found[count] = self.arcs[link[0]].head
                count += 1
                link = &self.arcs[link[0]].following
        return count

    cdef uint64_t fill(self, int v, int* scratch) noexcept nogil:
        cdef int count = self.list_neighbours(v, scratch), i, j
        cdef uint64_t missing = 0
        for i in range(count):
            for j in range(i):
                missing += self.slot(scratch[i], scratch[j])[0] == 0
        return missing


cdef inline uint64_t edge_key(int a, int b) noexcept nogil:
    return <uint64_t> max(a, b) << 32 | <uint64_t> min(a, b)


def greedy_order(
    const Py_ssize_t[::1] starts, const int[::1] neighbours, Rule rule, int max_degree, uint64_t seed=0
):
    """Eliminate the best vertex by `rule` again and again. None if all are left above `max_degree`.

    Ties go to the vertex touched last, which grows one table along a path. An odd seed shuffles
    only the starting points, and an even one, other than 0, breaks every tie at random.
    """
    cdef int size = starts.shape[0] - 1, turn, v = 0, count = size, i, j
    cdef Graph graph = Graph(size)
    cdef Queue queue = Queue(size)
    cdef int* touched = <int*> graph.arena.take(size, sizeof(int))
    cdef int* scratch = <int*> graph.arena.take(size, sizeof(int))
    cdef uint64_t state = seed, cost, tie
    cdef Py_ssize_t arc
    order = np.empty(size, np.int32)
    cdef int[::1] by_turn = order
    cdef Run run = Run(1, 0)  # only for Ctrl-C
    cdef Pulse pulse = pulse_of(&run.control)
    with nogil:
        for v in range(size):
            touched[v] = v
            for arc in range(starts[v], starts[v + 1]):
                if neighbours[arc] < v:
                    graph.connect(v, neighbours[arc])
            if must_stop(&pulse, 10 * (starts[v + 1] - starts[v])):
                break
        for turn in range(size):
            for i in range(count):
                v = touched[i]
                if must_stop(&pulse, 100):
                    break
                queue.latest[v] = 0
                if graph.degree[v] <= max_degree:
                    cost = graph.degree[v]
                    if rule == MIN_FILL:
                        cost += graph.fill(v, scratch) * (max_degree + 1)
                    tie = size - turn if seed == 0 or seed & 1 else 1
                    cost = min(cost, 0xFFFFFULL) << 32 | tie
                    queue.push(v, cost << 12 | (next_random(&state) >> 52 if seed else 0))
            v = by_turn[turn] = -1 if run.control.stop else queue.pop()
            if v < 0:
                break
            count = graph.list_neighbours(v, touched)
            graph.degree[v] = -1
            for i in range(count):
                graph.degree[touched[i]] -= 1
                for j in range(0 if rule == FEWEST_STATEMENTS else i):
                    graph.connect(touched[i], touched[j])
    run.finish()
    return None if v < 0 else order


def breadth_first_order(const Py_ssize_t[::1] starts, const int[::1] neighbours):
    """Each component in layers, from a vertex that a first search found to be far out."""
    cdef int size = starts.shape[0] - 1, placed = 0, root, source, visit, head, tail = 0, v
    order = np.empty(size, np.int32)
    cdef int[::1] queue = order, visits = np.zeros(size, np.int32)
    cdef Py_ssize_t arc
    for root in range(size):
        source = root
        for visit in range(1, 3 if visits[root] == 0 else 1):
            queue[placed], visits[source], head, tail = source, visit, placed, placed + 1
            while head < tail:
                for arc in range(starts[queue[head]], starts[queue[head] + 1]):
                    v = neighbours[arc]
                    if visits[v] < visit:
                        queue[tail], visits[v], tail = v, visit, tail + 1
                head += 1
            source = queue[tail - 1]
        placed = tail
    return order
