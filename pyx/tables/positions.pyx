"""Where one absorbed element is, given an entry: the ratio of a table that still keeps it to one that does not."""

import numpy as np

from prefcore._kernels.core.semirings cimport Wide, is_zero, narrowed, quotient, real, shifted, times, wide_one, widened
from prefcore._kernels.core.machine cimport dispatched, flush_denormals, restore_denormals
from prefcore._kernels.core.runs cimport Arena, Pulse, must_stop, pulse_of
from prefcore._kernels.tables.algebra cimport CountingTable
from prefcore._kernels.tables.axes cimport row_sum
from prefcore._kernels.tables.store cimport (
    MAX_BAG,
    Table,
    Workspace,
    first_counts,
    index_of,
    next_counts,
    rank_order,
    row_start,
    unrank_order,
    weight_at,
    without,
)


ctypedef struct Reading:
    const Workspace* space
    const Table* tagged
    const Wide* inverse  # by entry of the plain block
    const double* chances
    double* ranks  # [entry, rank], or NULL
    double* row
    int axis  # of the tag
    double chance  # of the tagged block
    Pulse pulse


cdef dispatched read_block(Reading* reading, const real* entries) noexcept nogil:
    cdef int width = reading.tagged.width, absorbed = reading.tagged.absorbed + 1, axis = reading.axis, i
    cdef int counts[MAX_BAG + 2]
    cdef int plain[MAX_BAG + 2]
    cdef double* row = reading.row
    cdef double shift = reading.tagged.shift
    cdef Py_ssize_t start, length, x
    cdef Wide inverse
    first_counts(counts, width, absorbed - 1)
    while True:
        for i in range(1, width):
            plain[i] = counts[i] if i < axis else counts[i + 1] + 1
        start, length = row_start(reading.space, plain, width - 1), counts[2] + 1
        if axis == 1:  # the row is the tag's ranks in one plain entry
            start += plain[1]
            inverse = shifted(reading.inverse[start], shift)
            if reading.ranks != NULL:
                row = reading.ranks + start * absorbed
            for x in range(length):
                row[x] = narrowed(times(widened(entries[x]), inverse))
            reading.chance += reading.chances[start] * row_sum(row, length)
        else:
            for x in range(length):
                row[x] = narrowed(times(shifted(widened(entries[x]), shift), reading.inverse[start + x]))
            for x in range(length if reading.ranks != NULL else 0):
                reading.ranks[(start + x) * absorbed + counts[axis]] = row[x]
            for x in range(length):
                row[x] *= reading.chances[start + x]
            reading.chance += row_sum(row, length)
        entries += length
        if must_stop(&reading.pulse, length) or not next_counts(counts, 2, width):
            return


cdef class TagReader:
    """For one table that keeps at least one element, and the chances of its entries."""

    cdef CountingTable plain
    cdef const double[::1] chances
    cdef Arena arena
    cdef Wide* inverse

    def __init__(self, CountingTable plain not None, const double[::1] chances):
        cdef Py_ssize_t i
        cdef Wide weight
        self.plain, self.chances, self.arena = plain, chances, Arena()
        self.inverse = <Wide*> self.arena.take(chances.shape[0], sizeof(Wide))
        for i in range(chances.shape[0]):
            weight = weight_at(&plain.table, i)
            self.inverse[i] = weight if is_zero(weight) else quotient(wide_one(), weight)

    def read(self, CountingTable tagged not None, int tag, double[:, ::1] ranks=None):
        """The chances that the tag is ahead of each kept element, and that it is behind.

        `ranks`, if given and zeroed, gets [entry, r]: the chance that it is the r-th absorbed, given the entry.
        """
        cdef const Table* plain = &self.plain.table
        cdef const Table* table = &tagged.table
        cdef Arena scratch = Arena()
        cdef Reading reading
        cdef int order[MAX_BAG]
        cdef Py_ssize_t block, start
        cdef unsigned mode
        cdef int i
        result = np.zeros((2, plain.width))
        cdef double[:, ::1] sides = result
        cdef double* all_ranks = NULL if ranks is None else &ranks[0, 0]
        reading.space, reading.tagged = &tagged.algebra.space, table
        reading.pulse = pulse_of(reading.space.control)
        reading.row = <double*> scratch.take(plain.absorbed, sizeof(double))
        with nogil:
            mode = flush_denormals()
            for block in range(table.blocks):
                unrank_order(order, table, table.order_of[block])
                reading.axis, reading.chance = index_of(order, table.width, tag) + 1, 0
                without(order, order, table.width, tag)
                start = plain.block_of[rank_order(order, plain.width)] * plain.block_entries
                if start < 0:
                    continue
                reading.inverse, reading.chances = self.inverse + start, &self.chances[start]
                reading.ranks = NULL if all_ranks == NULL else all_ranks + start * plain.absorbed
                if table.is_wide:
                    read_block(&reading, <const Wide*> table.entries + block * table.block_entries)
                else:
                    read_block(&reading, <const double*> table.entries + block * table.block_entries)
                for i in range(plain.width):
                    sides[<int> (i + 1 < reading.axis), index_of(plain.scope, plain.width, order[i])] += reading.chance
                if reading.space.control.stop:
                    break
            restore_denormals(mode)
        tagged.algebra.run.finish()
        return result
