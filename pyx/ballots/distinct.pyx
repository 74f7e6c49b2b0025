"""Find what is the same among cells, among ballots, and within a ballot."""

import numpy as np

cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcmp, memcpy

from prefcore._kernels.core.machine cimport prefetch
from prefcore._kernels.core.runs cimport Pulse, Run, must_stop, pulse_of


cdef enum:
    FIRST_SLOTS = 1024
    BATCH = 32  # spans whose slots are fetched together, since each is a miss of the cache


cdef inline uint64_t mixed(uint64_t state) noexcept nogil:
    state *= 0x9E3779B97F4A7C15ULL
    return state ^ (state >> 32)


cdef inline uint32_t hash_of(const unsigned char* data, Py_ssize_t length) noexcept nogil:
    """Eight bytes at a time. The last word overlaps the one before it, so that nothing past the end is read."""
    cdef uint64_t state = length
    cdef uint64_t word = 0
    cdef Py_ssize_t i
    if length < 8:
        for i in range(length):
            word = word << 8 | data[i]
    else:
        for i in range(0, length - 8, 8):
            memcpy(&word, data + i, 8)
            state = mixed(state ^ word)
        memcpy(&word, data + length - 8, 8)
    return <uint32_t> mixed(mixed(state ^ word))


@cython.final
cdef class Spans:
    """Numbers the distinct spans of `data` from 0, in order of first use. There may be at most `capacity` of them.

    The caller keeps `data` alive. bounds[k] is the start and the end of the first span with the number k.
    There is room for `expected` of them before the slots must grow.
    """

    def __cinit__(self, const unsigned char[::1] data, Py_ssize_t capacity, Py_ssize_t expected=0):
        self.data = &data[0] if data.shape[0] else NULL
        self.bounds = np.empty((capacity, 2), np.intp)
        self.mask = FIRST_SLOTS - 1
        while self.mask < 2 * <size_t> expected:
            self.mask = 2 * self.mask + 1
        self.slots = <Slot*> calloc(self.mask + 1, sizeof(Slot))
        if self.slots == NULL:
            raise MemoryError

    def __dealloc__(self):
        free(self.slots)

    cdef int number(self, Py_ssize_t start, Py_ssize_t end) except -1 nogil:
        return self.number_by_hash(start, end, hash_of(self.data + start, end - start))

    cdef int number_by_hash(self, Py_ssize_t start, Py_ssize_t end, uint32_t own) except -1 nogil:
        cdef Py_ssize_t length = end - start
        cdef size_t at = own & self.mask
        cdef int known
        while self.slots[at].number:
            known = self.slots[at].number - 1
            if (
                self.slots[at].hash == own
                and self.bounds[known, 1] - self.bounds[known, 0] == length
                and memcmp(self.data + self.bounds[known, 0], self.data + start, length) == 0
            ):
                return known
            at = (at + 1) & self.mask
        self.bounds[self.count, 0] = start
        self.bounds[self.count, 1] = end
        self.count += 1
        self.slots[at].hash = own
        self.slots[at].number = self.count
        if 2 * <size_t> self.count > self.mask:
            self.grow()
        return self.count - 1

    cdef int grow(self) except -1 nogil:
        cdef size_t mask = 2 * self.mask + 1
        cdef Slot* slots = <Slot*> calloc(mask + 1, sizeof(Slot))
        cdef size_t old, at
        if slots == NULL:
            raise MemoryError
        for old in range(self.mask + 1):
            if self.slots[old].number:
                at = self.slots[old].hash & mask
                while slots[at].number:
                    at = (at + 1) & mask
                slots[at] = self.slots[old]
        free(self.slots)
        self.slots = slots
        self.mask = mask
        return 0


def number_spans(const unsigned char[::1] data, const Py_ssize_t[::1] starts, Run run not None):
    """For each span data[starts[i]:starts[i + 1]], a number that equal spans share: from 0, in order of first use.

    data is (bytes,) and starts is (spans + 1,); both are only read. The result is (spans,).
    """
    result = np.empty(starts.shape[0] - 1, np.int32)
    cdef int[::1] numbers = result
    cdef Spans spans = Spans(data, numbers.shape[0], numbers.shape[0])
    cdef Pulse pulse = pulse_of(&run.control)
    cdef uint32_t[BATCH] hashes
    cdef Py_ssize_t first = 0
    cdef Py_ssize_t end, i
    cdef Slot slot
    with nogil:
        while first < numbers.shape[0]:
            end = min(first + BATCH, numbers.shape[0])
            for i in range(first, end):
                hashes[i - first] = hash_of(spans.data + starts[i], starts[i + 1] - starts[i])
                prefetch(spans.slots + (hashes[i - first] & spans.mask))
            for i in range(first, end):
                slot = spans.slots[hashes[i - first] & spans.mask]
                if slot.number:
                    prefetch(&spans.bounds[slot.number - 1, 0])
            for i in range(first, end):
                slot = spans.slots[hashes[i - first] & spans.mask]
                if slot.number and slot.hash == hashes[i - first]:
                    prefetch(spans.data + spans.bounds[slot.number - 1, 0])
            for i in range(first, end):
                numbers[i] = spans.number_by_hash(starts[i], starts[i + 1], hashes[i - first])
            if must_stop(&pulse, starts[end] - starts[first] + BATCH):
                break
            first = end
    run.finish()
    return result


def first_uses(int size, const int[::1] codes):
    """For each number below `size`, where it first is in codes, or the length of codes if it is nowhere.

    codes is (entries,), and is only read. The result is (size,). It takes one pass, no longer than a copy would.
    """
    result = np.full(size, codes.shape[0], np.intp)
    cdef Py_ssize_t[::1] firsts = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(codes.shape[0] - 1, -1, -1):
            firsts[codes[i]] = i
    return result


def earlier_entries(int size, const Py_ssize_t[::1] starts, const int[::1] elements):
    """For each entry, the one before it in its ballot that has the same element, or -1.

    starts is (ballots + 1,), and elements is (entries,) with values below `size`; both are only read. The result is
    (entries,). It takes one pass, no longer than a copy would.
    """
    result = np.empty(elements.shape[0], np.intp)
    cdef Py_ssize_t[::1] earlier = result
    cdef Py_ssize_t[::1] latest = np.full(size, -1, np.intp)
    cdef Py_ssize_t ballot, i
    with nogil:
        for ballot in range(starts.shape[0] - 1):
            for i in range(starts[ballot], starts[ballot + 1]):
                earlier[i] = latest[elements[i]] if latest[elements[i]] >= starts[ballot] else -1
                latest[elements[i]] = i
    return result
