"""Read a step on counting tables backwards: given an entry of its result, which entries did it come from?

Passing all the probability down gives each entry's chance. Passing samples down, with positions in (0, 1)
for the kept elements, draws orderings.
"""

import numpy as np

from libc.string cimport memset

from prefcore._kernels.core.semirings cimport Wide, is_zero, narrowed, quotient, times, wide_one
from prefcore._kernels.core.runs cimport Arena, Pulse, Run, must_stop, pulse_of
from prefcore._kernels.tables.algebra cimport CountingTable
from prefcore._kernels.tables.store cimport (
    MAX_BAG,
    Table,
    Workspace,
    first_counts,
    index_of,
    rank_order,
    row_start,
    unrank_order,
    weight_at,
    without,
)
from prefcore._kernels.tables.sweeps cimport Buckets, Slot, weigh_slots
from prefcore._kernels.core.terms cimport Model, clause_holds


ctypedef struct Origin:
    double chance
    Py_ssize_t entry
    Py_ssize_t other  # a join's entry of the second table, or an elimination's gap
    int ahead  # an elimination's absorbed elements in that gap, ahead of the element and behind it
    int behind


cdef inline Py_ssize_t entry_at(
    const Workspace* space, const Table* table, Py_ssize_t block, const int* counts
) noexcept nogil:
    return block * table.block_entries + row_start(space, counts, table.width) + counts[1]


