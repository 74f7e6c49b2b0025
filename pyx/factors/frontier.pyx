"""Expanding frontier belief propagation (Nath and Domingos): try a change of actions, and undo it if it loses."""

cimport cython
from libc.math cimport INFINITY, exp, fabs, isinf, log1p

from prefcore._kernels.core.machine cimport dispatched, prefetch
from prefcore._kernels.factors.messages cimport BLOCK, Messages, Pair, pair_messages
from prefcore._kernels.factors.networks cimport Factors
from prefcore._kernels.core.runs cimport Arena, Pulse, Run, must_stop, pulse_of

cdef int MOST_ROUNDS = 100
cdef double NO_BREACH = 1e-4
cdef double REPAIR = 0.1  # the least fall in the belief of impossible entries that counts

cdef enum:  # the kinds of a variable's links
    PAIR  # carries a message to a variable that is not an action
    OTHER
    SCORED  # has a utility, or an impossible entry
    KINDS

ctypedef struct Link:
    int item  # 2 * pair + the target's side, the number of an other factor, or that of a factor
    int target

ctypedef struct Node:
    double sent  # a Boolean's field when it last sent
    double allowance  # how far that may move before the belief has moved by the threshold
    double worth  # the expected utility of its own table
    int touched  # in which trial
    bint is_queued

ctypedef struct Saved:
    double* place
    double value

ctypedef struct Score:
    double utility
    double breach  # the belief in impossible entries


