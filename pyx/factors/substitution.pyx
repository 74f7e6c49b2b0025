"""Rewrite a network on new variables, of which each old one is a function."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport uint64_t
from libc.stdlib cimport free

from prefcore._kernels.core.piles cimport (
    IntPile, OffsetPile, RealPile, array_from, make_room, push_int, push_offset, push_real
)
from prefcore._kernels.core.runs cimport Arena, Control, Pulse, Run, charge, must_stop, pulse_of
from prefcore._kernels.factors.networks cimport Factors, Network


cdef enum:
    MAX_RANK = 64


cdef class Rewriter:
    """Old variable v has the value maps[map_starts[v] + the value of owners[v]], or maps[map_starts[v]] if that is -1.

    owners : [old variable], read
    map_starts : [old variable + 1], read
    maps : read
    sizes : [new variable], read
    """

    cdef Network network
    cdef const int[::1] owners, maps, sizes
    cdef const Py_ssize_t[::1] map_starts
    cdef Control* control
    cdef IntPile variables
    cdef OffsetPile starts, entry_starts, entries, sources, targets
    cdef RealPile logs, table, constants
    cdef int* places  # a hash table of the new factors, by scope
    cdef uint64_t place_mask
    cdef int scope[MAX_RANK]  # of the table in hand
    cdef int rank

    def __init__(
        self,
        Network network not None,
        const int[::1] owners,
        const Py_ssize_t[::1] map_starts,
        const int[::1] maps,
        const int[::1] sizes,
    ):
        self.network = network
        self.owners = owners
        self.map_starts = map_starts
        self.maps = maps
        self.sizes = sizes

    def __dealloc__(self):
        free(self.variables.item)
        free(self.starts.item)
        free(self.entry_starts.item)
        free(self.entries.item)
        free(self.sources.item)
        free(self.targets.item)
        free(self.logs.item)
        free(self.table.item)
        free(self.constants.item)

    def rewrite(self, const unsigned char[::1] is_watched, const unsigned char[::1] stays_gate, Run run not None):
        """Tables lose the axes that they do not depend on, and those on the same variables merge. Call it once.

        is_watched : [old factor], read. These keep their axes, and their entries are traced.
        stays_gate : [old gate], read

        Returns the new starts, variables, entry_starts and logs; the logs of the tables that became constants; and
        pairs of a watched old entry and a new entry that implies it, which is -1 if the old one is certain.
        """
        cdef const Factors* factors = &self.network.factors
        cdef Py_ssize_t first_gate = factors.count - factors.gates, room = 16, f
        cdef Arena arena = Arena()
        cdef Pulse pulse = pulse_of(&run.control)
        cdef int v
        self.control = &run.control
        while room < 2 * (factors.count - factors.size):
            room *= 2
        self.place_mask = room - 1
        if not charge(self.control, 4.0 * room):
            run.finish()
        self.places = <int*> arena.zeros(room, sizeof(int))
        with nogil:
            push_offset(self.control, &self.starts, 0)
            push_offset(self.control, &self.entry_starts, 0)
            self.rank = 1
            for v in range(self.sizes.shape[0]):
                self.scope[0] = v
                self.append(self.sizes[v])
            for f in range(factors.count):
                if self.control.stop or must_stop(&pulse, 20 + 4 * self.table.count):
                    break
                if (f < first_gate or not stays_gate[f - first_gate]) and self.read(f):
                    if not is_watched[f]:
                        self.drop_idle_axes()
                    self.add(self.place(), is_watched[f])
            for f in range(first_gate, factors.count):
                if stays_gate[f - first_gate] and not self.control.stop and self.read(f):
                    self.drop_idle_axes()
                    self.add(self.append(self.table.count), False)
        run.finish()
        return (
            array_from(self.starts.item, self.starts.count, np.intp),
            array_from(self.variables.item, self.variables.count, np.int32),
            array_from(self.entry_starts.item, self.entry_starts.count, np.intp),
            array_from(self.logs.item, self.logs.count, np.float64),
            array_from(self.constants.item, self.constants.count, np.float64),
            array_from(self.sources.item, self.sources.count, np.intp),
            array_from(self.targets.item, self.targets.count, np.intp),
        )

    cdef bint read(self, Py_ssize_t f) noexcept nogil:
        """Take up an old factor: its owners in ascending order, and for each of their values its entry and log."""
        cdef const Factors* factors = &self.network.factors
        cdef Py_ssize_t count = 1, stride = 1, inner, outer, shift, i, j, k
        cdef int axis, value, size, v
        self.rank = 0
        for i in range(factors.starts[f], factors.starts[f + 1]):
            count *= self.take_owner(self.owners[factors.variables[i]])
        if not make_room(self.control, &self.entries.item, &self.entries.capacity, count, sizeof(Py_ssize_t)):
            return False
        if not make_room(self.control, &self.table.item, &self.table.capacity, count, sizeof(double)):
            return False
        for j in range(count):
            self.entries.item[j] = factors.entry_starts[f]
        for i in range(factors.starts[f + 1] - 1, factors.starts[f] - 1, -1):
            v = factors.variables[i]
            size = 1 if self.owners[v] < 0 else self.sizes[self.owners[v]]
            inner = 1
            for axis in range(self.rank):
                if self.scope[axis] > self.owners[v]:
                    inner *= self.sizes[self.scope[axis]]
            outer = 0
            while outer < count:
                for value in range(size):
                    shift = stride * self.maps[self.map_starts[v] + value]
                    for k in range(outer, outer + inner):
                        self.entries.item[k] += shift
                    outer += inner
            stride *= factors.sizes[v]
        for j in range(count):
            self.table.item[j] = factors.logs[self.entries.item[j]]
        self.table.count = count
        return True

    cdef inline int take_owner(self, int owner) noexcept nogil:
        """Put it in the scope. The result is by how many times the table grows."""
        cdef int axis
        if owner < 0:
            return 1
        for axis in range(self.rank):
            if self.scope[axis] == owner:
                return 1
        axis = self.rank
        while axis and self.scope[axis - 1] > owner:
            self.scope[axis] = self.scope[axis - 1]
            axis -= 1
        self.scope[axis] = owner
        self.rank += 1
        return self.sizes[owner]

    cdef void drop_idle_axes(self) noexcept nogil:
        cdef double* table = self.table.item
        cdef Py_ssize_t inner = 1, block, outer, k
        cdef int axis, later, size
        for axis in range(self.rank - 1, -1, -1):
            size = self.sizes[self.scope[axis]]
            block = inner * size
            if depends_on(table, self.table.count, block, inner):
                inner = block
                continue
            for outer in range(self.table.count // block):
                for k in range(inner):
                    table[outer * inner + k] = table[outer * block + k]
            self.table.count //= size
            self.rank -= 1
            for later in range(axis, self.rank):
                self.scope[later] = self.scope[later + 1]

    cdef Py_ssize_t place(self) noexcept nogil:
        """The new factor on the scope in hand, which is made if need be. -1 stands for the constants."""
        if self.rank <= 1:
            return self.scope[0] if self.rank else -1
        cdef uint64_t at = 0
        cdef Py_ssize_t made
        cdef int axis
        for axis in range(self.rank):
            at = (at + self.scope[axis]) * 0x9E3779B97F4A7C15ULL
            at ^= at >> 32
        at &= self.place_mask
        while self.places[at]:
            if self.has_scope(self.places[at]):
                return self.places[at]
            at = (at + 1) & self.place_mask
        made = self.append(self.table.count)
        if not self.control.stop:
            self.places[at] = made
        return made

    cdef inline bint has_scope(self, Py_ssize_t f) noexcept nogil:
        cdef int axis
        if self.starts.item[f + 1] - self.starts.item[f] != self.rank:
            return False
        for axis in range(self.rank):
            if self.variables.item[self.starts.item[f] + axis] != self.scope[axis]:
                return False
        return True

    cdef Py_ssize_t append(self, Py_ssize_t entries) noexcept nogil:
        """A new factor of zeros, on the scope in hand."""
        cdef Py_ssize_t i, _
        for i in range(self.rank):
            push_int(self.control, &self.variables, self.scope[i])
        for _ in range(entries):
            push_real(self.control, &self.logs, 0)
        push_offset(self.control, &self.starts, self.variables.count)
        push_offset(self.control, &self.entry_starts, self.logs.count)
        return self.starts.count - 2

    cdef void add(self, Py_ssize_t f, bint is_watched) noexcept nogil:
        cdef Py_ssize_t j
        if self.control.stop:
            return
        if f < 0 and self.table.item[0]:
            push_real(self.control, &self.constants, self.table.item[0])
        for j in range(self.table.count):
            if f >= 0:
                self.logs.item[self.entry_starts.item[f] + j] += self.table.item[j]
            if is_watched and self.table.item[j] > -INFINITY:
                push_offset(self.control, &self.sources, self.entries.item[j])
                push_offset(self.control, &self.targets, self.entry_starts.item[f] + j if f >= 0 else -1)


cdef inline bint depends_on(const double* table, Py_ssize_t count, Py_ssize_t block, Py_ssize_t inner) noexcept nogil:
    """Whether the entries differ along an axis, which steps by `inner` within each block."""
    cdef Py_ssize_t outer = 0, k
    while outer < count:
        for k in range(outer + inner, outer + block):
            if table[k] != table[k - inner]:
                return True
        outer += block
    return False
