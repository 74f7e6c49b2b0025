"""Sum over how many individuals of each group fall in each cell.

With counts k, the log weight is the sum of log(multinomial coefficient), k[c] * unary[c], and pairs[c, d] for each
unordered pair of individuals. A cell may be a pool: its members do not interact with any pool, so each individual in
it adds the log-sum over members m of member_unary[m] + k . member_pairs[m].
"""

import numpy as np

from libc.math cimport INFINITY, exp, isinf, log
from libc.stdint cimport int64_t
from libc.stdlib cimport free

from prefcore._kernels.core.heaps cimport grown
from prefcore._kernels.core.machine cimport dispatched
from prefcore._kernels.core.runs cimport Arena, Pulse, Run, charge, must_stop, pulse_of


cdef extern from "<math.h>" nogil:
    long double logl(long double)

cdef enum:
    STRETCH = 256

cdef double NEGLIGIBLE = 55  # below the largest log weight: 1e-24 of it

ctypedef struct Sum:
    int cells
    const double* unary
    const double* pairs
    const Py_ssize_t* member_starts
    const double* member_unary
    const double* member_pairs
    const long double* log_factorials
    const double* rough_factorials
    int64_t* counts
    long double top
    double total  # times exp(top)


cdef class LogFactorials:
    """Beyond double precision, since differences of large ones are needed."""

    cdef Arena arena
    cdef long double* fine
    cdef double* rough

    def __init__(self, Py_ssize_t most):
        cdef long double block = 1, total = 0, error = 0, term
        cdef Py_ssize_t k
        cdef Run run = Run(1, 0)  # only for Ctrl-C
        cdef Pulse pulse = pulse_of(&run.control)
        self.arena = Arena()
        self.fine = <long double*> self.arena.take(most + 1, sizeof(long double))
        self.rough = <double*> self.arena.take(most + 1, sizeof(double))
        self.fine[0] = self.rough[0] = 0
        with nogil:
            for k in range(1, most + 1):
                block *= k
                self.fine[k] = total + (log(<double> block) - error)
                self.rough[k] = <double> self.fine[k]
                if k % 16 == 0:  # Kahan's sum, so that rounding does not build up
                    term = logl(block) - error
                    error, total, block = ((total + term) - total) - term, total + term, 1
                    if must_stop(&pulse, 64):
                        break
        run.finish()


cdef class Counts:
    """Group g has sizes[g] individuals, in cells starts[g] to starts[g + 1]. Long rows run in the last group.

    Cell c is a pool of the members member_starts[c] to member_starts[c + 1], if there are any.
    """

    cdef const int64_t[::1] sizes
    cdef const Py_ssize_t[::1] starts
    cdef object arrays
    cdef Sum shape

    def __init__(
        self,
        const int64_t[::1] sizes,
        const Py_ssize_t[::1] starts,
        const double[::1] unary,
        const double[:, ::1] pairs,
        const Py_ssize_t[::1] member_starts,
        const double[::1] member_unary,
        const double[:, ::1] member_pairs,
        LogFactorials factorials not None,
    ):
        self.sizes, self.starts = sizes, starts
        self.arrays = unary, pairs, member_starts, member_unary, member_pairs, factorials
        self.shape.cells, self.shape.unary, self.shape.pairs = unary.shape[0], &unary[0], &pairs[0, 0]
        self.shape.member_starts = &member_starts[0]
        if member_unary.shape[0]:
            self.shape.member_unary, self.shape.member_pairs = &member_unary[0], &member_pairs[0, 0]
        self.shape.log_factorials, self.shape.rough_factorials = factorials.fine, factorials.rough

    def total(self, int part, int parts, Run run not None):
        """The log of one part of the sum, as two numbers to add."""
        return self.walk(part, parts, None, run)

    def states(self, double high, double low, Run run not None):
        """The counts [state, cell] that matter beside a total of high + low, and their logs less that."""
        kept = Kept(self.shape.cells, high, low)
        self.walk(0, 1, kept, run)
        rows = np.array(<double[:kept.count, :kept.width]> kept.rows) if kept.count else np.empty((0, kept.width))
        return rows[:, 1:], rows[:, 0]

    cdef tuple walk(self, int part, int parts, Kept kept, Run run):
        cdef Sum work = self.shape
        cdef Arena arena = Arena()
        cdef Pulse pulse = pulse_of(&run.control)
        cdef double[STRETCH] logs
        cdef Py_ssize_t groups = self.sizes.shape[0], last = work.cells - 1, g, turn = 0
        cdef bint has_row = self.starts[groups] - self.starts[groups - 1] > 1, keeps = kept is not None
        cdef int64_t shared, start, length, pool_work = work.member_starts[work.cells] * work.cells
        cdef long double base, orderings = 0
        work.counts, work.top, work.total = <int64_t*> arena.zeros(work.cells, 8), -INFINITY, 0
        for g in range(groups):
            work.counts[self.starts[g + 1] - 1] = self.sizes[g]
            orderings += work.log_factorials[self.sizes[g]]
        with nogil:
            while True:
                # A row moves the last cell's individuals, one by one, into the cell before it.
                shared, start = work.counts[last] if has_row else 0, 0
                while start <= shared and not run.control.stop:
                    length = min(STRETCH, shared - 1 - start) if 2 <= start <= shared - 2 else 1
                    turn += 1
                    if turn % parts == part:
                        if has_row:
                            work.counts[last - 1], work.counts[last] = start, shared - start
                        base = orderings + log_weight(&work)
                        if base > -INFINITY:
                            fill_stretch(&work, length, logs)
                            if keeps:
                                with gil:
                                    kept.take(&work, base, logs, length, run)
                            else:
                                add_stretch(&work, base, logs, length)
                        must_stop(&pulse, length * (4 + pool_work) + work.cells * work.cells)
                    start += length
                if has_row:
                    work.counts[last - 1], work.counts[last] = 0, shared
                if run.control.stop or not advance(work.counts, self.starts, has_row):
                    break
        run.finish()
        if work.total == 0:
            return -INFINITY, 0.0
        return <double> work.top, <double> (work.top - <double> work.top) + log(work.total)


