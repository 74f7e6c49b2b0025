"""Moves that keep the hard tables: change one variable, and then others, until no table is strained by it.

A strained table takes one of its untouched variables and a value for it, by how much that would cost nearby; the
variables before that one in its scope then keep theirs. So one path leads to each result, and a replay of the way back
gives the exact ratio for Hastings's rule. Within a move, a gate is a variable like any other, whose table cannot break.
"""

from libc.math cimport INFINITY, exp, log
from libc.stdint cimport uint64_t

from prefcore._kernels.core.lanes cimport LANES, Streams, draw_units
from prefcore._kernels.core.machine cimport bits_of, random_below, random_unit
from prefcore._kernels.core.runs cimport Pulse, must_stop
from prefcore._kernels.factors.blocks cimport Blocks, Move
from prefcore._kernels.factors.networks cimport Factors


cdef enum:
    MAX_CHANGES = 128
    MAX_STRAINED = 8192

cdef double STRAIN = 5  # a table that comes to cost this much more is repaired
cdef double PASSING_ON = 4  # what a strain is taken to cost while it can still be repaired
cdef double HOPELESS = 200  # a move that leaves such a strain is given up

ctypedef struct Change:
    int variable
    int old
    int new

ctypedef struct Choice:
    int place  # in the network's list of scopes
    int value
    double weight


