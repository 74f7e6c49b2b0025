"""Count by search: branch, propagate, split into components and cache them (Sang et al. 2004).

A component is known by a 128-bit hash of its possible slots and its live nogoods. The search keeps its own stack, so
that it can be paused.
"""

from libc.math cimport INFINITY
from libc.stdint cimport uint64_t
from libc.stdlib cimport calloc, free

from prefcore._kernels.core.machine cimport next_random
from prefcore._kernels.core.piles cimport IntPile, make_room, push_int, push_offset, push_real
from prefcore._kernels.core.runs cimport OUT_OF_MEMORY, Arena, Control, Pulse, Run, charge, must_stop, pulse_of
from prefcore._kernels.factors.domains cimport Domains, Status, doom, propagate, undo
from prefcore._kernels.factors.nogoods cimport Nogoods, Penalties
from prefcore._kernels.factors.traces cimport Trace


cdef enum:
    NO_WORLD = -1  # in place of a node
    UNSEEN = -2
    ROOT = -1  # in place of a variable
    WORK_A_BRANCH = 60
    MAX_NODES = 2_000_000_000

ctypedef struct Key:
    uint64_t low
    uint64_t high

ctypedef struct Cached:
    Key key
    int node  # plus 2, so that 0 is an empty place

ctypedef struct Component:
    Key key
    Py_ssize_t first  # its variables are members[first:end]
    Py_ssize_t end
    int pivot  # the variable to branch on

# The counts of the piles are those to go back to after a branch.
ctypedef struct Frame:
    Component component
    int slot  # of the branch under way
    int branches  # that were begun
    int breadth  # that there are
    bint is_in_branch
    Py_ssize_t removed
    Py_ssize_t members
    Py_ssize_t first_part
    Py_ssize_t next_part
    Py_ssize_t end_part
    Py_ssize_t first_item
    Py_ssize_t first_arc
    double cost

ctypedef struct Arc:
    Py_ssize_t first_item
    double cost


cdef inline Component new_component(Py_ssize_t first, Py_ssize_t end, int pivot) noexcept nogil:
    cdef Component component
    component.key.low = component.key.high = 0
    component.first = first
    component.end = end
    component.pivot = pivot
    return component