cdef class Descent:
    """One step: `result` came from `source` and `other` if it is a join, or else by eliminating
    `element` and introducing `newcomer`, either of which may be -1.
    """

    cdef CountingTable result, source, other
    cdef int element, newcomer
    cdef Arena arena
    cdef Workspace space
    cdef const Buckets* buckets
    cdef Origin* origins
    # The entry in hand.
    cdef Py_ssize_t block
    cdef int order[MAX_BAG]
    cdef int counts[MAX_BAG + 2]
    cdef Slot slots[MAX_BAG + 1]

    def __init__(
        self, CountingTable result not None, CountingTable source not None, CountingTable other, int element,
        int newcomer,
    ):
        self.result, self.source, self.other = result, source, other
        self.element, self.newcomer, self.block = element, newcomer, -1
        self.arena, self.space, self.buckets = Arena(), result.algebra.space, &result.algebra.buckets
        self.space.position = <int*> self.arena.take(self.space.model.size, sizeof(int))
        cdef Py_ssize_t most = result.table.absorbed + 1
        if other is not None:
            most = min(source.table.block_entries, other.table.block_entries)
        self.origins = <Origin*> self.arena.take(most, sizeof(Origin))

    cdef Py_ssize_t list_origins(self, Py_ssize_t entry) noexcept nogil:
        cdef const Table* result = &self.result.table
        cdef Py_ssize_t rest = entry % result.block_entries
        cdef int i, low, high, middle
        if entry // result.block_entries != self.block:
            self.block = entry // result.block_entries
            unrank_order(self.order, result, result.order_of[self.block])
            if self.element >= 0:
                weigh_slots(
                    &self.space, self.slots, self.order, result.width, &self.source.table, self.element,
                    self.newcomer, self.buckets, self.element,
                )
        first_counts(self.counts, result.width, result.absorbed)
        for i in range(result.width, 0, -1):
            low, high = 0, self.counts[i + 1]
            while low < high:
                middle = (low + high + 1) // 2
                if self.space.offset[i][middle] <= rest:
                    low = middle
                else:
                    high = middle - 1
            self.counts[i], rest = low, rest - self.space.offset[i][low]
        cdef Wide inverse = quotient(wide_one(), weight_at(result, entry))
        if self.other is not None:
            return self.list_splits(inverse)
        return self.list_places(inverse) if self.element >= 0 else self.drop_newcomer()

    cdef Py_ssize_t drop_newcomer(self) noexcept nogil:
        cdef const Table* source = &self.source.table
        cdef int order[MAX_BAG]
        cdef int counts[MAX_BAG + 2]
        cdef int at = index_of(self.order, source.width + 1, self.newcomer), i
        without(order, self.order, source.width + 1, self.newcomer)
        for i in range(1, source.width + 1):
            counts[i] = self.counts[i + (i > at)]
        self.origins[0].chance = 1
        self.origins[0].entry = entry_at(&self.space, source, source.block_of[rank_order(order, source.width)], counts)
        return 1

    cdef Py_ssize_t list_places(self, Wide inverse) noexcept nogil:
        cdef const Table* source = &self.source.table
        cdef int width = self.result.table.width, gap, axis, i, kept, x
        cdef int at = index_of(self.order, width, self.newcomer)
        cdef int counts[MAX_BAG + 2]
        cdef Py_ssize_t found = 0, base
        cdef Origin* origin
        cdef Wide factor
        for gap in range(width + 1):
            if is_zero(self.slots[gap].factor):
                continue
            axis, kept = gap + 1 - (0 <= at < gap), 0
            for i in range(width):
                if i != at:
                    kept += 1
                    counts[kept + (i >= gap)] = self.counts[i + 1] - (i >= gap)
            counts[axis], factor = 0, times(self.slots[gap].factor, inverse)
            if self.counts[gap] < self.counts[gap + 1]:
                base = entry_at(&self.space, source, self.slots[gap].block, counts)
            for x in range(self.counts[gap], self.counts[gap + 1]):
                origin, found = &self.origins[found], found + 1
                origin.entry, origin.other = base + self.space.offset[axis][x], gap
                origin.chance = narrowed(times(weight_at(source, origin.entry), factor))
                origin.ahead, origin.behind = x - self.counts[gap], self.counts[gap + 1] - 1 - x
        return found

    cdef Py_ssize_t list_splits(self, Wide inverse) noexcept nogil:
        cdef const Table* a = &self.source.table
        cdef const Table* b = &self.other.table
        cdef const Wide* by_gap = self.space.inverse_factorial
        cdef int width = a.width, i = width + 1, gap
        cdef Py_ssize_t rank = self.result.table.order_of[self.block], found = 0
        cdef int in_a[MAX_BAG + 2]
        cdef int in_b[MAX_BAG + 2]
        cdef Origin* origin
        cdef Wide weight
        for gap in range(width + 1):
            inverse = times(inverse, self.space.factorial[self.counts[gap + 1] - self.counts[gap]])
        first_counts(in_a, width, a.absorbed)
        first_counts(in_b, width, b.absorbed)
        while True:
            while i > 1:
                i -= 1
                in_a[i] = max(0, self.counts[i] - in_b[i + 1])
                in_b[i] = self.counts[i] - in_a[i]
            origin, found = &self.origins[found], found + 1
            origin.entry = entry_at(&self.space, a, a.block_of[rank], in_a)
            origin.other = entry_at(&self.space, b, b.block_of[rank], in_b)
            weight = times(times(weight_at(a, origin.entry), weight_at(b, origin.other)), inverse)
            for gap in range(width + 1):
                weight = times(weight, times(by_gap[in_a[gap + 1] - in_a[gap]], by_gap[in_b[gap + 1] - in_b[gap]]))
            origin.chance = narrowed(weight)
            while i <= width and (in_a[i] == in_a[i + 1] or in_b[i] == 0):
                i += 1
            if i > width:
                return found
            in_a[i] += 1
            in_b[i] -= 1

    cdef void credit_terms(self, double* by_gap, double[:, ::1] found) noexcept nogil:
        """Move the chance of each place for the element, in the order in hand, to the outcomes of its terms."""
        cdef const Model* model = self.space.model
        cdef int* position = self.space.position
        cdef int gap, term
        cdef Py_ssize_t i
        for gap in range(self.result.table.width + 1):
            position[self.element] = 2 * gap
            for i in range(self.buckets.pairs.start[self.element], self.buckets.pairs.start[self.element + 1]):
                term = self.buckets.pairs.item[i]
                found[<int> (position[model.first[term]] > position[model.second[term]]), term] += by_gap[gap]
            for i in range(self.buckets.clauses.start[self.element], self.buckets.clauses.start[self.element + 1]):
                term = self.buckets.clauses.item[i]
                found[1 - clause_holds(model, term, position), model.pairs + term] += by_gap[gap]
            by_gap[gap] = 0

    def pass_down(self, const double[::1] chances, Run run not None, double[:, ::1] found=None):
        """The chances of the source's entries and of the other table's, from those of the result's.

        `found` gains [holds or fails, term] for the terms that the step applies.
        """
        cdef const Table* second = &(self.source if self.other is None else self.other).table
        results = (
            np.zeros(self.source.table.blocks * self.source.table.block_entries),
            np.zeros(0 if self.other is None else second.blocks * second.block_entries),
        )
        cdef double[::1] of_source = results[0], of_other = results[1]
        cdef Pulse pulse = pulse_of(&run.control)
        cdef Py_ssize_t block_entries = self.result.table.block_entries, entry, count, i
        cdef bint has_terms = found is not None and self.element >= 0
        cdef double[MAX_BAG + 1] by_gap
        memset(by_gap, 0, sizeof(by_gap))
        with nogil:
            for entry in range(chances.shape[0]):
                count = self.list_origins(entry) if chances[entry] > 0 else 0
                for i in range(count):
                    of_source[self.origins[i].entry] += chances[entry] * self.origins[i].chance
                    if of_other.shape[0]:
                        of_other[self.origins[i].other] += chances[entry] * self.origins[i].chance
                    elif has_terms:
                        by_gap[self.origins[i].other] += chances[entry] * self.origins[i].chance
                if has_terms and entry + 1 == (self.block + 1) * block_entries:
                    self.credit_terms(by_gap, found)
                if must_stop(&pulse, 10 * count + 1):
                    break
        run.finish()
        return results

    def joint(self, const double[::1] chances, Py_ssize_t block, Run run not None):
        """For one block of a join: the chance of each pair of entries, numbered within their blocks."""
        cdef Py_ssize_t rows = self.source.table.block_entries, columns = self.other.table.block_entries
        cdef Py_ssize_t size = self.result.table.block_entries, entry, count, i
        cdef Pulse pulse = pulse_of(&run.control)
        cdef const Origin* origin
        result = np.zeros((rows, columns))
        cdef double[:, ::1] both = result
        with nogil:
            for entry in range(block * size, (block + 1) * size):
                count = self.list_origins(entry) if chances[entry] > 0 else 0
                for i in range(count):
                    origin = &self.origins[i]
                    both[origin.entry % rows, origin.other % columns] = chances[entry] * origin.chance
                if must_stop(&pulse, 10 * count + 1):
                    break
        run.finish()
        return result

    def draw(
        self, const Py_ssize_t[::1] entries, const Py_ssize_t[::1] by_entry, const double[::1] uniforms,
        Run run not None,
    ):
        """Choose an origin for each sample's entry. `by_entry` sorts the samples, so an entry is listed once.

        Returns rows: the source's entry; then the other table's, or for an elimination the kept elements
        on either side (-1 at an end) and the numbers of absorbed ones that lie between.
        """
        result = np.empty((5, entries.shape[0]), np.intp)
        cdef Py_ssize_t[:, ::1] drawn = result
        cdef Pulse pulse = pulse_of(&run.control)
        cdef Py_ssize_t listed = -1, count = 0, turn, i, low, half
        cdef const Origin* origin
        cdef double bar
        with nogil:
            for turn in range(entries.shape[0]):
                i = by_entry[turn]
                if entries[i] != listed:
                    listed, count = entries[i], self.list_origins(entries[i])
                    for low in range(1, count):
                        self.origins[low].chance += self.origins[low - 1].chance
                    if must_stop(&pulse, 10 * count):
                        break
                low, half, bar = 0, count, uniforms[i] * self.origins[count - 1].chance
                while half > 1:
                    low += half // 2 if self.origins[low + half // 2 - 1].chance <= bar else 0
                    half -= half // 2
                origin = &self.origins[low]
                drawn[0, i], drawn[1, i] = origin.entry, origin.other
                if self.element >= 0:
                    drawn[1, i] = self.order[origin.other - 1] if origin.other else -1
                    drawn[2, i] = self.order[origin.other] if origin.other < self.result.table.width else -1
                    drawn[3, i], drawn[4, i] = origin.ahead, origin.behind
        run.finish()
        return result
