"""How each other value of each atom would change the features' counts. Atoms with the same changes are merged."""

import numpy as np

from libc.stdint cimport uint64_t
from libc.stdlib cimport free, qsort
from libc.string cimport memcmp

from prefcore._kernels.core.heaps cimport grown
from prefcore._kernels.core.machine cimport next_random, prefetch
from prefcore._kernels.core.runs cimport Arena, Control, Pulse, Run, charge, must_stop, pulse_of
from prefcore._kernels.core.terms cimport Index, index_by
from prefcore._kernels.relational.ground_tables cimport GroundTables, Tables

cdef enum:
    FIRST_SLOTS = 1024
    LOOK_AHEAD = 8

# Atoms that share a record. It is words[start:start + length]: for each allowed other value, the number of counts that
# change, and then a feature and its change for each of those, by ascending feature.
ctypedef struct Kind:
    Py_ssize_t start
    Py_ssize_t length
    uint64_t digest
    double atoms

# A world in which one atom at a time is changed.
ctypedef struct Flipper:
    const Tables* tables
    Index uses  # the tables that each variable is in
    int* values
    int* outcomes  # of each table, in the world as it was given
    unsigned char* is_reached  # for each table
    int* reached  # tables
    Py_ssize_t reached_count
    int* waiting  # the tables of gates, in descending order
    Py_ssize_t waiting_count
    int* changes  # for each feature
    unsigned char* is_changed
    int* changed  # features
    Py_ssize_t changed_count


