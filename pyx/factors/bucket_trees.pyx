"""The structure of bucket elimination (Dechter 1999): which tables meet where, and in what order."""

import numpy as np

from libc.stdlib cimport free

from prefcore._kernels.core.heaps cimport grown
from prefcore._kernels.core.terms cimport index_by

MAX_WIDTH = MAX_AXES - 1


cdef class BucketTree:
    """Factor f is on scopes[starts[f]:starts[f + 1]]: one or more distinct variables.

    Raises OverflowError if `order` leaves a table on more than MAX_WIDTH of them.
    """

    def __init__(self, const Py_ssize_t[::1] starts, const int[::1] scopes, const int[::1] order):
        cdef int t
        self.arena, self.size, self.factor_count = Arena(), order.shape[0], starts.shape[0] - 1
        self.variable = <int*> self.arena.take(self.size, sizeof(int))
        cdef int* turn = <int*> self.arena.take(self.size, sizeof(int))
        for t in range(self.size):
            self.variable[t], turn[order[t]] = order[t], t
        self.sort_scopes(starts, scopes, turn)
        self.find_messages()
        self.order_visits()

    def __dealloc__(self):
        free(self.axes)

    def widths(self):
        """How many variables each bucket's message is on."""
        return np.diff(<Py_ssize_t[:self.size + 1]> self.axis_start) - 1

    def entries(self, const int[::1] sizes):
        """How many joint values each bucket's variables have."""
        result = np.ones(self.size)
        cdef double[::1] entries = result
        cdef Py_ssize_t t, i
        for t in range(self.size):
            for i in range(self.axis_start[t], self.axis_start[t + 1]):
                entries[t] *= sizes[self.variable[self.axes[i]]]
        return result

    cdef int* sizes_by_turn(self, Arena arena, const int[::1] sizes) except NULL:
        cdef int* by_turn = <int*> arena.take(self.size, sizeof(int))
        cdef int t
        for t in range(self.size):
            by_turn[t] = sizes[self.variable[t]]
        return by_turn

    cdef int sort_scopes(self, const Py_ssize_t[::1] starts, const int[::1] scopes, const int* turn) except -1:
        cdef Py_ssize_t f, i, j
        cdef int* bucket = <int*> self.arena.take(self.factor_count, sizeof(int))
        self.factor_start = <Py_ssize_t*> self.arena.zeros(self.factor_count + 1, sizeof(Py_ssize_t))
        self.factor_axes = <int*> self.arena.take(scopes.shape[0], sizeof(int))
        self.factor_slots = <int*> self.arena.take(scopes.shape[0], sizeof(int))
        for f in range(self.factor_count):
            if starts[f + 1] - starts[f] > MAX_AXES:
                raise OverflowError
            self.factor_start[f + 1] = starts[f + 1]
            for i in range(starts[f], starts[f + 1]):
                j = i
                while j > starts[f] and self.factor_axes[j - 1] > turn[scopes[i]]:
                    self.factor_axes[j], self.factor_slots[j] = self.factor_axes[j - 1], self.factor_slots[j - 1]
                    j -= 1
                self.factor_axes[j], self.factor_slots[j] = turn[scopes[i]], i - starts[f]
            bucket[f] = self.factor_axes[starts[f]]
        self.factors = index_by(self.arena, bucket, self.factor_count, self.size)
        return 0

    cdef int find_messages(self) except -1:
        cdef int* first_child = <int*> self.arena.zeros(self.size, sizeof(int))  # these two count from 1
        cdef int* sibling = <int*> self.arena.take(self.size, sizeof(int))
        cdef int[MAX_AXES] axes
        cdef Py_ssize_t capacity = 0, i, j, f
        cdef int t, child, count
        self.parent = <int*> self.arena.take(self.size, sizeof(int))
        self.axis_start = <Py_ssize_t*> self.arena.zeros(self.size + 1, sizeof(Py_ssize_t))
        for t in range(self.size):
            count, child = 0, first_child[t]
            for i in range(self.factors.start[t], self.factors.start[t + 1]):
                f = self.factors.item[i]
                for j in range(self.factor_start[f] + 1, self.factor_start[f + 1]):
                    count = with_axis(axes, count, self.factor_axes[j])
            while child:
                for j in range(self.axis_start[child - 1] + 2, self.axis_start[child]):
                    count = with_axis(axes, count, self.axes[j])
                child = sibling[child - 1]
            self.axis_start[t + 1] = self.axis_start[t] + count + 1
            if self.axis_start[t + 1] >= capacity:
                self.axes = <int*> grown(self.axes, &capacity, sizeof(int))
            self.axes[self.axis_start[t]] = t
            for j in range(count):
                self.axes[self.axis_start[t] + 1 + j] = axes[j]
            self.parent[t], self.width = axes[0] if count else -1, max(self.width, count)
            if count:
                sibling[t], first_child[axes[0]] = first_child[axes[0]], t + 1
        return 0

    cdef int order_visits(self) except -1:
        """Depth first, with the largest child first, so that only about log(size) buckets wait at once."""
        cdef int* below = <int*> self.arena.zeros(self.size, sizeof(int))
        cdef int* largest = <int*> self.arena.zeros(self.size, sizeof(int))
        cdef int* begin = <int*> self.arena.take(self.size, sizeof(int))
        cdef int* unused = <int*> self.arena.take(self.size, sizeof(int))
        cdef int t, up, roots_end = 0
        self.visits = <int*> self.arena.take(self.size, sizeof(int))
        for t in range(self.size):
            below[t] += 1
            up = self.parent[t]
            if up >= 0:
                largest[up] = t if below[up] == 0 or below[t] > below[largest[up]] else largest[up]
                below[up] += below[t]
        for t in range(self.size - 1, -1, -1):
            up = self.parent[t]
            if up < 0:
                begin[t], roots_end = roots_end, roots_end + below[t]
            elif largest[up] == t:
                begin[t] = begin[up]
            else:
                begin[t], unused[up] = unused[up], unused[up] + below[t]
            unused[t] = begin[t] + (below[largest[t]] if below[t] > 1 else 0)
            self.visits[begin[t] + below[t] - 1] = t
        return 0


cdef inline int with_axis(int* axes, int count, int axis) except -1:
    """Add to an ascending set, and return its size."""
    cdef int at = 0, i
    while at < count and axes[at] < axis:
        at += 1
    if at < count and axes[at] == axis:
        return count
    if count == MAX_AXES - 1:
        raise OverflowError
    for i in range(count, at, -1):
        axes[i] = axes[i - 1]
    axes[at] = axis
    return count + 1
