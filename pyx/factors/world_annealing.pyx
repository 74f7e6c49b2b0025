"""Local search for a world of least cost: simulated annealing, with weights on the hard nogoods that grow while they
are violated (Morris 1993).

Each slot keeps what it would cost given all the other variables, so a move that is refused takes constant time.
"""

import numpy as np

from libc.math cimport INFINITY, log, pow
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from prefcore._kernels.core.heaps cimport Queue
from prefcore._kernels.core.machine cimport next_random, random_below, random_unit
from prefcore._kernels.core.runs cimport Arena, Pulse, Run, charge, must_stop, pulse_of
from prefcore._kernels.core.terms cimport Index, index_by
from prefcore._kernels.factors.networks cimport Factors
from prefcore._kernels.factors.nogoods cimport Nogoods, Penalties


cdef enum:
    MARGINS = 1024  # random allowances, drawn once
    BLIND_TRIES = 31  # a mask: one in so many moves through gates is made without the quick test

cdef double WEIGHT_GROWTH = 0.1  # of a hard nogood's first weight, for each sweep that ends with it violated

ctypedef struct Standing:
    double weight
    int failing  # how many of its literals
    int failing_sum  # of those literals, by exclusive or


cdef class Annealer:
    """It keeps the best world that it has met: `best` [variable], at `best_cost`. No slot may be impossible."""

    cdef Nogoods nogoods
    cdef const Penalties* penalties
    cdef const Factors* factors
    cdef Arena arena
    cdef Queue stale  # gates whose inputs have changed
    cdef Index occurrences, feeds
    cdef Standing* standings
    cdef double* fields  # for each slot
    cdef int* values
    cdef int* changed  # by the move in hand
    cdef int* violated  # the hard nogoods that are
    cdef int* places  # of each of those in that list
    cdef Py_ssize_t count, violations
    cdef double cost  # of the soft ones
    cdef double[MARGINS] margins
    cdef uint64_t seed
    cdef int[::1] best_values
    cdef readonly object best
    cdef readonly double best_cost
    cdef readonly long long work

    def __init__(self, Nogoods nogoods not None, uint64_t seed, Run run not None):
        cdef const Factors* factors = nogoods.penalties.factors
        cdef Py_ssize_t i
        self.nogoods = nogoods
        self.penalties = &nogoods.penalties
        self.factors = factors
        self.count = nogoods.first_of_gates
        self.seed = seed
        if not charge(&run.control, 24.0 * self.count + 8.0 * len(nogoods.literals) + 40.0 * self.penalties.slots):
            run.finish()
        self.arena = Arena()
        self.stale = Queue(factors.size)
        self.occurrences = nogoods.occurrences(self.arena, self.count)
        self.standings = <Standing*> self.arena.take(self.count, sizeof(Standing))
        self.fields = <double*> self.arena.take(self.penalties.slots, sizeof(double))
        self.values = <int*> self.arena.take(factors.size, sizeof(int))
        self.changed = <int*> self.arena.take(factors.gates + 1, sizeof(int))
        self.violated = <int*> self.arena.take(self.count, sizeof(int))
        self.places = <int*> self.arena.take(self.count, sizeof(int))
        self.best_values = self.best = np.zeros(factors.size, np.int32)
        self.best_cost = INFINITY
        for i in range(MARGINS):
            self.margins[i] = -log((i + 0.5) / MARGINS)
        self.find_feeds()

    cdef int find_feeds(self) except -1:
        """For each variable, the gates whose tables it is in."""
        cdef const Factors* factors = self.factors
        cdef Py_ssize_t first = factors.starts[factors.count - factors.gates], i
        cdef Py_ssize_t count = factors.starts[factors.count] - first
        cdef Arena scratch = Arena()
        cdef int* owner = self.nogoods.network.owners(scratch)
        self.feeds = index_by(self.arena, factors.variables + first, count, factors.size)
        for i in range(count):
            self.feeds.item[i] = owner[first + self.feeds.item[i]] - factors.count + factors.size
        return 0

    def forget(self):
        """Drop the best world, so that the next run's is its own."""
        self.best_cost = INFINITY

    def anneal(
        self,
        const int[::1] start,
        double hot,
        double cold,
        double hardness,
        Py_ssize_t sweeps,
        double enough,
        Run run not None,
    ):
        """Cool from one temperature to the other, and then descend. It stops early at a cost of `enough`.

        start : [variable], read. Its gates are worked out afresh.
        hardness : what a hard nogood weighs at first
        """
        cdef Pulse pulse = pulse_of(&run.control)
        cdef Py_ssize_t sweep, moves, i
        cdef long long before
        cdef double temperature
        with nogil:
            self.begin(&start[0], hardness)
            self.keep_if_best()
            for sweep in range(2 * sweeps + 20):
                if self.best_cost <= enough:
                    break
                before = self.work
                temperature = hot * pow(cold / hot, <double> sweep / sweeps) if sweep < sweeps else cold
                if sweep >= sweeps and not self.violations:
                    temperature = 0
                moves = self.sweep(temperature)
                self.keep_if_best()
                if must_stop(&pulse, self.work - before) or (not temperature and not moves and not self.violations):
                    break
                for i in range(self.violations if 3 * sweep >= sweeps else 0):
                    self.weigh_more(self.violated[i], WEIGHT_GROWTH * hardness)
        run.finish()

    cdef void begin(self, const int* start, double hardness) noexcept nogil:
        cdef const Penalties* penalties = self.penalties
        cdef const Factors* factors = self.factors
        cdef Standing* standing
        cdef Py_ssize_t n, i
        cdef int v
        memcpy(self.values, start, factors.size * sizeof(int))
        memcpy(self.fields, penalties.slot_costs, penalties.slots * sizeof(double))
        self.cost = self.violations = 0
        for v in range(factors.size):
            if v >= factors.size - factors.gates:
                self.values[v] = self.output(v)
            self.cost += penalties.slot_costs[factors.entry_starts[v] + self.values[v]]
        for n in range(self.count):
            standing = &self.standings[n]
            standing[0] = Standing(penalties.costs[n] if penalties.costs[n] < INFINITY else hardness, 0, 0)
            for i in range(penalties.starts[n], penalties.starts[n + 1]):
                if not self.holds(penalties.literals[i]):
                    standing.failing += 1
                    standing.failing_sum ^= penalties.literals[i]
            if standing.failing == 1:
                self.load(standing.failing_sum, standing.weight)
            elif not standing.failing:
                self.violate(n, -1)
        self.work += 3 * penalties.starts[self.count] + factors.size

    cdef inline bint holds(self, int literal) noexcept nogil:
        cdef int v = self.penalties.variable_of[literal >> 1]
        return (self.factors.entry_starts[v] + self.values[v] == literal >> 1) != literal & 1

    cdef inline int output(self, int gate) noexcept nogil:
        cdef const Factors* factors = self.factors
        cdef Py_ssize_t f = factors.count - factors.size + gate, entry = 0, i
        for i in range(factors.starts[f], factors.starts[f + 1] - 1):
            entry = entry * factors.sizes[factors.variables[i]] + self.values[factors.variables[i]]
        return factors.logs[factors.entry_starts[f] + 2 * entry] == -INFINITY

    cdef inline void keep_if_best(self) noexcept nogil:
        if not self.violations and self.cost < self.best_cost:
            self.best_cost = self.cost
            memcpy(&self.best_values[0], self.values, self.factors.size * sizeof(int))

    cdef inline void load(self, int literal, double weight) noexcept nogil:
        """The literal is all that a nogood of this weight still needs."""
        self.fields[literal >> 1] += -weight if literal & 1 else weight

    cdef inline void load_all(self, Py_ssize_t n, int skipped, double weight) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.penalties.starts[n], self.penalties.starts[n + 1]):
            if self.penalties.literals[i] != skipped:
                self.load(self.penalties.literals[i], weight)

    cdef inline void weigh_more(self, Py_ssize_t n, double weight) noexcept nogil:
        self.standings[n].weight += weight
        self.load_all(n, -1, weight)

    cdef inline void violate(self, Py_ssize_t n, int last) noexcept nogil:
        self.load_all(n, last, self.standings[n].weight)
        if self.penalties.costs[n] < INFINITY:
            self.cost += self.penalties.costs[n]
        else:
            self.places[n] = self.violations
            self.violated[self.violations] = n
            self.violations += 1

    cdef inline void mend(self, Py_ssize_t n, int first) noexcept nogil:
        self.load_all(n, first, -self.standings[n].weight)
        if self.penalties.costs[n] < INFINITY:
            self.cost -= self.penalties.costs[n]
        else:
            self.violations -= 1
            self.violated[self.places[n]] = self.violated[self.violations]
            self.places[self.violated[self.violations]] = self.places[n]

    cdef inline void fail(self, int literal) noexcept nogil:
        cdef Standing* standing
        cdef Py_ssize_t i
        for i in range(self.occurrences.start[literal], self.occurrences.start[literal + 1]):
            standing = &self.standings[self.occurrences.item[i]]
            if standing.failing == 1:
                self.load(standing.failing_sum, -standing.weight)
            elif not standing.failing:
                self.mend(self.occurrences.item[i], literal)
            standing.failing += 1
            standing.failing_sum ^= literal
        self.work += 1 + self.occurrences.start[literal + 1] - self.occurrences.start[literal]

    cdef inline void hold(self, int literal) noexcept nogil:
        cdef Standing* standing
        cdef Py_ssize_t i
        for i in range(self.occurrences.start[literal], self.occurrences.start[literal + 1]):
            standing = &self.standings[self.occurrences.item[i]]
            standing.failing -= 1
            standing.failing_sum ^= literal
            if standing.failing == 1:
                self.load(standing.failing_sum, standing.weight)
            elif not standing.failing:
                self.violate(self.occurrences.item[i], literal)
        self.work += 1 + self.occurrences.start[literal + 1] - self.occurrences.start[literal]

    cdef double move(self, int v, int old, int new) noexcept nogil:
        """Bring all but `values` up to date with a change. The result is what it costs."""
        cdef int left = self.factors.entry_starts[v] + old, taken = self.factors.entry_starts[v] + new
        self.cost += self.penalties.slot_costs[taken] - self.penalties.slot_costs[left]
        self.fail(2 * left)
        self.fail(2 * taken + 1)
        self.hold(2 * left + 1)
        self.hold(2 * taken)
        return self.fields[taken] - self.fields[left]

    cdef Py_ssize_t sweep(self, double temperature) except -1 nogil:
        """Offer each variable another value, by Metropolis's rule. The result is how many moved."""
        cdef const Factors* factors = self.factors
        cdef const double* fields
        cdef Py_ssize_t moves = 0
        cdef double margin
        cdef int v, old, new
        for v in range(factors.size - factors.gates):
            fields = self.fields + factors.entry_starts[v]
            old = self.values[v]
            new = 1 - old if factors.sizes[v] == 2 else self.offer(v, temperature)
            margin = temperature * self.margins[next_random(&self.seed) & (MARGINS - 1)]
            if self.feeds.start[v] < self.feeds.start[v + 1]:
                moves += self.try_with_gates(v, new, margin)
            elif fields[new] - fields[old] < margin:
                self.move(v, old, new)
                self.values[v] = new
                moves += 1
        self.work += 2 * self.penalties.slots
        return moves

    cdef inline int offer(self, int v, double temperature) noexcept nogil:
        """The cheapest other value, after noise. Gates' costs are not in the fields, so with gates it is any other."""
        cdef const double* fields = self.fields + self.factors.entry_starts[v]
        cdef int size = self.factors.sizes[v], best = 0, value
        cdef double least = INFINITY, noisy
        if self.feeds.start[v] < self.feeds.start[v + 1] and random_unit(&self.seed) < 0.5:
            return (self.values[v] + 1 + random_below(&self.seed, size - 1)) % size
        for value in range(size):
            noisy = fields[value] - temperature * self.margins[next_random(&self.seed) & (MARGINS - 1)]
            if value != self.values[v] and noisy < least:
                least = noisy
                best = value
        return best

    cdef int try_with_gates(self, int v, int new, double margin) except -1 nogil:
        """The fields add up to the move's cost unless a nogood has two of its variables, so they are a quick test."""
        cdef const double* fields = self.fields + self.factors.entry_starts[v]
        cdef int old = self.values[v], count = 0, gate, i
        cdef double cost = fields[new] - fields[old]
        self.values[v] = new
        self.mark_stale(v)
        gate = self.stale.pop()
        while gate >= 0:
            self.work += 12
            if self.output(gate) != self.values[gate]:
                fields = self.fields + self.factors.entry_starts[gate]
                cost += fields[1 - self.values[gate]] - fields[self.values[gate]]
                self.values[gate] ^= 1
                self.changed[count] = gate
                count += 1
                self.mark_stale(gate)
            gate = self.stale.pop()
        if cost < margin or (count and not next_random(&self.seed) & BLIND_TRIES):
            cost = self.move(v, old, new)
            for i in range(count):
                cost += self.move(self.changed[i], 1 - self.values[self.changed[i]], self.values[self.changed[i]])
            if cost < margin:
                return 1
            self.move(v, new, old)
            for i in range(count):
                self.move(self.changed[i], self.values[self.changed[i]], 1 - self.values[self.changed[i]])
        self.values[v] = old
        for i in range(count):
            self.values[self.changed[i]] ^= 1
        return 0

    cdef inline int mark_stale(self, int v) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.feeds.start[v], self.feeds.start[v + 1]):
            if self.feeds.item[i] != v:
                self.stale.push(self.feeds.item[i], self.feeds.item[i] + 1)
        return 0