cdef class Changes:
    """Collects the changes of counts, for the atoms of any number of worlds."""

    cdef int* words
    cdef Kind* kinds
    cdef Py_ssize_t* slots  # a hash table of the kinds' numbers plus 1
    cdef Arena slot_arena
    cdef Py_ssize_t word_count, word_capacity, kind_count, kind_capacity, slot_count
    cdef readonly Py_ssize_t locked  # atoms that hard formulas allow no other value

    def __init__(self):
        self.rehash(FIRST_SLOTS)

    def __dealloc__(self):
        free(self.words)
        free(self.kinds)

    def add(self, GroundTables ground not None, const int[::1] world, Run run not None):
        """world is [variable that is no gate], and is only read. It must break no hard formula."""
        cdef Arena arena = Arena()
        cdef Flipper flipper
        cdef Pulse pulse = pulse_of(&run.control)
        cdef int atom
        cdef Py_ssize_t work
        if not world.shape[0]:
            return
        start_flipper(&flipper, &ground.tables, world, arena)
        charge(&run.control, self.bytes_held())
        with nogil:
            for atom in range(world.shape[0]):
                work = flipper.uses.start[atom + 1] - flipper.uses.start[atom] + 1
                if must_stop(&pulse, 4 * work * ground.tables.sizes[atom]):
                    break
                self.add_atom(&flipper, atom, &run.control)
        run.finish()

    def arrays(self):
        """atoms [kind], value_starts [kind + 1], change_starts [other value + 1], features and changes [change]."""
        cdef Py_ssize_t values = 0, at = 0, value = 0, change = 0, kind, i
        while at < self.word_count:
            at += 1 + 2 * self.words[at]
            values += 1
        cdef Py_ssize_t count = (self.word_count - values) // 2
        result = (
            np.empty(self.kind_count),
            np.zeros(self.kind_count + 1, np.intp),
            np.zeros(values + 1, np.intp),
            np.empty(count, np.int32),
            np.empty(count),
        )
        cdef double[::1] atoms = result[0], changes = result[4]
        cdef Py_ssize_t[::1] value_starts = result[1], change_starts = result[2]
        cdef int[::1] features = result[3]
        at = 0
        for kind in range(self.kind_count):
            while at < self.kinds[kind].start + self.kinds[kind].length:
                for i in range(self.words[at]):
                    features[change] = self.words[at + 1 + 2 * i]
                    changes[change] = self.words[at + 2 + 2 * i]
                    change += 1
                at += 1 + 2 * self.words[at]
                value += 1
                change_starts[value] = change
            atoms[kind] = self.kinds[kind].atoms
            value_starts[kind + 1] = value
        return result

    cdef double bytes_held(self) noexcept nogil:
        """With room to grow, and for the arrays that it becomes."""
        return 16.0 * self.word_count + 128.0 * self.kind_count

    cdef int add_atom(self, Flipper* flipper, int atom, Control* control) except -1 nogil:
        cdef double held = self.bytes_held()
        cdef Py_ssize_t start = self.word_count
        cdef int value
        for value in range(flipper.tables.sizes[atom]):
            if value != flipper.values[atom]:
                if flip(flipper, atom, value):
                    self.write_changes(flipper)
                clear_changes(flipper)
        if self.word_count == start:
            self.locked += flipper.tables.sizes[atom] > 1
            return 0
        self.merge_record(start)
        charge(control, self.bytes_held() - held)
        return 0

    cdef int write_changes(self, Flipper* flipper) except -1 nogil:
        cdef Py_ssize_t head = self.word_count, i
        cdef int feature
        while self.word_capacity < head + 1 + 2 * flipper.changed_count:
            self.words = <int*> grown(self.words, &self.word_capacity, sizeof(int))
        qsort(flipper.changed, flipper.changed_count, sizeof(int), compare_numbers)
        self.words[head] = 0
        self.word_count += 1
        for i in range(flipper.changed_count):
            feature = flipper.changed[i]
            if flipper.changes[feature]:
                self.words[self.word_count] = feature
                self.words[self.word_count + 1] = flipper.changes[feature]
                self.word_count += 2
                self.words[head] += 1
        return 0

    cdef int merge_record(self, Py_ssize_t start) except -1 nogil:
        """The last record, which begins at `start`, joins an equal one or becomes a new kind."""
        cdef Py_ssize_t length = self.word_count - start, i, slot
        cdef uint64_t digest = 0
        cdef Kind* kind
        for i in range(start, self.word_count):
            digest = (digest ^ <unsigned> self.words[i]) * 0x100000001B3ULL + 1
        digest = next_random(&digest)
        slot = digest & (self.slot_count - 1)
        while self.slots[slot]:
            kind = &self.kinds[self.slots[slot] - 1]
            if kind.digest == digest and kind.length == length:
                if memcmp(self.words + kind.start, self.words + start, length * sizeof(int)) == 0:
                    kind.atoms += 1
                    self.word_count = start
                    return 0
            slot = (slot + 1) & (self.slot_count - 1)
        if self.kind_count == self.kind_capacity:
            self.kinds = <Kind*> grown(self.kinds, &self.kind_capacity, sizeof(Kind))
        self.kinds[self.kind_count] = Kind(start, length, digest, 1)
        self.kind_count += 1
        self.slots[slot] = self.kind_count
        if 2 * self.kind_count > self.slot_count:
            with gil:
                self.rehash(4 * self.slot_count)
        return 0

    cdef int rehash(self, Py_ssize_t count) except -1:
        cdef Arena arena = Arena()
        cdef Py_ssize_t kind, slot
        self.slots = <Py_ssize_t*> arena.zeros(count, sizeof(Py_ssize_t))
        self.slot_arena = arena
        self.slot_count = count
        for kind in range(self.kind_count):
            slot = self.kinds[kind].digest & (count - 1)
            while self.slots[slot]:
                slot = (slot + 1) & (count - 1)
            self.slots[slot] = kind + 1
        return 0


cdef int compare_numbers(const void* first, const void* second) noexcept nogil:
    return (<const int*> first)[0] - (<const int*> second)[0]


cdef int start_flipper(Flipper* flipper, const Tables* tables, const int[::1] world, Arena arena) except -1:
    cdef Py_ssize_t first_gate = tables.count - tables.gates, mentions = tables.starts[tables.count], table, i
    cdef int* owners = <int*> arena.take(mentions, sizeof(int))
    flipper.tables = tables
    flipper.uses = index_by(arena, tables.variables, mentions, tables.size)
    flipper.values = <int*> arena.take(tables.size, sizeof(int))
    flipper.outcomes = <int*> arena.take(tables.count, sizeof(int))
    flipper.is_reached = <unsigned char*> arena.zeros(tables.count, 1)
    flipper.reached = <int*> arena.take(tables.count, sizeof(int))
    flipper.waiting = <int*> arena.take(tables.gates, sizeof(int))
    flipper.changes = <int*> arena.zeros(tables.feature_count, sizeof(int))
    flipper.is_changed = <unsigned char*> arena.zeros(tables.feature_count, 1)
    flipper.changed = <int*> arena.take(tables.feature_count, sizeof(int))
    flipper.reached_count = flipper.waiting_count = flipper.changed_count = 0
    for table in range(tables.count):
        for i in range(tables.starts[table], tables.starts[table + 1]):
            owners[i] = table
    for i in range(mentions):
        flipper.uses.item[i] = owners[flipper.uses.item[i]]
    for i in range(world.shape[0]):
        flipper.values[i] = world[i]
    for table in range(first_gate, tables.count):
        flipper.outcomes[table] = outcome_of(flipper, table)
        flipper.values[output_of(tables, table)] = flipper.outcomes[table]
    for table in range(first_gate):
        flipper.outcomes[table] = outcome_of(flipper, table)
    return 0


