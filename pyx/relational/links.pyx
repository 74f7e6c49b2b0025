"""Settle the links of one individual at a time, when a link counts for both its ends.

A state says how many individuals there are of each kind, and then has the totals that count over all pairs. A kind is
a class, which says what its links weigh, and a need, which says how many more each of its counters wants. One
individual of the first kind that is left gets all its links, and goes. That changes the needs of its partners.
Individuals of a closed kind want no more links, and are left for a closed form.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from prefcore._kernels.core.runs cimport Arena, Pulse, Run, charge, must_stop, pulse_of
from prefcore._kernels.relational.balls cimport HEADER, Ball, add_to, ball_at, copy, is_zero, times, times_whole
from prefcore._kernels.relational.states cimport States, as_arrays, clear, key_at, weight_at, weight_of


# One way to link the individual with others of one kind.
ctypedef struct Move:
    int kind
    int target  # the kind that they become
    int outcome
    bint takes_all  # the last move for a kind that cannot stay unlinked
    const Ball* weight


@cython.final
cdef class Links:
    """Outcome 0 of a pair counts for nothing, and weighs 1 or 0. All arrays are read.

    classes, needs : [kind]
        The first `open_kinds` are open, in the order in which they go.
    kinds_after, needs_after : [kind, counters] and [need, counters]
        What follows once a set of counters has gone up: -1 if that is too many, and past the last kind if the
        individual no longer matters.
    is_met : [need]
    weights : [class, class, outcome, word]
    outcomes : [outcome, 2 + total]
        The sets of counters that go up at the two ends, and what is added to each total.
    """

    cdef const int32_t[::1] classes, needs
    cdef const int32_t[:, ::1] kinds_after, needs_after, outcomes
    cdef const unsigned char[::1] is_met
    cdef const uint64_t[:, :, :, ::1] weights
    cdef int kinds, open_kinds, totals, limbs
    # The rest belongs to one call.
    cdef const int32_t[::1] limits
    cdef const uint64_t[:, ::1] reciprocals
    cdef bint is_dry
    cdef States* levels  # by the number of open individuals
    cdef Move* moves
    cdef int move_count
    cdef int32_t* key
    cdef int32_t* unlinked
    cdef void* products  # one for each move
    cdef Pulse pulse
    cdef double most_work
    cdef readonly double work

    def __init__(self, classes, needs, int open_kinds, kinds_after, needs_after, is_met, weights, outcomes):
        self.classes = classes
        self.needs = needs
        self.kinds_after = kinds_after
        self.needs_after = needs_after
        self.is_met = is_met
        self.weights = weights
        self.outcomes = outcomes
        self.kinds = self.classes.shape[0]
        self.open_kinds = open_kinds
        self.totals = self.outcomes.shape[1] - 2
        self.limbs = self.weights.shape[3] - HEADER

    def settle(
        self,
        const int32_t[:, ::1] keys,
        const uint64_t[:, ::1] weights,
        const int32_t[::1] limits,
        const uint64_t[:, ::1] reciprocals,
        bint is_dry,
        double most_work,
        Run run not None,
    ):
        """From keys [state, kind + total] and weights [state, word] to those of the states without an open kind.

        No total passes limits[total], and reciprocals[j - 1] is 1 / j. A dry run finds only the keys and the `work`.
        The result is None once that is over `most_work`.
        """
        cdef Arena arena = Arena()
        cdef Py_ssize_t state, level, top = 0
        cdef int columns = keys.shape[1], key_words = (columns + 1) // 2, most_moves = self.kinds * len(self.outcomes)
        for state in range(keys.shape[0]):
            top = max(top, self.level_of(&keys[state, 0]))
        if not charge(&run.control, (top + 1.0) * sizeof(States)):
            run.finish()
        self.levels = <States*> arena.zeros(top + 1, sizeof(States))
        for level in range(top + 1):
            self.levels[level].key_words = key_words
            self.levels[level].ball_words = 0 if is_dry else HEADER + self.limbs
        self.moves = <Move*> arena.take(most_moves, sizeof(Move))
        self.products = arena.take(most_moves * (HEADER + self.limbs), 8)
        self.key = <int32_t*> arena.zeros(key_words, 8)
        self.unlinked = <int32_t*> arena.zeros(self.kinds, 4)
        self.limits = limits
        self.reciprocals = reciprocals
        self.is_dry = is_dry
        self.pulse = pulse_of(&run.control)
        self.most_work = most_work
        self.work = 0
        try:
            with nogil:
                for state in range(keys.shape[0]):
                    memcpy(self.key, &keys[state, 0], 4 * columns)
                    self.keep(<const Ball*> &weights[state, 0])
                for level in range(top, 0, -1):
                    run.control.fraction_done = 1 - level / <double> top
                    for state in range(self.levels[level].count):
                        if is_dry or not is_zero(weight_at(&self.levels[level], state)):
                            memcpy(self.key, key_at(&self.levels[level], state), 4 * columns)
                            self.remove_one(weight_at(&self.levels[level], state))
                        if self.has_stopped():
                            break
                    clear(&self.levels[level], &run.control)
            run.finish()
            return None if self.work > most_work else as_arrays(&self.levels[0], columns)
        finally:
            for level in range(top + 1):
                clear(&self.levels[level], &run.control)

    cdef inline bint has_stopped(self) noexcept nogil:
        return self.pulse.control.stop or self.work > self.most_work

    cdef inline Py_ssize_t level_of(self, const int32_t* key) noexcept nogil:
        cdef Py_ssize_t level = 0
        cdef int kind
        for kind in range(self.open_kinds):
            level += key[kind]
        return level

    cdef inline void keep(self, const Ball* weight) noexcept nogil:
        cdef Ball* total = weight_of(&self.levels[self.level_of(self.key)], self.key, self.pulse.control)
        if total != NULL and not self.is_dry:
            add_to(total, weight, self.limbs)

    cdef inline void remove_one(self, const Ball* weight) noexcept nogil:
        cdef int own = 0
        while self.key[own] == 0:
            own += 1
        self.key[own] -= 1
        memcpy(self.unlinked, self.key, 4 * self.kinds)
        self.work += 1
        must_stop(&self.pulse, self.kinds)
        if self.list_moves(own):
            self.link(0, self.needs[own], weight)

    cdef inline bint list_moves(self, int own) noexcept nogil:
        """False if some kind can be neither linked nor left alone."""
        cdef int kind, outcome, first
        cdef const uint64_t* weights
        cdef Move move
        move.takes_all = False
        self.move_count = 0
        for kind in range(self.kinds):
            if self.key[kind] == 0:
                continue
            first = self.move_count
            weights = &self.weights[self.classes[own], self.classes[kind], 0, 0]
            for outcome in range(1, self.outcomes.shape[0]):
                move.kind = kind
                move.outcome = outcome
                move.weight = ball_at(weights, outcome, self.limbs)
                move.target = self.kinds_after[kind, self.outcomes[outcome, 1]]
                if is_zero(move.weight) or move.target < 0:
                    continue
                if self.needs_after[self.needs[own], self.outcomes[outcome, 0]] >= 0:
                    self.moves[self.move_count] = move
                    self.move_count += 1
            if is_zero(<const Ball*> weights):
                if self.move_count == first:
                    return False
                self.moves[self.move_count - 1].takes_all = True
        return True

    cdef void link(self, int at, int need, const Ball* weight) noexcept nogil:
        """Make this move any number of times, and then the later ones. The key is as before afterwards."""
        if at == self.move_count:
            if self.is_met[need]:
                self.keep(weight)
            return
        cdef const Move* move = self.moves + at
        cdef Ball* product = ball_at(self.products, at, self.limbs)
        cdef int64_t made = 0
        if not (move.takes_all and self.unlinked[move.kind]):
            self.link(at + 1, need, weight)
        while self.unlinked[move.kind] and self.has_room(move) and not self.has_stopped():
            need = self.needs_after[need, self.outcomes[move.outcome, 0]]
            if need < 0:
                break
            if not self.is_dry:  # the next binomial coefficient, and the next power
                if made == 0:
                    copy(product, weight, self.limbs)
                times(product, product, move.weight, self.limbs)
                times_whole(product, product, self.unlinked[move.kind], self.limbs)
                times(product, product, <const Ball*> &self.reciprocals[made, 0], self.limbs)
            made += 1
            self.apply(move, 1)
            self.work += 1
            must_stop(&self.pulse, 16 * self.limbs * self.limbs)
            if not (move.takes_all and self.unlinked[move.kind]):
                self.link(at + 1, need, product)
        if made:
            self.apply(move, -made)

    cdef inline bint has_room(self, const Move* move) noexcept nogil:
        cdef int total
        for total in range(self.totals):
            if self.key[self.kinds + total] + self.outcomes[move.outcome, 2 + total] > self.limits[total]:
                return False
        return True

    cdef inline void apply(self, const Move* move, int count) noexcept nogil:
        cdef int total
        self.unlinked[move.kind] -= count
        self.key[move.kind] -= count
        if move.target < self.kinds:
            self.key[move.target] += count
        for total in range(self.totals):
            self.key[self.kinds + total] += count * self.outcomes[move.outcome, 2 + total]