cdef class Search:
    """`trace` is whole once `advance` has returned True. It can go on after any stop but one for memory."""

    cdef Nogoods nogoods
    cdef const Penalties* penalties
    cdef Arena arena
    cdef Control* control
    cdef Domains domains
    cdef Key* slot_keys
    cdef Key* nogood_keys
    cdef int* visits  # for each variable
    cdef int visit
    cdef Frame* frames
    cdef Py_ssize_t depth
    cdef IntPile members  # of the components on the stack
    cdef IntPile items  # of the arcs whose nodes are not finished
    cdef Component* parts
    cdef Arc* arcs
    cdef Py_ssize_t part_count, arc_count
    cdef Cached* cache
    cdef Py_ssize_t cache_count, cache_size
    cdef double memory_held
    cdef readonly Trace trace

    def __init__(self, Nogoods nogoods not None, Run run not None):
        cdef const Penalties* penalties = &nogoods.penalties
        cdef Py_ssize_t size = penalties.factors.size, i
        cdef uint64_t seed = 0
        self.nogoods = nogoods
        self.penalties = penalties
        self.control = &run.control
        if not charge(self.control, 48.0 * penalties.count + 8.0 * len(nogoods.literals) + 160.0 * penalties.slots):
            run.finish()
        self.arena = Arena()
        self.slot_keys = <Key*> self.arena.take(penalties.slots + penalties.count, sizeof(Key))
        self.nogood_keys = self.slot_keys + penalties.slots
        for i in range(penalties.slots + penalties.count):
            self.slot_keys[i].low = next_random(&seed)
            self.slot_keys[i].high = next_random(&seed)
        self.visits = <int*> self.arena.zeros(size, sizeof(int))
        self.frames = <Frame*> self.arena.zeros(size + 1, sizeof(Frame))
        self.parts = <Component*> self.arena.take(2 * size + 1, sizeof(Component))
        self.arcs = <Arc*> self.arena.take(penalties.slots + 1, sizeof(Arc))
        self.make_domains()
        self.trace = Trace()
        self.trace.entries = penalties.factors.entry_starts[penalties.factors.count]
        push_offset(self.control, &self.trace.node_ends, 0)
        push_offset(self.control, &self.trace.arc_ends, 0)
        for i in range(size):
            push_int(self.control, &self.members, i)
        self.grow_cache()
        self.enter(new_component(0, size, ROOT))
        self.memory_held = run.control.memory_held
        run.finish()

    def __dealloc__(self):
        free(self.members.item)
        free(self.items.item)
        free(self.cache)

    cdef int make_domains(self) except -1:
        """Every variable has two values or more."""
        cdef const Penalties* penalties = self.penalties
        cdef Domains* domains = &self.domains
        cdef Py_ssize_t size = penalties.factors.size, n, i
        domains.penalties = penalties
        domains.occurrences = self.nogoods.occurrences(self.arena, penalties.count)
        domains.statuses = <Status*> self.arena.zeros(penalties.count, sizeof(Status))
        domains.is_possible = <unsigned char*> self.arena.take(penalties.slots, 1)
        domains.left = <int*> self.arena.zeros(size, sizeof(int))
        domains.left_sum = <int*> self.arena.zeros(size, sizeof(int))
        domains.trail = <int*> self.arena.take(penalties.slots, sizeof(int))
        domains.doomed = <int*> self.arena.take(penalties.count + penalties.slots + 1, sizeof(int))
        domains.entries = <int*> self.arena.take(penalties.count + size, sizeof(int))
        for i in range(penalties.slots):
            domains.is_possible[i] = True
            domains.left[penalties.variable_of[i]] += 1
            domains.left_sum[penalties.variable_of[i]] ^= i
            if penalties.slot_costs[i] == INFINITY:
                doom(domains, 2 * i)
        for n in range(penalties.count):
            for i in range(penalties.starts[n], penalties.starts[n + 1]):
                domains.statuses[n].open += 1
                domains.statuses[n].open_sum ^= penalties.literals[i]
            if domains.statuses[n].open == 1 and penalties.costs[n] == INFINITY:
                doom(domains, domains.statuses[n].open_sum)
        return 0

    @property
    def work(self):
        """In steps of the inner loops."""
        return self.domains.work

    @property
    def memory(self):
        return self.memory_held

    @property
    def fraction_done(self):
        return self.estimate_done()

    cdef double estimate_done(self) noexcept nogil:
        """If all the branches of a decision were alike (Knuth 1975), and components cost as much as they are large."""
        cdef double done = 0, scale = 1, whole, own
        cdef Frame* frame
        cdef Py_ssize_t level, i
        for level in range(self.depth):
            frame = &self.frames[level]
            scale /= frame.breadth
            done += scale * (frame.branches - frame.is_in_branch)
            if level + 1 == self.depth:
                break
            whole = 0
            for i in range(frame.first_part, frame.end_part):
                whole += self.parts[i].end - self.parts[i].first
            for i in range(frame.first_part, frame.next_part + 1):
                own = (self.parts[i].end - self.parts[i].first) / whole
                if i < frame.next_part:
                    done += scale * own
                else:
                    scale *= own
        return done if self.depth else 1.0

    def advance(self, double most_work, Run run not None):
        """Go on until the search is over, which gives True, or until `work` passes `most_work`."""
        cdef Pulse pulse = pulse_of(&run.control)
        cdef long long before
        self.control = &run.control
        run.control.memory_held = self.memory_held
        with nogil:
            while self.depth and self.domains.work <= most_work and not run.control.stop:
                before = self.domains.work
                self.step(&self.frames[self.depth - 1])
                if pulse.credit <= self.domains.work - before:  # a poll is due
                    run.control.fraction_done = self.estimate_done()
                must_stop(&pulse, 1 + self.domains.work - before)
        self.memory_held = run.control.memory_held
        run.finish()
        return not self.depth

    cdef void step(self, Frame* frame) noexcept nogil:
        cdef int node
        if not frame.is_in_branch:
            if frame.branches < frame.breadth:
                self.begin_branch(frame)
            else:
                self.leave(frame)
        elif frame.next_part == frame.end_part:
            self.end_branch(frame, True)
        else:
            node = self.place_of(self.parts[frame.next_part].key).node - 2
            if node == UNSEEN:
                self.enter(self.parts[frame.next_part])
            else:
                self.take_part(frame, node)

    cdef void enter(self, Component component) noexcept nogil:
        cdef Frame* frame = &self.frames[self.depth]
        self.depth += 1
        frame.component = component
        frame.branches = frame.is_in_branch = 0
        frame.breadth = 1
        if component.pivot != ROOT:
            frame.breadth = self.domains.left[component.pivot]
            frame.slot = self.penalties.factors.entry_starts[component.pivot + 1]
        frame.removed = self.domains.removed
        frame.members = self.members.count
        frame.first_part = self.part_count
        frame.first_arc = self.arc_count

    cdef void begin_branch(self, Frame* frame) noexcept nogil:
        cdef Py_ssize_t i
        frame.branches += 1
        frame.is_in_branch = True
        frame.first_item = self.items.count
        self.domains.work += WORK_A_BRANCH
        if frame.component.pivot != ROOT:
            frame.slot -= 1
            while not self.domains.is_possible[frame.slot]:
                frame.slot -= 1
            doom(&self.domains, 2 * frame.slot + 1)
        if not propagate(&self.domains):
            self.end_branch(frame, False)
            return
        frame.cost = self.domains.cost
        for i in range(self.domains.entry_count):
            push_int(self.control, &self.items, self.domains.entries[i])
        self.split(frame)

    cdef inline void take_part(self, Frame* frame, int node) noexcept nogil:
        if node == NO_WORLD:
            self.end_branch(frame, False)
        else:
            push_int(self.control, &self.items, ~node)
            frame.next_part += 1

    cdef void end_branch(self, Frame* frame, bint has_world) noexcept nogil:
        if has_world:
            self.arcs[self.arc_count] = Arc(frame.first_item, frame.cost)
            self.arc_count += 1
        else:
            self.items.count = frame.first_item
        undo(&self.domains, frame.removed)
        self.members.count = frame.members
        self.part_count = frame.first_part
        frame.is_in_branch = False

    cdef void leave(self, Frame* frame) noexcept nogil:
        """Move a finished node's arcs to the trace, cache it, and hand it to the frame above."""
        cdef Py_ssize_t end, a, i
        cdef int node = NO_WORLD
        cdef Cached* place
        for a in range(frame.first_arc, self.arc_count):
            end = self.arcs[a + 1].first_item if a + 1 < self.arc_count else self.items.count
            for i in range(self.arcs[a].first_item, end):
                push_int(self.control, &self.trace.items, self.items.item[i])
            push_offset(self.control, &self.trace.arc_ends, self.trace.items.count)
            push_real(self.control, &self.trace.arc_logs, -self.arcs[a].cost)
        if self.arc_count > frame.first_arc:
            self.items.count = self.arcs[frame.first_arc].first_item
        if self.arc_count > frame.first_arc or self.depth == 1:
            node = self.trace.node_ends.count - 1
            push_offset(self.control, &self.trace.node_ends, self.trace.arc_logs.count)
        self.arc_count = frame.first_arc
        self.depth -= 1
        if not self.depth:
            return
        place = self.place_of(frame.component.key)
        place.key = frame.component.key
        place.node = node + 2
        self.cache_count += 1
        if 3 * self.cache_count > 2 * self.cache_size:
            self.grow_cache()
        self.take_part(frame - 1, node)

    cdef void split(self, Frame* frame) noexcept nogil:
        """List the components that are left of a frame's own."""
        cdef Py_ssize_t i
        cdef int v
        frame.next_part = frame.end_part = self.part_count
        cdef Py_ssize_t needed = self.members.count + frame.component.end - frame.component.first
        if not make_room(self.control, &self.members.item, &self.members.capacity, needed, sizeof(int)):
            return
        if self.visit == MAX_NODES:
            self.forget_visits()
        self.visit += 1
        for i in range(frame.component.first, frame.component.end):
            v = self.members.item[i]
            if self.domains.left[v] > 1 and self.visits[v] != self.visit:
                self.parts[self.part_count] = self.gather(v)
                self.part_count += 1
        self.domains.work += frame.component.end - frame.component.first
        frame.end_part = self.part_count

    cdef Component gather(self, int start) noexcept nogil:
        """The component of a variable. Its pivot is in the most short hard nogoods, for each of its values."""
        cdef const Penalties* penalties = self.penalties
        cdef Domains* domains = &self.domains
        cdef Component found = new_component(self.members.count, 0, start)
        cdef Py_ssize_t at = found.first, i, n
        cdef Status* status
        cdef double score, best = -1
        cdef int v, slot
        self.admit(start)
        while at < self.members.count:
            v = self.members.item[at]
            at += 1
            score = 0
            for slot in range(penalties.factors.entry_starts[v], penalties.factors.entry_starts[v + 1]):
                if not domains.is_possible[slot]:
                    continue
                found.key.low += self.slot_keys[slot].low
                found.key.high += self.slot_keys[slot].high
                domains.work += 2 + domains.occurrences.start[2 * slot + 2] - domains.occurrences.start[2 * slot]
                for i in range(domains.occurrences.start[2 * slot], domains.occurrences.start[2 * slot + 2]):
                    n = domains.occurrences.item[i]
                    status = &domains.statuses[n]
                    if status.failed:
                        continue
                    score += (4 if status.open == 2 else 1) if penalties.costs[n] == INFINITY else 0.25
                    if status.visit != self.visit:
                        status.visit = self.visit
                        found.key.low += self.nogood_keys[n].low
                        found.key.high += self.nogood_keys[n].high
                        self.admit_all(n)
            score /= domains.left[v] * domains.left[v]
            if score > best or (score == best and v < found.pivot):
                best = score
                found.pivot = v
        found.end = self.members.count
        return found

    cdef inline void admit(self, int v) noexcept nogil:
        self.visits[v] = self.visit
        self.members.item[self.members.count] = v
        self.members.count += 1

    cdef inline void admit_all(self, Py_ssize_t n) noexcept nogil:
        """The variables of a live nogood's open literals, which are those whose slots are possible and not alone."""
        cdef Py_ssize_t i
        cdef int slot, v
        self.domains.work += 4
        for i in range(self.penalties.starts[n], self.penalties.starts[n + 1]):
            slot = self.penalties.literals[i] >> 1
            v = self.penalties.variable_of[slot]
            if self.visits[v] != self.visit and self.domains.left[v] > 1 and self.domains.is_possible[slot]:
                self.admit(v)

    cdef void forget_visits(self) noexcept nogil:
        cdef Py_ssize_t i
        self.visit = 0
        for i in range(self.penalties.factors.size):
            self.visits[i] = 0
        for i in range(self.penalties.count):
            self.domains.statuses[i].visit = 0

    cdef inline Cached* place_of(self, Key key) noexcept nogil:
        """Where a component is in the cache, or else an empty place for it."""
        cdef uint64_t at = key.low & (self.cache_size - 1)
        while self.cache[at].node and (self.cache[at].key.low != key.low or self.cache[at].key.high != key.high):
            at = (at + 1) & (self.cache_size - 1)
        return &self.cache[at]

    cdef void grow_cache(self) noexcept nogil:
        cdef Cached* old = self.cache
        cdef Py_ssize_t old_size = self.cache_size, size = max(2 * old_size, 256), i
        if not charge(self.control, <double> size * sizeof(Cached)):
            return
        cdef Cached* larger = <Cached*> calloc(size, sizeof(Cached)) if size < MAX_NODES else NULL
        if larger == NULL:
            self.control.stop = OUT_OF_MEMORY
            return
        self.cache = larger
        self.cache_size = size
        for i in range(old_size):
            if old[i].node:
                self.place_of(old[i].key)[0] = old[i]
        free(old)
        self.control.memory_held -= <double> old_size * sizeof(Cached)
