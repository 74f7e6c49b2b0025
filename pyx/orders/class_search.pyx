"""List the ways to keep or break some terms, cheapest first, skipping those that would need a cycle."""

import numpy as np

from libc.stdlib cimport free

from prefcore._kernels.core.heaps cimport grown
from prefcore._kernels.core.runs cimport OVER_BUDGET, Arena, Pulse, Run, charge, must_stop, pulse_of

# All the ways that break `term` and what `parent` breaks, and keep the other terms before it.
ctypedef struct Node:
    double cost
    int parent
    int term


cdef class ClassSearch:
    """Keeping term t takes the pairs of stretch 2t + 1, and breaking it those of 2t + 2. Stretch 0 always holds.

    Stretch s is first[starts[s]:starts[s + 1]] before the same of second. Stretch 0 must have no cycle.
    """

    cdef Arena arena
    cdef const Py_ssize_t[::1] starts
    cdef const int[::1] first, second
    cdef const double[::1] penalty
    cdef Node* nodes
    cdef int* heap
    cdef Py_ssize_t node_count, node_capacity, heap_count, heap_capacity
    cdef int size
    cdef int* latest  # for each element, its last assumed pair, or -1
    cdef int* earlier  # for each pair, the one assumed before it from the same element
    cdef int* stack
    cdef long long* seen
    cdef long long searches, work
    cdef double steps_left

    def __init__(
        self,
        int size,
        const Py_ssize_t[::1] starts,
        const int[::1] first,
        const int[::1] second,
        const double[::1] penalty,
        double most_steps,
    ):
        self.size, self.starts, self.first, self.second, self.penalty = size, starts, first, second, penalty
        self.arena, self.steps_left = Arena(), most_steps
        self.latest = <int*> self.arena.take(size, sizeof(int))
        self.earlier = <int*> self.arena.take(first.shape[0], sizeof(int))
        self.stack = <int*> self.arena.take(size, sizeof(int))
        self.seen = <long long*> self.arena.zeros(size, sizeof(long long))
        self.add_node(Node(0, -1, -1))
        self.push(0)

    def __dealloc__(self):
        free(self.nodes)
        free(self.heap)

    def advance(self, Run run not None):
        """Which terms the next way breaks, or None at the end. After an error, no way has been lost."""
        cdef Pulse pulse = pulse_of(&run.control)
        cdef int terms = self.penalty.shape[0], node
        cdef Py_ssize_t known
        cdef bint is_whole
        result = np.empty(terms, bool)
        cdef unsigned char[::1] is_broken = result.view(np.uint8)
        while self.heap_count:
            run.control.memory_held = 0
            charge(&run.control, 2.0 * (self.node_count + terms + 64) * (sizeof(Node) + sizeof(int)))
            self.steps_left -= 1
            if self.steps_left < 0:
                run.control.stop = OVER_BUDGET
            must_stop(&pulse, self.work)
            run.finish()
            self.work = self.size + self.first.shape[0]
            known = self.node_count
            try:
                with nogil:
                    is_whole = self.descend(self.heap[0], is_broken, &pulse)
                run.finish()
            except BaseException:
                self.node_count = known
                raise
            self.pop()
            for node in range(known, self.node_count):
                self.push(node)
            if is_whole:
                return result
        return None

    cdef bint descend(self, int node, unsigned char[::1] is_broken, Pulse* pulse) except -1 nogil:
        """Keep every term after the node's, and leave a node behind for breaking each."""
        cdef int last = self.nodes[node].term, at = node, term, v
        cdef Py_ssize_t stretch
        for term in range(is_broken.shape[0]):
            is_broken[term] = False
        while at > 0:
            is_broken[self.nodes[at].term], at = True, self.nodes[at].parent
        for v in range(self.size):
            self.latest[v] = -1
        self.assume(0, False)
        for term in range(last):
            self.assume(2 * term + 1 + is_broken[term], False)
        if last >= 0 and not self.assume(2 * last + 2, True):
            return False
        for term in range(last + 1, is_broken.shape[0]):
            stretch = 2 * term + 2
            if self.starts[stretch + 1] != self.starts[stretch] + 1 or not self.closes_cycle(self.starts[stretch]):
                self.add_node(Node(self.nodes[node].cost + self.penalty[term], node, term))
            if not self.assume(2 * term + 1, True) or must_stop(pulse, self.work):
                return False
            self.work = 0
        return True

    cdef bint assume(self, Py_ssize_t stretch, bint checks) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.starts[stretch], self.starts[stretch + 1]):
            if checks and self.closes_cycle(i):
                return False
            self.earlier[i], self.latest[self.first[i]] = self.latest[self.first[i]], i
        return True

    cdef bint closes_cycle(self, Py_ssize_t pair) noexcept nogil:
        cdef int count = 1, arc, v
        self.searches += 1
        self.stack[0], self.seen[self.second[pair]] = self.second[pair], self.searches
        while count and self.seen[self.first[pair]] != self.searches:
            count -= 1
            arc = self.latest[self.stack[count]]
            while arc >= 0:
                v, arc, self.work = self.second[arc], self.earlier[arc], self.work + 1
                if self.seen[v] != self.searches:
                    self.stack[count], self.seen[v], count = v, self.searches, count + 1
        return self.seen[self.first[pair]] == self.searches

    cdef inline bint precedes(self, int a, int b) noexcept:
        """Ties go to the later node, which reaches a whole way sooner."""
        return self.nodes[a].cost < self.nodes[b].cost or (self.nodes[a].cost == self.nodes[b].cost and a > b)

    cdef int add_node(self, Node node) except -1 nogil:
        """It also makes room in the heap, so that `push` cannot fail."""
        if self.node_count == self.node_capacity:
            self.nodes = <Node*> grown(self.nodes, &self.node_capacity, sizeof(Node))
        if self.node_count == self.heap_capacity:
            self.heap = <int*> grown(self.heap, &self.heap_capacity, sizeof(int))
        self.nodes[self.node_count] = node
        self.node_count += 1
        return 0

    cdef void push(self, int node) noexcept:
        cdef Py_ssize_t at = self.heap_count
        while at and self.precedes(node, self.heap[(at - 1) // 2]):
            self.heap[at], at = self.heap[(at - 1) // 2], (at - 1) // 2
        self.heap[at], self.heap_count = node, self.heap_count + 1

    cdef void pop(self) noexcept:
        self.heap_count -= 1
        cdef int moved = self.heap[self.heap_count]
        cdef Py_ssize_t at = 0, child = 1
        while child < self.heap_count:
            child += child + 1 < self.heap_count and self.precedes(self.heap[child + 1], self.heap[child])
            if not self.precedes(self.heap[child], moved):
                break
            self.heap[at], at, child = self.heap[child], child, 2 * child + 1
        self.heap[at] = moved