@cython.final
cdef class Frontier:
    """It works on the messages of a converged run, in which the actions are observed."""

    cdef Arena arena
    cdef Messages messages
    cdef const Factors* factors
    cdef const double[::1] utilities
    cdef int[::1] values
    cdef Py_ssize_t* link_start
    cdef Link* links
    cdef Node* nodes
    cdef int* slots  # for each factor, its pair, or the complement of its number among the others
    cdef int* sent_in  # for each variable the trial in which it last sent, and for each factor that of its last update
    cdef int* scored_in
    cdef Score* scores
    cdef double* sent_beliefs  # of the many-valued variables
    cdef double* chances
    cdef int* queue
    cdef int* touched
    cdef Saved* saved
    cdef Py_ssize_t head, waiting, touched_count, saved_count, work
    cdef int trial
    cdef double threshold
    cdef bint has_zeros

    def __init__(self, Messages messages not None, const double[::1] utilities, int[::1] values):
        """`utilities` is for each entry. `values` has each action's value, and -1 for the other variables."""
        cdef const Factors* factors = messages.factors
        cdef Py_ssize_t f, size = factors.size, most = 4, entries = factors.entry_starts[factors.size]
        self.arena, self.messages, self.factors = Arena(), messages, factors
        self.utilities, self.values = utilities, values
        self.slots = <int*> self.arena.take(factors.count, sizeof(int))
        for f in range(messages.pair_count):
            self.slots[messages.pair_factors[f]] = f
        for f in range(messages.other_count):
            self.slots[messages.others[f]] = ~f
        for f in range(factors.count):
            most = max(most, factors.entry_starts[f + 1] - factors.entry_starts[f])
        for f in range(factors.entry_starts[factors.count]):
            self.has_zeros |= isinf(factors.logs[f]) != 0
        self.link_start = <Py_ssize_t*> self.arena.zeros(KINDS * size + 2, sizeof(Py_ssize_t))
        self.list_links()
        for f in range(KINDS * size + 1):
            self.link_start[f + 1] += self.link_start[f]
        self.links = <Link*> self.arena.take(self.link_start[KINDS * size + 1] + 1, sizeof(Link))
        self.list_links()
        self.nodes = <Node*> self.arena.zeros(size, sizeof(Node))
        self.sent_in = <int*> self.arena.zeros(factors.count, sizeof(int))
        self.scored_in = <int*> self.arena.zeros(factors.count, sizeof(int))
        self.scores = <Score*> self.arena.zeros(factors.count, sizeof(Score))
        self.sent_beliefs = <double*> self.arena.take(entries, sizeof(double))
        self.chances = <double*> self.arena.take(most, sizeof(double))
        self.queue, self.touched = <int*> self.arena.take(size, sizeof(int)), <int*> self.arena.take(size, sizeof(int))
        # A trial saves each of these once at most: pins, fields, what was sent, scores and messages.
        most = 3 * entries + 3 * size + 2 * factors.count + 2 * messages.pair_count
        self.saved = <Saved*> self.arena.take(most + messages.message_start[messages.other_count], sizeof(Saved))

    cdef void list_links(self) noexcept:
        """A counting sort. The first call counts them, and the second places them."""
        cdef const Factors* factors = self.factors
        cdef Py_ssize_t f, i, side
        cdef const int* scope
        cdef bint is_scored
        for f in range(factors.size, factors.count):
            scope, is_scored = factors.variables + factors.starts[f], False
            for i in range(factors.entry_starts[f], factors.entry_starts[f + 1]):
                is_scored |= self.utilities[i] != 0 or isinf(factors.logs[i])
            for side in range(factors.starts[f + 1] - factors.starts[f]):
                if self.slots[f] < 0:
                    self.link(scope[side], OTHER, ~self.slots[f], 0)
                elif self.values[scope[1 - side]] < 0:
                    self.link(scope[side], PAIR, 2 * self.slots[f] + 1 - side, scope[1 - side])
                if is_scored:
                    self.link(scope[side], SCORED, f, 0)

    cdef inline void link(self, Py_ssize_t v, int kind, int item, int target) noexcept:
        cdef Py_ssize_t* place = self.link_start + KINDS * v + kind + 1
        if self.links == NULL:
            place[1] += 1
        else:
            self.links[place[0]] = Link(item, target)
            place[0] += 1

    def try_moves(
        self, const int[:, ::1] moves, const int[::1] idle, Py_ssize_t spare, double least_gain, double threshold,
        bint is_full, double[:, ::1] outcomes, Run run not None,
    ):
        """Each move is a variable and its new value, and then a second such pair or -1. Returns how many were kept.

        One is kept if it repairs a hard formula, or breaks none and gains over `least_gain`; never if that is infinite.
        `spare` more variables may leave their `idle` values. `outcomes` gets each tried move's gain and added breach.
        """
        cdef Pulse pulse = pulse_of(&run.control)
        cdef Py_ssize_t i, k, cost, kept = 0
        cdef int[2] before
        cdef int v
        cdef Score change
        self.threshold = threshold
        with nogil:
            self.refresh()
            for i in range(moves.shape[0]):
                cost, change = 0, Score(0, 0)
                for k in range(1 + (moves[i, 2] >= 0)):
                    v = moves[i, 2 * k]
                    before[k] = self.values[v]
                    cost += (before[k] == idle[v]) - (moves[i, 2 * k + 1] == idle[v])
                if before[0] == moves[i, 1] or (cost > spare and least_gain < INFINITY):
                    continue
                self.trial += 1
                self.touched_count = self.saved_count = self.work = 0
                for k in range(1 + (moves[i, 2] >= 0)):
                    self.pin(moves[i, 2 * k], moves[i, 2 * k + 1])
                self.spread(is_full, &pulse)
                change = self.rescore()
                outcomes[i, 0], outcomes[i, 1] = change.utility, change.breach
                if not run.control.stop and least_gain < INFINITY and (
                    change.breach < -REPAIR or (change.breach < NO_BREACH and change.utility > least_gain)
                ):
                    spare, kept = spare - cost, kept + 1
                else:
                    self.undo()
                    for k in range(1 + (moves[i, 2] >= 0)):
                        self.values[moves[i, 2 * k]] = before[k]
                if must_stop(&pulse, 100):
                    break
                run.control.fraction_done = <double> i / moves.shape[0]
        run.finish()
        return kept

    cdef void refresh(self) noexcept nogil:
        cdef Py_ssize_t v, f
        for f in range(self.factors.count):
            self.sent_in[f] = self.scored_in[f] = 0
        for v in range(self.factors.size):
            self.note_sending(v)
            self.nodes[v].touched, self.touched[v] = 0, v
        self.trial, self.touched_count, self.saved_count = 1, self.factors.size, 0
        self.rescore()

    cdef inline void save(self, double* place) noexcept nogil:
        self.saved[self.saved_count] = Saved(place, place[0])
        self.saved_count += 1

    cdef inline void undo(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.saved_count):
            self.saved[i].place[0] = self.saved[i].value

    cdef inline void touch(self, int v) noexcept nogil:
        cdef Py_ssize_t at
        if self.nodes[v].touched != self.trial:
            self.nodes[v].touched, self.touched[self.touched_count] = self.trial, v
            self.touched_count += 1
            for at in range(self.messages.field_start[v], self.messages.field_start[v + 1]):
                self.save(self.messages.fields + at)

    cdef inline void push(self, int v) noexcept nogil:
        cdef Py_ssize_t at = self.head + self.waiting
        if not self.nodes[v].is_queued:
            self.queue[at if at < self.factors.size else at - self.factors.size] = v
            self.nodes[v].is_queued, self.waiting = True, self.waiting + 1

    cdef void pin(self, int v, int value) noexcept nogil:
        cdef Py_ssize_t at
        for at in range(self.messages.field_start[v], self.messages.field_start[v + 1]):
            self.save(self.messages.pins + at)
        self.messages.pin(v, value)
        self.values[v] = value
        self.touch(v)
        self.push(v)

    cdef void spread(self, bint is_full, Pulse* pulse) noexcept nogil:
        """In rounds. Only the variables that have moved send, or with `is_full` all of them as long as any has."""
        cdef Py_ssize_t rounds = 0, i, _
        cdef int v
        cdef bint is_over = False
        while self.waiting:
            rounds += 1
            for i in range(self.factors.size if is_full and not is_over else 0):
                self.push(i)
            for _ in range(self.waiting):
                v, self.head = self.queue[self.head], self.head + 1 if self.head + 1 < self.factors.size else 0
                self.nodes[v].is_queued, self.waiting = False, self.waiting - 1
                if not is_over:
                    self.send(v)
                    is_over, self.work = must_stop(pulse, 10 * self.work + 10), 0
            is_over |= rounds >= MOST_ROUNDS

    cdef void send(self, int v) noexcept nogil:
        cdef const Py_ssize_t* start = self.link_start + KINDS * v
        cdef bint is_first = self.sent_in[v] != self.trial
        cdef Py_ssize_t at = start[PAIR]
        if is_first and self.factors.sizes[v] == 2:
            self.save(&self.nodes[v].sent)
            self.save(&self.nodes[v].allowance)
        elif is_first:
            for at in range(self.factors.entry_starts[v], self.factors.entry_starts[v + 1]):
                self.save(self.sent_beliefs + at)
        self.sent_in[v], at = self.trial, start[PAIR]
        self.note_sending(v)
        while at < start[OTHER]:
            self.send_pairs(v, self.links + at, min(BLOCK, start[OTHER] - at), is_first)
            at += BLOCK
        for at in range(start[OTHER], start[SCORED]):
            self.update_other(self.links[at].item)
        self.work += start[OTHER] - start[PAIR]

    cdef inline void note_sending(self, int v) noexcept nogil:
        """A belief's slope in its field is about 1 / (2 + exp |field|), and grows at most exponentially."""
        cdef double field, size
        if self.values[v] >= 0:
            return
        if self.factors.sizes[v] != 2:
            self.messages.read_variable(v, self.sent_beliefs + self.factors.entry_starts[v])
            return
        field = self.nodes[v].sent = self.messages.fields[self.messages.field_start[v]]
        size = min(fabs(field), 30)
        self.nodes[v].allowance = fabs(field) - size + log1p(self.threshold * (3 + exp(size)))

    cdef inline void send_pairs(self, int v, const Link* links, Py_ssize_t count, bint is_first) noexcept nogil:
        cdef double[BLOCK] odds, couplings
        cdef double* fields = self.messages.fields
        cdef Pair* pairs = self.messages.pairs
        cdef double own = fields[self.messages.field_start[v]] + self.messages.pins[self.messages.field_start[v]]
        cdef Py_ssize_t i, side
        cdef Pair* pair
        cdef Node* node
        for i in range(count):
            pair = pairs + (links[i].item >> 1)
            odds[i], couplings[i] = own - pair.messages[1 - (links[i].item & 1)], pair.coupling
            prefetch(self.nodes + links[i].target)
        block_messages(odds, couplings, count)
        for i in range(count):
            pair, side, node = pairs + (links[i].item >> 1), links[i].item & 1, self.nodes + links[i].target
            if is_first:
                self.save(&pair.messages[side])
            if node.touched != self.trial:
                node.touched, self.touched[self.touched_count] = self.trial, links[i].target
                self.touched_count += 1
                self.save(fields + pair.ends[side])
            fields[pair.ends[side]] += odds[i] - pair.messages[side]
            pair.messages[side] = odds[i]
            if fabs(fields[pair.ends[side]] - node.sent) > node.allowance:
                self.push(links[i].target)

    cdef void update_other(self, int other) noexcept nogil:
        cdef const Factors* factors = self.factors
        cdef Py_ssize_t f = self.messages.others[other], at
        if self.sent_in[f] != self.trial:
            self.sent_in[f] = self.trial
            for at in range(self.messages.message_start[other], self.messages.message_start[other + 1]):
                self.save(self.messages.messages + at)
            for at in range(factors.starts[f], factors.starts[f + 1]):
                self.touch(factors.variables[at])
        self.messages.update_other(other, 0)
        self.work += 4 * (factors.entry_starts[f + 1] - factors.entry_starts[f])
        for at in range(factors.starts[f], factors.starts[f + 1]):
            if self.values[factors.variables[at]] < 0 and self.has_moved(factors.variables[at]):
                self.push(factors.variables[at])

    cdef bint has_moved(self, int v) noexcept nogil:
        cdef Py_ssize_t value, at = self.messages.field_start[v]
        if self.factors.sizes[v] == 2:
            return fabs(self.messages.fields[at] - self.nodes[v].sent) > self.nodes[v].allowance
        self.messages.read_variable(v, self.chances)
        for value in range(self.factors.sizes[v]):
            if fabs(self.chances[value] - self.sent_beliefs[self.factors.entry_starts[v] + value]) > self.threshold:
                return True
        return False

    cdef Score rescore(self) noexcept nogil:
        """The change over the touched variables and their factors."""
        cdef Score change = Score(0, 0)
        cdef Py_ssize_t i, at, f
        cdef const double* own
        cdef double worth
        cdef int v
        for i in range(self.touched_count):
            v = self.touched[i]
            if self.factors.sizes[v] == 2 and not self.has_zeros:
                own, at = &self.utilities[self.factors.entry_starts[v]], self.messages.field_start[v]
                worth = self.messages.fields[at] + (self.messages.pins[at] if self.values[v] >= 0 else 0)
                worth = (own[1] - own[0]) / (1 + exp(min(max(-worth, -50), 700)))
                self.save(&self.nodes[v].worth)
                change.utility, self.nodes[v].worth = change.utility + (worth - self.nodes[v].worth), worth
            else:
                self.messages.read_variable(v, self.chances)
                self.rescore_table(v, &change)
            for at in range(self.link_start[KINDS * v + SCORED], self.link_start[KINDS * v + KINDS]):
                f = self.links[at].item
                if self.scored_in[f] != self.trial:
                    self.scored_in[f] = self.trial
                    if self.slots[f] < 0:
                        self.messages.read_other(~self.slots[f], self.chances)
                    else:
                        self.messages.read_pair(self.slots[f], self.chances)
                    self.rescore_table(f, &change)
        return change

    cdef void rescore_table(self, Py_ssize_t f, Score* change) noexcept nogil:
        """Its entries' beliefs are in `chances`."""
        cdef Score score = Score(0, 0)
        cdef Py_ssize_t first = self.factors.entry_starts[f], entry
        for entry in range(first, self.factors.entry_starts[f + 1]):
            score.utility += self.chances[entry - first] * self.utilities[entry]
            score.breach += self.chances[entry - first] if isinf(self.factors.logs[entry]) else 0
        self.save(&self.scores[f].utility)
        self.save(&self.scores[f].breach)
        change.utility += score.utility - self.scores[f].utility
        change.breach += score.breach - self.scores[f].breach
        self.scores[f] = score


cdef dispatched block_messages(double* odds, double* couplings, Py_ssize_t count) noexcept nogil:
    pair_messages(odds, couplings, count)
