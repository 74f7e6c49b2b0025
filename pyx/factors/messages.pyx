"""Loopy belief propagation on flat arrays. The messages outlast a run, so a change of evidence starts warm."""

import numpy as np

from libc.math cimport INFINITY, exp, fabs, isinf, log

from prefcore._kernels.core.lanes cimport higher
from prefcore._kernels.core.machine cimport dispatched, prefetch
from prefcore._kernels.core.runs cimport Pulse, Run, must_stop, pulse_of

cdef double MILD_LOG = 40
cdef double PIN = 1e9
cdef double CERTAIN = 40  # log odds past which a change does not count


cdef class Messages:
    def __init__(self, Network network not None):
        cdef const Factors* factors = &network.factors
        cdef Py_ssize_t v, i
        cdef double reach = 0
        cdef const double* own
        self.arena, self.network, self.factors = Arena(), network, factors
        for i in range(factors.entry_starts[factors.count]):
            reach += 0 if isinf(factors.logs[i]) else fabs(factors.logs[i])
        self.floor = -1000 - 2 * reach - factors.entry_starts[factors.size]  # no weights or choices make up for it
        self.field_start = <Py_ssize_t*> self.arena.take(factors.size + 1, sizeof(Py_ssize_t))
        for v in range(factors.size + 1):
            self.field_start[v] = factors.entry_starts[v] - v
        self.fields = <double*> self.arena.take(self.field_start[factors.size], sizeof(double))
        self.pins = <double*> self.arena.zeros(self.field_start[factors.size], sizeof(double))
        for v in range(factors.size):
            for i in range(1, factors.sizes[v]):
                own = factors.logs + factors.entry_starts[v]
                self.fields[self.field_start[v] + i - 1] = max(own[i], 10 * self.floor) - max(own[0], 10 * self.floor)
        self.sort_factors()

    cdef int sort_factors(self) except -1:
        cdef const Factors* factors = self.factors
        cdef Py_ssize_t f, i, values, most = 4, count = factors.count - factors.size
        cdef const double* t
        cdef const int* scope
        cdef Pair* pair
        self.pairs = <Pair*> self.arena.take(count, sizeof(Pair))
        self.pair_factors = <int*> self.arena.take(count, sizeof(int))
        self.others = <int*> self.arena.take(count, sizeof(int))
        self.message_start = <Py_ssize_t*> self.arena.take(count + 1, sizeof(Py_ssize_t))
        self.message_start[0] = 0
        for f in range(factors.size, factors.count):
            t, scope = factors.logs + factors.entry_starts[f], factors.variables + factors.starts[f]
            if is_mild_pair(factors, f):
                pair, self.pair_factors[self.pair_count] = &self.pairs[self.pair_count], f
                for i in range(2):
                    pair.ends[i], pair.messages[i] = self.field_start[scope[i]], 0
                    self.fields[pair.ends[i]] += t[2 - i] - t[0]
                pair.coupling, self.pair_count = exp(t[3] - t[2] - t[1] + t[0]), self.pair_count + 1
                continue
            values = 0
            for i in range(factors.starts[f + 1] - factors.starts[f]):
                values += factors.sizes[scope[i]]
            most = max(most, 3 * values + factors.entry_starts[f + 1] - factors.entry_starts[f])
            self.others[self.other_count], self.other_count = f, self.other_count + 1
            values -= factors.starts[f + 1] - factors.starts[f]
            self.message_start[self.other_count] = self.message_start[self.other_count - 1] + values
        self.messages = <double*> self.arena.zeros(self.message_start[self.other_count], sizeof(double))
        self.scratch = <double*> self.arena.take(most, sizeof(double))
        return 0

    def observe(self, const int[::1] variables, const int[::1] values):
        """Hold these variables at these values, and free all the others."""
        cdef Py_ssize_t i, at
        for at in range(self.field_start[self.factors.size]):
            self.pins[at] = 0
        self.has_pins = variables.shape[0] > 0
        for i in range(variables.shape[0]):
            self.pin(variables[i], values[i])

    cdef void pin(self, int v, int value) noexcept nogil:
        cdef Py_ssize_t at
        for at in range(self.field_start[v], self.field_start[v + 1]):
            self.pins[at] = self.floor * (-PIN if at - self.field_start[v] + 1 == value else PIN)

    def sweep(self, double damping, bint backwards, Run run not None):
        """Update every message once, keeping a share `damping` of each old one. Returns the largest change."""
        cdef Pulse pulse = pulse_of(&run.control)
        cdef Py_ssize_t blocks = (self.pair_count + BLOCK - 1) // BLOCK, count, i, at
        cdef double change = 0
        cdef const double* pins = self.pins if self.has_pins else NULL
        with nogil:
            for i in range(blocks):
                at = BLOCK * (blocks - 1 - i if backwards else i)
                count = min(BLOCK, self.pair_count - at)
                update_pairs(self.pairs + at, count, self.fields, pins, damping, &change)
                if must_stop(&pulse, 4 * BLOCK):
                    break
            for i in range(self.other_count):
                at = self.other_count - 1 - i if backwards else i
                change = max(change, self.update_other(at, damping))
                at = self.others[at]
                if must_stop(&pulse, 10 * (self.factors.entry_starts[at + 1] - self.factors.entry_starts[at])):
                    break
        run.finish()
        return change

    def beliefs(self, bint variables_only=False):
        """The probability of each entry of each factor, or only of those on one variable."""
        cdef const Factors* factors = self.factors
        result = np.empty(factors.entry_starts[factors.size if variables_only else factors.count])
        cdef double[::1] chances = result
        cdef Py_ssize_t i
        with nogil:
            for i in range(factors.size):
                self.read_variable(i, &chances[factors.entry_starts[i]])
            for i in range(0 if variables_only else self.pair_count):
                self.read_pair(i, &chances[factors.entry_starts[self.pair_factors[i]]])
            for i in range(0 if variables_only else self.other_count):
                self.read_other(i, &chances[factors.entry_starts[self.others[i]]])
        return result

    cdef double weigh_entries(self, Py_ssize_t other, double* logs) noexcept nogil:
        """Each entry's log belief, up to a constant. `scratch` is left with what each variable sends, as logs."""
        cdef const Factors* factors = self.factors
        cdef Py_ssize_t f = self.others[other], filled = 1, i, entry, at
        cdef double* sent = self.scratch
        cdef const double* message = self.messages + self.message_start[other]
        cdef double top
        cdef int size, value
        logs[0] = 0
        for i in range(factors.starts[f], factors.starts[f + 1]):
            size, at = factors.sizes[factors.variables[i]], self.field_start[factors.variables[i]]
            sent[0] = top = 0
            for value in range(1, size):
                sent[value] = self.fields[at + value - 1] - message[value - 1] + self.pins[at + value - 1]
                top = max(top, sent[value])
            for value in range(size):
                sent[value] = max(sent[value] - top, 2 * self.floor)
            for entry in range(filled - 1, -1, -1):
                for value in range(size - 1, -1, -1):
                    logs[entry * size + value] = logs[entry] + sent[value]
            filled, sent, message = filled * size, sent + size, message + size - 1
        top = -INFINITY
        for entry in range(filled):
            logs[entry] += max(factors.logs[factors.entry_starts[f] + entry], self.floor)
            top = max(top, logs[entry])
        return top

    cdef double update_other(self, Py_ssize_t other, double damping) noexcept nogil:
        cdef const Factors* factors = self.factors
        cdef Py_ssize_t f = self.others[other], entries = factors.entry_starts[f + 1] - factors.entry_starts[f]
        cdef int rank = factors.starts[f + 1] - factors.starts[f], k, size, value
        cdef double* message = self.messages + self.message_start[other]
        cdef double* sent = self.scratch
        cdef double* logs = sent + self.message_start[other + 1] - self.message_start[other] + rank
        cdef double* totals = logs + entries
        cdef Py_ssize_t run = entries, at
        cdef double change = 0, new
        self.weigh_entries(other, logs)
        for k in range(rank):
            at = factors.variables[factors.starts[f] + k]
            size, at = factors.sizes[at], self.field_start[at]
            run //= size
            for value in range(size):
                totals[value] = log_sum(logs + value * run, run, run * size, entries // (run * size)) - sent[value]
            for value in range(size - 1):
                new = totals[value + 1] - totals[0]
                change = max(change, fabs(bounded(new) - bounded(message[value])))
                new += damping * (message[value] - new)
                self.fields[at + value], message[value] = self.fields[at + value] + (new - message[value]), new
            sent, message = sent + size, message + size - 1
        return change

    cdef void read_variable(self, int v, double* chances) noexcept nogil:
        cdef Py_ssize_t at = self.field_start[v], value
        chances[0] = 0
        for value in range(1, self.factors.sizes[v]):
            chances[value] = self.fields[at + value - 1] + self.pins[at + value - 1]
        normalise(chances, self.factors.sizes[v])

    cdef void read_pair(self, Py_ssize_t index, double* chances) noexcept nogil:
        cdef const Pair* pair = &self.pairs[index]
        cdef double a = self.fields[pair.ends[0]] - pair.messages[0] + self.pins[pair.ends[0]]
        cdef double b = self.fields[pair.ends[1]] - pair.messages[1] + self.pins[pair.ends[1]]
        cdef double not_a = min(-a, 0), not_b = min(-b, 0)
        a, b = min(a, 0), min(b, 0)
        chances[0], chances[1], chances[2], chances[3] = not_a + not_b, not_a + b, a + not_b, a + b + log(pair.coupling)
        normalise(chances, 4)

    cdef void read_other(self, Py_ssize_t other, double* chances) noexcept nogil:
        cdef Py_ssize_t f = self.others[other]
        self.weigh_entries(other, chances)
        normalise(chances, self.factors.entry_starts[f + 1] - self.factors.entry_starts[f])


cdef inline bint is_mild_pair(const Factors* factors, Py_ssize_t f) noexcept:
    cdef const double* t = factors.logs + factors.entry_starts[f]
    if factors.starts[f + 1] - factors.starts[f] != 2 or factors.entry_starts[f + 1] - factors.entry_starts[f] != 4:
        return False
    if factors.sizes[factors.variables[factors.starts[f]]] != 2:
        return False
    return fabs(t[1] - t[0]) < MILD_LOG and fabs(t[2] - t[0]) < MILD_LOG and fabs(t[3] - t[0]) < MILD_LOG


cdef inline double bounded(double odds) noexcept nogil:
    return min(max(odds, -CERTAIN), CERTAIN)


cdef inline double log_sum(const double* logs, Py_ssize_t run, Py_ssize_t stride, Py_ssize_t runs) noexcept nogil:
    cdef double top = -INFINITY, total = 0, gap
    cdef Py_ssize_t i, j
    for i in range(runs):
        for j in range(run):
            top = higher(top, logs[i * stride + j])
    for i in range(runs):
        for j in range(run):
            gap = logs[i * stride + j] - top
            total += 1 if gap == 0 else exp(gap) if gap > -CERTAIN else 0
    return top + log(total) if total > 1 else top


cdef inline void normalise(double* logs, Py_ssize_t count) noexcept nogil:
    cdef double top = -INFINITY, total = 0
    cdef Py_ssize_t i
    for i in range(count):
        top = higher(top, logs[i])
    for i in range(count):
        logs[i] = exp(logs[i] - top) if logs[i] > top - 700 else 0
        total += logs[i]
    for i in range(count):
        logs[i] /= total


cdef dispatched update_pairs(
    Pair* pairs, Py_ssize_t count, double* fields, const double* pins, double damping, double* change
) noexcept nogil:
    cdef double[2 * BLOCK] odds, couplings
    cdef double most = change[0], step
    cdef Py_ssize_t i, side
    cdef const Pair* pair = pairs
    while pair < pairs + count:  # a loop that GCC leaves scalar, which gathers faster
        i = 2 * (pair - pairs)
        odds[i + 1], odds[i] = fields[pair.ends[0]] - pair.messages[0], fields[pair.ends[1]] - pair.messages[1]
        couplings[i] = couplings[i + 1] = pair.coupling
        if pins != NULL:
            odds[i + 1] += pins[pair.ends[0]]
            odds[i] += pins[pair.ends[1]]
        prefetch(pair + BLOCK)
        pair += 1
    pair_messages(odds, couplings, 2 * count)
    for i in range(count):
        for side in range(2):
            step = odds[2 * i + side] - pairs[i].messages[side]
            most = higher(most, fabs(step))
            pairs[i].messages[side] += step * (1 - damping)
            fields[pairs[i].ends[side]] += step * (1 - damping)
    change[0] = most
