"""Counting tables as objects, for the passes that keep them or combine them in new ways."""

import numpy as np

cimport cython

from prefcore._kernels.core.semirings cimport Wide, narrowed, plus, quotient, wide_zero
from prefcore._kernels.core.magnitude cimport magnitude
from prefcore._kernels.tables.joins cimport hang, join
from prefcore._kernels.tables.store cimport MAX_BAG, close_table, first_counts, next_counts, weight_at
from prefcore._kernels.tables.sweeps cimport apply_terms, eliminate, introduce, start
from prefcore._kernels.tables.total cimport buckets_for, workspace_for


@cython.no_gc_clear
cdef class Algebra:
    """Makes tables on a schedule's model. They may keep one element more than the schedule's own.

    An element's terms are those that the schedule applies when it eliminates that element.
    """

    def __init__(self, Schedule schedule not None, Run run not None):
        self.schedule, self.run, self.arena = schedule, run, Arena()
        self.space = workspace_for(schedule, run, self.arena)
        self.buckets = buckets_for(schedule, self.arena)

    def start(self, int element):
        cdef CountingTable result = blank(self)
        start(&self.space, &result.table, element)
        return checked(result)

    def note_progress(self, double fraction):
        self.run.control.fraction_done = fraction


cdef CountingTable blank(Algebra algebra):
    cdef CountingTable result = CountingTable.__new__(CountingTable)
    result.algebra = algebra
    return result


cdef CountingTable checked(CountingTable result):
    result.algebra.run.finish()
    return result


@cython.no_gc_clear
cdef class CountingTable:
    """Its weights never change. Entries are numbered through the blocks, as store.pxd lays them out."""

    def __dealloc__(self):
        if self.algebra is not None:
            close_table(&self.algebra.space, &self.table)

    @property
    def scope(self):
        return tuple([self.table.scope[i] for i in range(self.table.width)])

    @property
    def blocks(self):
        return self.table.blocks

    @property
    def block_entries(self):
        return self.table.block_entries

    def introduce(self, int element):
        cdef CountingTable result = blank(self.algebra)
        with nogil:
            introduce(&self.algebra.space, &result.table, &self.table, element)
        return checked(result)

    def eliminate(self, int element, int newcomer=-1, int terms_of=-1):
        cdef CountingTable result = blank(self.algebra)
        with nogil:
            eliminate(
                &self.algebra.space, &result.table, &self.table, element, newcomer, &self.algebra.buckets,
                terms_of,
            )
        return checked(result)

    def apply_terms(self, int element):
        cdef CountingTable result = blank(self.algebra)
        with nogil:
            apply_terms(&self.algebra.space, &result.table, &self.table, &self.algebra.buckets, element)
        return checked(result)

    def join(self, CountingTable other not None):
        cdef CountingTable result = blank(self.algebra)
        with nogil:
            join(&self.algebra.space, &result.table, &self.table, &other.table)
        return checked(result)

    def hang(self, CountingTable branch not None):
        cdef CountingTable result = blank(self.algebra)
        with nogil:
            hang(&self.algebra.space, &result.table, &self.table, &branch.table)
        return checked(result)

    def block_in(self, CountingTable other not None, Py_ssize_t block):
        """The block of a table on the same scope that has the same order as this one's `block`."""
        return other.table.block_of[self.table.order_of[block]]

    def first_weight(self):
        """That of entry 0, which is the total once no element is kept."""
        return magnitude(weight_at(&self.table, 0))

    def shares(self):
        """Each entry's part of the total."""
        cdef Py_ssize_t count = self.table.blocks * self.table.block_entries, i
        cdef Wide total = wide_zero()
        result = np.empty(count)
        cdef double[::1] share = result
        for i in range(count):
            total = plus(total, weight_at(&self.table, i))
        for i in range(count):
            share[i] = narrowed(quotient(weight_at(&self.table, i), total))
        return result

    def gap_bounds(self):
        """[entry of a block, i]: how many absorbed elements lie before gap i; then how many there are."""
        cdef int counts[MAX_BAG + 2]
        cdef int width = self.table.width, i
        cdef Py_ssize_t at
        result = np.empty((self.table.block_entries, width + 2), np.intp)
        cdef Py_ssize_t[:, ::1] bounds = result
        first_counts(counts, width, self.table.absorbed)
        for at in range(self.table.block_entries):
            for i in range(width + 2):
                bounds[at, i] = counts[i]
            next_counts(counts, 1, width)
        return result