cdef inline int output_of(const Tables* tables, Py_ssize_t gate) noexcept nogil:
    return tables.variables[tables.starts[gate + 1] - 1]


cdef inline int outcome_of(const Flipper* flipper, Py_ssize_t table) noexcept nogil:
    cdef const Tables* tables = flipper.tables
    cdef Py_ssize_t entry = 0, end = tables.starts[table + 1], i
    if table >= tables.count - tables.gates:
        end -= 1
    for i in range(tables.starts[table], end):
        entry = entry * tables.sizes[tables.variables[i]] + flipper.values[tables.variables[i]]
    return tables.firsts[table] + tables.patterns[tables.pattern_starts[table] + entry]


cdef inline void reach_from(Flipper* flipper, int variable) noexcept nogil:
    """Note the tables that a changed variable is in."""
    cdef Py_ssize_t first_gate = flipper.tables.count - flipper.tables.gates, i, at
    cdef int table
    for i in range(flipper.uses.start[variable], flipper.uses.start[variable + 1]):
        table = flipper.uses.item[i]
        if flipper.is_reached[table]:
            continue
        flipper.is_reached[table] = True
        flipper.reached[flipper.reached_count] = table
        flipper.reached_count += 1
        if table >= first_gate:
            at = flipper.waiting_count
            while at and flipper.waiting[at - 1] < table:
                flipper.waiting[at] = flipper.waiting[at - 1]
                at -= 1
            flipper.waiting[at] = table
            flipper.waiting_count += 1


cdef bint flip(Flipper* flipper, int atom, int value) noexcept nogil:
    """Find the changes if the atom had this value, and say if the hard formulas allow it. The world is put back."""
    cdef const Tables* tables = flipper.tables
    cdef Py_ssize_t first_gate = tables.count - tables.gates, i
    cdef int own = flipper.values[atom], table, outcome
    cdef bint is_allowed = True
    flipper.values[atom] = value
    reach_from(flipper, atom)
    while flipper.waiting_count:  # a gate stands after its inputs, so each is worked out once
        flipper.waiting_count -= 1
        table = flipper.waiting[flipper.waiting_count]
        outcome = outcome_of(flipper, table)
        if outcome != flipper.outcomes[table]:
            flipper.values[output_of(tables, table)] = outcome
            reach_from(flipper, output_of(tables, table))
    for i in range(flipper.reached_count):
        if i + LOOK_AHEAD < flipper.reached_count:
            prefetch(&tables.starts[flipper.reached[i + LOOK_AHEAD]])
        table = flipper.reached[i]
        if table >= first_gate:
            continue
        outcome = outcome_of(flipper, table)
        if tables.is_forbidden[outcome]:
            is_allowed = False
            break
        if outcome != flipper.outcomes[table]:
            change_count(flipper, tables.features[outcome], 1)
            change_count(flipper, tables.features[flipper.outcomes[table]], -1)
    for i in range(flipper.reached_count):
        table = flipper.reached[i]
        flipper.is_reached[table] = False
        if table >= first_gate:
            flipper.values[output_of(tables, table)] = flipper.outcomes[table]
    flipper.reached_count = 0
    flipper.values[atom] = own
    return is_allowed


cdef inline void change_count(Flipper* flipper, int feature, int change) noexcept nogil:
    if feature < 0:
        return
    if not flipper.is_changed[feature]:
        flipper.is_changed[feature] = True
        flipper.changed[flipper.changed_count] = feature
        flipper.changed_count += 1
    flipper.changes[feature] += change


cdef inline void clear_changes(Flipper* flipper) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(flipper.changed_count):
        flipper.changes[flipper.changed[i]] = 0
        flipper.is_changed[flipper.changed[i]] = False
    flipper.changed_count = 0