cdef class Repairs(Move):
    """Each chain makes so many `tries` after a sweep. `moved` counts the changes of the moves on several variables."""

    cdef const Factors* factors
    cdef Py_ssize_t tries
    cdef int* x  # the lane in hand, whose variables are LANES apart
    cdef double soft_scale, hard_scale
    cdef uint64_t seed
    cdef long long* locked_in  # the latest walk that touched each variable
    cdef long long* changed_in  # and the latest that changed it
    cdef long long walk_number
    cdef int* origins  # its value before that
    cdef Change[MAX_CHANGES] changes
    cdef int[MAX_STRAINED] strained
    cdef Py_ssize_t change_count, strained_count
    cdef Choice* choices
    cdef double* local_costs
    cdef double cost  # of the walk in hand
    cdef readonly long long reads, moved

    def __init__(self, Blocks blocks, Py_ssize_t tries):
        Move.__init__(self, blocks)
        self.factors = self.layout.factors
        self.tries = tries
        cdef Py_ssize_t slots = self.factors.entry_starts[self.factors.size]
        self.locked_in = <long long*> self.arena.zeros(self.factors.size, sizeof(long long))
        self.changed_in = <long long*> self.arena.zeros(self.factors.size, sizeof(long long))
        self.origins = <int*> self.arena.take(self.factors.size, sizeof(int))
        self.choices = <Choice*> self.arena.take(slots + 1, sizeof(Choice))
        self.local_costs = <double*> self.arena.take(slots, sizeof(double))

    cdef void apply(self, int* x, double soft_scale, double hard_scale, Streams* streams, Pulse* pulse) noexcept nogil:
        cdef double[LANES] units
        cdef long long before
        cdef Py_ssize_t lane, _
        draw_units(streams, units)
        self.soft_scale = soft_scale
        self.hard_scale = hard_scale
        for lane in range(LANES):
            self.x = x + lane
            self.seed = bits_of(units[lane]) * 0xD1342543DE82EF95ULL
            for _ in range(self.tries):
                before = self.reads
                self.try_one()
                if must_stop(pulse, 1 + self.reads - before):
                    return

    cdef void try_one(self) noexcept nogil:
        cdef int v = random_below(&self.seed, self.factors.size - self.factors.gates), size = self.factors.sizes[v]
        cdef int old = self.value_of(v)
        cdef double log_ratio = -INFINITY
        cdef double forward = self.walk(v, (old + 1 + random_below(&self.seed, size - 1)) % size, False)
        cdef Py_ssize_t count = self.change_count, i
        cdef double needed = log(random_unit(&self.seed)) + self.cost + forward  # of the way back, whose log is below 0
        if forward > -INFINITY and needed < 0:
            log_ratio = self.walk(v, old, True)
        cdef bint is_taken = log_ratio > needed and self.change_count == count
        for i in range(count):
            self.x[<Py_ssize_t> self.changes[i].variable * LANES] = (
                self.changes[i].new if is_taken else self.changes[i].old
            )
        if is_taken and count > 1:
            self.moved += count

    cdef inline int value_of(self, int v) noexcept nogil:
        return self.x[<Py_ssize_t> v * LANES]

    cdef double walk(self, int v, int value, bint is_replay) noexcept nogil:
        """The log chance of its choices, or -inf if it fails. A replay makes those that undo the walk before it."""
        cdef double log_chance = 0
        cdef Py_ssize_t at = 0
        self.walk_number += 1
        self.change_count = self.strained_count = 0
        self.cost = 0
        if not self.change(v, value, is_replay):
            return -INFINITY
        while at < self.strained_count and log_chance > -INFINITY:
            log_chance += self.repair(self.strained[at], is_replay)
            at += 1
        return log_chance

    cdef inline double cost_at(self, Py_ssize_t f, Py_ssize_t entry) noexcept nogil:
        """A broken gate costs so much that every walk mends it or fails, and that cost then cancels."""
        cdef double cost = self.layout.costs[entry]
        if cost >= 0:
            return cost * self.soft_scale
        return self.hard_scale if f < self.factors.count - self.factors.gates else 2 * HOPELESS

    cdef inline Py_ssize_t entry_without(self, Py_ssize_t f, int v, Py_ssize_t* stride, bint* is_free) noexcept nogil:
        """The present entry if v had the value 0, its step for each value, and whether another variable may change."""
        cdef Py_ssize_t entry = self.factors.entry_starts[f], step = 1, i
        cdef int other
        is_free[0] = False
        for i in range(self.factors.starts[f + 1] - 1, self.factors.starts[f] - 1, -1):
            other = self.factors.variables[i]
            if other == v:
                stride[0] = step
            else:
                entry += step * self.value_of(other)
                is_free[0] |= self.locked_in[other] != self.walk_number
            step *= self.factors.sizes[other]
        self.reads += 3
        return entry

    cdef bint change(self, int v, int value, bint is_replay) noexcept nogil:
        """False if the walk has grown too long."""
        cdef Py_ssize_t stride = 0, entry, f, i
        cdef int old = self.value_of(v)
        cdef double rise
        cdef bint is_free
        if self.change_count == MAX_CHANGES:
            return False
        if not is_replay:
            self.changes[self.change_count] = Change(v, old, value)
            self.changed_in[v] = self.walk_number
            self.origins[v] = old
        self.change_count += 1
        self.locked_in[v] = self.walk_number
        self.x[<Py_ssize_t> v * LANES] = value
        for i in range(self.layout.uses.start[v], self.layout.uses.start[v + 1]):
            f = self.layout.uses.item[i]
            entry = self.entry_without(f, v, &stride, &is_free)
            rise = self.cost_at(f, entry + value * stride) - self.cost_at(f, entry + old * stride)
            self.cost += rise
            # A table that is still broken is looked at again.
            if rise >= STRAIN or self.cost_at(f, entry + value * stride) >= HOPELESS:
                if self.strained_count == MAX_STRAINED:
                    return False
                self.strained[self.strained_count] = f
                self.strained_count += 1
        return True

    cdef double repair(self, Py_ssize_t f, bint is_replay) noexcept nogil:
        """The log chance of the choice that it makes, or -inf."""
        cdef const Factors* factors = self.factors
        cdef Py_ssize_t stride, count = 0, chosen = 0, i
        cdef bint is_free
        cdef double cost = self.cost_at(f, self.entry_without(f, -1, &stride, &is_free)), total = 0, rest
        if cost < STRAIN or not is_free:
            return 0 if cost < HOPELESS else -INFINITY
        for i in range(factors.starts[f], factors.starts[f + 1]):
            if self.locked_in[factors.variables[i]] != self.walk_number:
                count += self.list_choices(i, self.choices + count)
        # The last choice is to leave the table as it is.
        self.choices[count] = Choice(factors.starts[f + 1], 0, exp(PASSING_ON - cost) if cost < HOPELESS else 0)
        for i in range(count + 1):
            total += self.choices[i].weight
        if is_replay:
            while chosen < count and not self.is_way_back(self.choices[chosen]):
                chosen += 1
        else:
            rest = random_unit(&self.seed) * total - self.choices[0].weight
            while chosen < count and rest >= 0:
                chosen += 1
                rest -= self.choices[chosen].weight
        cdef Choice choice = self.choices[chosen]
        if not choice.weight:
            return -INFINITY
        for i in range(factors.starts[f], choice.place):
            self.locked_in[factors.variables[i]] = self.walk_number
        if chosen < count and not self.change(factors.variables[choice.place], choice.value, is_replay):
            return -INFINITY
        return log(choice.weight / total)

    cdef inline bint is_way_back(self, Choice choice) noexcept nogil:
        cdef int v = self.factors.variables[choice.place]
        return self.changed_in[v] == self.walk_number - 1 and self.origins[v] == choice.value

    cdef Py_ssize_t list_choices(self, Py_ssize_t place, Choice* choices) noexcept nogil:
        """One for each other value of a variable."""
        cdef int v = self.factors.variables[place], size = self.factors.sizes[v], now = self.value_of(v), value
        cdef Py_ssize_t stride = 0, count = 0, entry, f, i
        cdef double cost
        cdef bint is_free
        for value in range(size):
            self.local_costs[value] = 0
        for i in range(self.layout.uses.start[v], self.layout.uses.start[v + 1]):
            f = self.layout.uses.item[i]
            entry = self.entry_without(f, v, &stride, &is_free)
            for value in range(size):
                cost = self.cost_at(f, entry + value * stride)
                self.local_costs[value] += PASSING_ON if cost >= STRAIN and (is_free or value == now) else cost
            self.reads += size
        for value in range(size):
            if value != now:
                cost = self.local_costs[value] - self.local_costs[now]
                choices[count] = Choice(place, value, exp(-min(max(cost, -HOPELESS), HOPELESS)))
                count += 1
        self.reads += 4 * size
        return count
