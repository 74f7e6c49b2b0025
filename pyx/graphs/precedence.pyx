"""The partial order that hard pairs impose: cycles, closure, implied pairs and series cuts."""

import numpy as np

from libc.math cimport isinf
from libc.stdint cimport uint64_t

from prefcore._kernels.core.runs cimport Arena
from prefcore._kernels.core.terms cimport Closure, Index, Model, Terms, closure_of, index_by, must_precede


cdef class Precedence:
    """The hard pairs of some terms, sorted topologically as far as cycles allow."""

    cdef Terms terms
    cdef Arena arena
    cdef Index leaving
    cdef int* order
    cdef int* waiting  # predecessors that the sort never reached
    cdef readonly bint acyclic

    def __init__(self, Terms terms not None):
        cdef const Model* model = &terms.model
        cdef Py_ssize_t i, j, placed = 0
        cdef int v
        self.terms, self.arena = terms, Arena()
        cdef int* tail = <int*> self.arena.take(model.pairs, sizeof(int))
        self.waiting = <int*> self.arena.zeros(model.size, sizeof(int))
        self.order = <int*> self.arena.take(model.size, sizeof(int))
        for i in range(model.pairs):
            tail[i] = model.first[i] if isinf(model.penalty[i]) else -1
            self.waiting[model.second[i]] += tail[i] >= 0
        self.leaving = index_by(self.arena, tail, model.pairs, model.size)
        for v in range(model.size):
            if self.waiting[v] == 0:
                self.order[placed] = v
                placed += 1
        i = 0
        while i < placed:
            for j in range(self.leaving.start[self.order[i]], self.leaving.start[self.order[i] + 1]):
                v = model.second[self.leaving.item[j]]
                self.waiting[v] -= 1
                if self.waiting[v] == 0:
                    self.order[placed] = v
                    placed += 1
            i += 1
        self.acyclic = placed == model.size

    def sorted_elements(self):
        """One order that satisfies the hard pairs. Only where there is no cycle."""
        return np.array(<int[:self.terms.model.size]> self.order)

    def cycle(self):
        """The pairs, in order, of a shortest cycle through one element. Only where there is a cycle."""
        cdef const Model* model = &self.terms.model
        cdef int* arrival = <int*> self.arena.take(model.size, sizeof(int))
        cdef int* queue = <int*> self.arena.take(model.size + 1, sizeof(int))
        cdef Py_ssize_t i, j, queued = 1
        cdef int v, start = 0
        # Every unsorted element has an unsorted predecessor, so a long walk backwards ends on a cycle.
        for i in range(model.pairs):
            if isinf(model.penalty[i]) and self.waiting[model.first[i]]:
                start = model.second[i]
                arrival[start] = i
        for _ in range(model.size):
            start = model.first[arrival[start]]
        for v in range(model.size):
            arrival[v] = -1
        queue[0], i = start, 0
        while arrival[start] < 0:
            for j in range(self.leaving.start[queue[i]], self.leaving.start[queue[i] + 1]):
                v = model.second[self.leaving.item[j]]
                if arrival[v] < 0:
                    arrival[v], queue[queued] = self.leaving.item[j], v
                    queued += 1
            i += 1
        pairs, v = [arrival[start]], model.first[arrival[start]]
        while v != start:
            pairs.append(arrival[v])
            v = model.first[arrival[v]]
        pairs.reverse()
        return pairs

    def close(self):
        """The closure as rows of bits, and each pair's verdict: 1 implied by others, -1 ruled out, 0 open."""
        cdef const Model* model = &self.terms.model
        cdef Py_ssize_t words = (model.size + 63) // 64, i, j, w
        rows, verdicts = np.zeros((model.size, words), np.uint64), np.zeros(model.pairs, np.int8)
        cdef uint64_t[:, ::1] after = rows
        cdef signed char[::1] verdict = verdicts
        cdef Closure closure = closure_of(after)
        cdef int v, u
        with nogil:
            for i in range(model.size - 1, -1, -1):
                v = self.order[i]
                for j in range(self.leaving.start[v], self.leaving.start[v + 1]):
                    u = model.second[self.leaving.item[j]]
                    if not must_precede(&closure, v, u):
                        for w in range(words):
                            after[v, w] |= after[u, w]
                for j in range(self.leaving.start[v], self.leaving.start[v + 1]):
                    u = model.second[self.leaving.item[j]]
                    verdict[self.leaving.item[j]] = must_precede(&closure, v, u)
                    after[v, u >> 6] |= 1ULL << (u & 63)
            for i in range(model.pairs):
                if not isinf(model.penalty[i]):
                    v, u = model.first[i], model.second[i]
                    verdict[i] = must_precede(&closure, v, u) - must_precede(&closure, u, v)
        return rows, verdicts

    def label_stages(self):
        """Cut the order wherever all that comes earlier must precede all that comes later.

        That is where each last element before the cut has a hard pair with each first element after it.
        Returns the number of stages and each element's stage.
        """
        cdef const Model* model = &self.terms.model
        cdef Py_ssize_t size = model.size, lasts = 0, firsts = 0, links = 0, i, j
        cdef Arena arena = Arena()
        cdef int* place = <int*> arena.take(size, sizeof(int))
        cdef int* next_after = <int*> arena.take(size, sizeof(int))  # by place, as are the rest
        cdef int* free_from = <int*> arena.zeros(size, sizeof(int))  # the first cut with all its predecessors before it
        cdef Py_ssize_t* change = <Py_ssize_t*> arena.zeros(3 * (size + 2), sizeof(Py_ssize_t))
        cdef int count = 0, later
        labels = np.empty(size, np.int32)
        cdef int[::1] label = labels
        for i in range(size):
            place[self.order[i]], next_after[i] = i, size
        for i in range(size):
            for j in range(self.leaving.start[self.order[i]], self.leaving.start[self.order[i] + 1]):
                later = place[model.second[self.leaving.item[j]]]
                next_after[i], free_from[later] = min(next_after[i], later), i + 1
        for i in range(size):
            count_over(change, i + 1, next_after[i])
            count_over(change + 1, free_from[i], i)
            for j in range(self.leaving.start[self.order[i]], self.leaving.start[self.order[i] + 1]):
                count_over(change + 2, free_from[place[model.second[self.leaving.item[j]]]], next_after[i])
        for i in range(size):
            lasts, firsts, links = lasts + change[3 * i], firsts + change[3 * i + 1], links + change[3 * i + 2]
            count += links == lasts * firsts
            label[self.order[i]] = count - 1
        return count, labels


cdef inline void count_over(Py_ssize_t* change, Py_ssize_t first_cut, Py_ssize_t last_cut) noexcept:
    if first_cut <= last_cut:
        change[3 * first_cut] += 1
        change[3 * last_cut + 3] -= 1