cdef class Kept:
    cdef double* rows
    cdef Py_ssize_t count, capacity, width
    cdef long double total

    def __init__(self, Py_ssize_t cells, double high, double low):
        self.width, self.total = cells + 1, <long double> high + low

    def __dealloc__(self):
        free(self.rows)

    cdef int take(self, const Sum* work, long double base, const double* logs, int64_t length, Run run) except -1:
        cdef double offset = <double> (base - self.total)
        cdef double* row
        cdef Py_ssize_t j, c
        for j in range(length):
            if logs[j] + offset > -NEGLIGIBLE and charge(&run.control, 24 * self.width):
                if self.count == self.capacity:
                    self.rows = <double*> grown(self.rows, &self.capacity, 8 * self.width)
                row, self.count = self.rows + self.count * self.width, self.count + 1
                row[0] = logs[j] + offset
                for c in range(work.cells):
                    row[1 + c] = work.counts[c] + (j if c == work.cells - 2 else -j if c == work.cells - 1 else 0)
        return 0


cdef inline bint advance(int64_t* counts, const Py_ssize_t[::1] starts, bint has_row) noexcept nogil:
    """An odometer, in which each group's last cell holds the rest. False after the last reading."""
    cdef Py_ssize_t g, c, rest
    for g in range(starts.shape[0] - 2, -1, -1):
        rest = starts[g + 1] - 1
        for c in range(rest - 1 - (has_row and g == starts.shape[0] - 2), starts[g] - 1, -1):
            if counts[rest]:
                counts[c], counts[rest] = counts[c] + 1, counts[rest] - 1
                return True
            counts[rest], counts[c] = counts[c], 0
    return False


cdef inline long double log_weight(const Sum* work) noexcept nogil:
    """Without the pools."""
    cdef long double total = 0
    cdef const int64_t* k = work.counts
    cdef const double* row
    cdef int c, d
    for c in range(work.cells):
        if k[c]:
            row = work.pairs + c * work.cells
            if isinf(row[c]) and k[c] > 1:
                return -INFINITY
            total += <long double> k[c] * work.unary[c] - work.log_factorials[k[c]]
            total += <long double> k[c] * (k[c] - 1) / 2 * row[c] if k[c] > 1 else 0
            for d in range(c):
                if k[d] and isinf(row[d]):
                    return -INFINITY
                total += <long double> k[c] * k[d] * row[d] if k[d] else 0
    return total


cdef dispatched fill_stretch(const Sum* work, int64_t length, double* logs) noexcept nogil:
    """logs[j]: with j individuals moved on, less `log_weight` now. Longer than 1, both cells keep two or more."""
    cdef int a = work.cells - 2, b = work.cells - 1, c, j
    cdef const int64_t* k = work.counts
    cdef const double* r = work.pairs
    cdef const double* rising
    cdef const double* falling
    cdef long double exact_slope
    cdef double slope, curve
    logs[0] = 0
    if length > 1:
        rising, falling = work.rough_factorials + k[a], work.rough_factorials + k[b]
        exact_slope = work.unary[a] - work.unary[b] - (r[a * work.cells + a] - r[b * work.cells + b]) / 2
        for c in range(work.cells):
            exact_slope += <long double> k[c] * (r[a * work.cells + c] - r[b * work.cells + c]) if k[c] else 0
        slope, curve = <double> exact_slope, (r[a * work.cells + a] + r[b * work.cells + b]) / 2 - r[a * work.cells + b]
        for j in range(<int> length):
            logs[j] = j * (slope + j * curve) - (rising[j] - rising[0]) - (falling[-j] - falling[0])
    for c in range(work.cells):
        for j in range(<int> length if work.member_starts[c + 1] > work.member_starts[c] else 0):
            logs[j] += pool_weight(work, c, j)


cdef inline double pool_weight(const Sum* work, int pool, int moved) noexcept nogil:
    cdef int64_t count = moved_count(work, pool, moved), other
    cdef double top = -INFINITY, total = 0, own
    cdef Py_ssize_t m
    cdef int c
    if count == 0:
        return 0
    for m in range(work.member_starts[pool], work.member_starts[pool + 1]):
        own = work.member_unary[m]
        for c in range(work.cells):
            other = moved_count(work, c, moved)
            own += other * work.member_pairs[m * work.cells + c] if other else 0
        if own > top:
            top, total = own, total * exp(top - own) + 1
        elif own > -INFINITY:
            total += exp(own - top)
    return count * (top + log(total))


cdef inline int64_t moved_count(const Sum* work, int c, int moved) noexcept nogil:
    return work.counts[c] + (moved if c == work.cells - 2 else -moved if c == work.cells - 1 else 0)


cdef inline void add_stretch(Sum* work, long double base, const double* logs, int64_t length) noexcept nogil:
    cdef double best = -INFINITY, offset
    cdef Py_ssize_t j
    for j in range(length):
        best = logs[j] if logs[j] > best else best
    if best == -INFINITY:
        return
    if base + best > work.top:
        work.total *= exp(<double> (work.top - (base + best))) if work.total else 0
        work.top = base + best
    offset = <double> (base - work.top)
    for j in range(length if best + offset > -NEGLIGIBLE else 0):
        if logs[j] + offset > -NEGLIGIBLE:
            work.total += exp(logs[j] + offset)
