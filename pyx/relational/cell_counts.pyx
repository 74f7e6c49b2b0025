"""Sum over how many individuals of each group fall in each cell.

With counts k, the log weight is the sum of log(multinomial coefficient), k[c] * unary[c], and pairs[c, d] for each
unordered pair of individuals. A cell may be a pool: its members do not interact with any pool, so each individual in
it adds the log-sum over members m of member_unary[m] + k . member_pairs[m].

A log weight can be 1e14 and is wanted to 1e-10. Doubles find the counts that matter, and pairs of doubles weigh them.
"""

import numpy as np

from libc.math cimport INFINITY, exp, fabs, isinf, log
from libc.stdint cimport int64_t
from libc.stdlib cimport free

from prefcore._kernels.core.heaps cimport grown
from prefcore._kernels.core.machine cimport dispatched
from prefcore._kernels.core.runs cimport Arena, Pulse, Run, charge, must_stop, pulse_of
from prefcore._kernels.relational.cell_weights cimport (
    FINE_FACTORIALS, Terms, fine_factorial, fine_pool, fine_weight, moved_count, rough_pool, rough_weight
)
from prefcore._kernels.relational.double_pairs cimport Pair, pair, pair_log, pair_minus, pair_plus, pair_scaled


cdef enum:
    STRETCH = 256
    SCOUTING_STRIDE = 61

cdef double NEGLIGIBLE = 55  # below the largest log weight: 1e-24 of it
cdef double ROUNDING = 2.3e-16
cdef double TOLERANCE = 1e-10  # for the bound on the error of a log weight that doubles give

# The weights so far add up to total * exp(top).
ctypedef struct Sum:
    Pair top
    double total
    double floor  # a rough log weight below this does not matter

# The log weights along a row, from its current counts, are j * (slope + j * curve) and factorials.
ctypedef struct Stretch:
    int length
    double slope
    double curve
    double best
    double[STRETCH] logs


cdef class LogFactorials:
    """All of them up to `most` in doubles, and the first few in pairs."""

    cdef Arena arena
    cdef Pair* fine
    cdef double* rough

    def __init__(self, Py_ssize_t most):
        cdef Py_ssize_t k
        cdef Run run = Run(1, 0)  # only for Ctrl-C
        cdef Pulse pulse = pulse_of(&run.control)
        self.arena = Arena()
        self.fine = <Pair*> self.arena.take(min(most + 1, <Py_ssize_t> FINE_FACTORIALS), sizeof(Pair))
        self.rough = <double*> self.arena.take(most + 1, sizeof(double))
        self.fine[0] = pair(0, 0)
        self.rough[0] = 0
        with nogil:
            for k in range(1, most + 1):
                if k < FINE_FACTORIALS:
                    self.fine[k] = pair_plus(self.fine[k - 1], pair_log(pair(k, 0)))
                    self.rough[k] = self.fine[k].high
                else:
                    self.rough[k] = (k + 0.5) * log(k) - k + (0.9189385332046728 + 1 / (12.0 * k))
                if must_stop(&pulse, 8):
                    break
        run.finish()


cdef class Counts:
    """Group g has sizes[g] individuals, in cells starts[g] to starts[g + 1]. Long rows run in the last group.

    Cell c is a pool of the members member_starts[c] to member_starts[c + 1], if there are any. The tables are
    unary [cell, 2], pairs [cell, cell, 2], member_unary [member, 2] and member_pairs [member, cell, 2], where the last
    axis has the two parts of a logarithm. All arrays are read.
    """

    cdef const int64_t[::1] sizes
    cdef const Py_ssize_t[::1] starts
    cdef object arrays
    cdef Terms terms
    cdef Pair orderings  # the log of the product of the sizes' factorials
    cdef double slack  # bounds the error of a rough log weight
    cdef double standing_error  # bounds that which factorials and pools bring to a stretch

    def __init__(
        self,
        const int64_t[::1] sizes,
        const Py_ssize_t[::1] starts,
        const double[:, ::1] unary,
        const double[:, :, ::1] pairs,
        const Py_ssize_t[::1] member_starts,
        const double[:, ::1] member_unary,
        const double[:, :, ::1] member_pairs,
        LogFactorials factorials not None,
    ):
        self.sizes = sizes
        self.starts = starts
        self.arrays = unary, pairs, member_starts, member_unary, member_pairs, factorials
        self.terms.cells = unary.shape[0]
        self.terms.unary = <const Pair*> &unary[0, 0]
        self.terms.pairs = <const Pair*> &pairs[0, 0, 0]
        self.terms.member_starts = &member_starts[0]
        self.terms.fine_factorials = factorials.fine
        self.terms.rough_factorials = factorials.rough
        cdef double everyone = 0, pooled = 0
        cdef Py_ssize_t cells = unary.shape[0], members = member_unary.shape[0]
        for size in sizes:
            everyone += size
            self.orderings = pair_plus(self.orderings, fine_factorial(&self.terms, size))
        if members:
            self.terms.member_unary = <const Pair*> &member_unary[0, 0]
            self.terms.member_pairs = <const Pair*> &member_pairs[0, 0, 0]
            pooled = 1 + largest(self.terms.member_unary, members)
            pooled = everyone * (pooled + everyone * largest(self.terms.member_pairs, members * cells))
        plain = everyone * (largest(self.terms.unary, cells) + everyone * largest(self.terms.pairs, cells * cells))
        self.standing_error = ROUNDING * (factorials.rough[sizes[sizes.shape[0] - 1]] + pooled)
        self.slack = ROUNDING * (8 + 2 * cells) * (self.orderings.high + pooled + plain)

    def scout(self, Run run not None):
        """A floor for `total`, from a few of the counts. It spares the fine work on the way up to the largest."""
        cdef Sum found = self.walk(0, SCOUTING_STRIDE, -INFINITY, True, None, run)
        return found.floor

    def total(self, int part, int parts, double floor, Run run not None):
        """The log of one part of the sum, as two numbers to add."""
        cdef Sum found = self.walk(part, parts, floor, False, None, run)
        if found.total == 0:
            return -INFINITY, 0.0
        cdef Pair total = pair_plus(pair_plus(found.top, self.orderings), pair_log(pair(found.total, 0)))
        return total.high, total.low

    def states(self, double high, double low, Run run not None):
        """The counts [state, cell] that matter beside a total of high + low, and their logs less that."""
        kept = Kept(self.terms.cells)
        kept.total = pair_minus(pair(high, low), self.orderings)
        self.walk(0, 1, kept.total.high - NEGLIGIBLE - self.slack, False, kept, run)
        rows = np.array(<double[:kept.count, :kept.width]> kept.rows) if kept.count else np.empty((0, kept.width))
        return rows[:, 1:], rows[:, 0]

    cdef Sum walk(self, int part, int parts, double floor, bint is_scouting, Kept kept, Run run) except *:
        cdef Terms terms = self.terms
        cdef Arena arena = Arena()
        cdef Pulse pulse = pulse_of(&run.control)
        cdef Stretch stretch
        cdef Sum found
        cdef Py_ssize_t groups = self.sizes.shape[0], last = terms.cells - 1, g, wait = part
        cdef bint has_row = self.starts[groups] - self.starts[groups - 1] > 1
        cdef int64_t shared, start, pool_work = terms.member_starts[terms.cells] * terms.cells
        cdef double base
        found.top = pair(-INFINITY, 0)
        found.total = 0
        found.floor = floor
        terms.counts = <int64_t*> arena.zeros(terms.cells, 8)
        for g in range(groups):
            terms.counts[self.starts[g + 1] - 1] = self.sizes[g]
        with nogil:
            while True:
                # A row moves the last cell's individuals, one by one, into the cell before it.
                shared = terms.counts[last] if has_row else 0
                start = 0
                while start <= shared and not run.control.stop:
                    stretch.length = min(STRETCH, shared - 1 - start) if 2 <= start <= shared - 2 else 1
                    if wait == 0:
                        wait = parts
                        if has_row:
                            terms.counts[last - 1] = start
                            terms.counts[last] = shared - start
                        base = rough_weight(&terms)
                        if base > -INFINITY:
                            fill_stretch(&terms, &stretch)
                            if base + stretch.best > found.floor:
                                found.floor = max(found.floor, base + stretch.best - NEGLIGIBLE - 2 * self.slack)
                                if not is_scouting:
                                    self.weigh(&terms, &stretch, found.floor - base, &found, kept, run)
                        must_stop(&pulse, stretch.length * (4 + pool_work) + terms.cells * terms.cells)
                    wait -= 1
                    start += stretch.length
                if has_row:
                    terms.counts[last - 1] = 0
                    terms.counts[last] = shared
                if run.control.stop or not advance(terms.counts, self.starts, has_row):
                    break
        run.finish()
        return found

    cdef int weigh(self, Terms* terms, Stretch* stretch, double floor, Sum* found, Kept kept, Run run) except -1 nogil:
        """Add the stretch as it is, if its logs are exact enough, or else weigh each that is above the floor anew."""
        cdef double span = stretch.length - 1, zero = 0
        cdef double error = self.standing_error + ROUNDING * span * (fabs(stretch.slope) + span * fabs(stretch.curve))
        cdef int j, c, last = terms.cells - 1
        cdef Pair own
        if error <= TOLERANCE:
            return take(terms, fine_weight(terms), stretch.logs, stretch.length, stretch.best, found, kept, run)
        for j in range(stretch.length):
            if stretch.logs[j] >= floor:
                own = fine_weight(terms)
                for c in range(terms.cells):
                    if terms.counts[c] and terms.member_starts[c + 1] > terms.member_starts[c]:
                        own = pair_plus(own, fine_pool(terms, c))
                take(terms, own, &zero, 1, 0, found, kept, run)
            if j + 1 < stretch.length:  # the walk sets these two again
                terms.counts[last - 1] += 1
                terms.counts[last] -= 1
        return 0


cdef class Kept:
    cdef double* rows
    cdef Py_ssize_t count, capacity, width
    cdef Pair total

    def __init__(self, Py_ssize_t cells):
        self.width = cells + 1

    def __dealloc__(self):
        free(self.rows)

    cdef int take(self, const Terms* terms, Pair base, const double* logs, int length, Run run) except -1 nogil:
        cdef double offset = pair_minus(base, self.total).high
        cdef double* row
        cdef int j, c
        for j in range(length):
            if logs[j] + offset > -NEGLIGIBLE and charge(&run.control, 24 * self.width):
                if self.count == self.capacity:
                    self.rows = <double*> grown(self.rows, &self.capacity, 8 * self.width)
                row = self.rows + self.count * self.width
                self.count += 1
                row[0] = logs[j] + offset
                for c in range(terms.cells):
                    row[1 + c] = moved_count(terms, c, j)
        return 0


cdef inline int take(
    const Terms* terms, Pair base, const double* logs, int length, double best, Sum* found, Kept kept, Run run
) except -1 nogil:
    """The weights exp(base + logs[j]), of which `best` has the largest."""
    if kept is not None:
        return kept.take(terms, base, logs, length, run)
    cdef Pair top = pair_plus(base, pair(best, 0))
    cdef double rise = pair_minus(top, found.top).high if found.total else INFINITY
    cdef double offset, own = 0
    cdef int j
    if rise > 0:
        found.total *= exp(-rise)
        found.top = top
    offset = pair_minus(base, found.top).high
    for j in range(length):
        if logs[j] + offset > -NEGLIGIBLE:
            own += exp(logs[j] + offset)
    found.total += own
    return 0


cdef double largest(const Pair* logs, Py_ssize_t count) noexcept nogil:
    """The size of the largest that is finite."""
    cdef double found = 0
    cdef Py_ssize_t at
    for at in range(count):
        if not isinf(logs[at].high):
            found = max(found, fabs(logs[at].high))
    return found


cdef inline bint advance(int64_t* counts, const Py_ssize_t[::1] starts, bint has_row) noexcept nogil:
    """An odometer, in which each group's last cell holds the rest. False after the last reading."""
    cdef Py_ssize_t g, c, rest, fastest
    for g in range(starts.shape[0] - 2, -1, -1):
        rest = starts[g + 1] - 1
        fastest = rest - 2 if has_row and g == starts.shape[0] - 2 else rest - 1
        for c in range(fastest, starts[g] - 1, -1):
            if counts[rest]:
                counts[c] += 1
                counts[rest] -= 1
                return True
            counts[rest] = counts[c]
            counts[c] = 0
    return False


cdef inline void fill_stretch(const Terms* terms, Stretch* stretch) noexcept nogil:
    """logs[j]: with j individuals moved on, less `rough_weight` now. Longer than 1, both cells keep two or more."""
    cdef int c, j
    stretch.logs[0] = 0
    stretch.slope = 0
    stretch.curve = 0
    if stretch.length > 1:
        fill_parabola(terms, stretch)
    if terms.member_starts[terms.cells]:
        for c in range(terms.cells):
            if terms.member_starts[c + 1] > terms.member_starts[c]:
                for j in range(stretch.length):
                    stretch.logs[j] += rough_pool(terms, c, j)
    cdef double best = stretch.logs[0]
    for j in range(1, stretch.length):
        best = stretch.logs[j] if stretch.logs[j] > best else best
    stretch.best = best


cdef dispatched fill_parabola(const Terms* terms, Stretch* stretch) noexcept nogil:
    cdef int a = terms.cells - 2, b = terms.cells - 1, c, j
    cdef const int64_t* k = terms.counts
    cdef const Pair* to_a = terms.pairs + a * terms.cells
    cdef const Pair* to_b = terms.pairs + b * terms.cells
    cdef const double* rising = terms.rough_factorials + k[a]
    cdef const double* falling = terms.rough_factorials + k[b]
    cdef Pair fine_slope = pair_minus(terms.unary[a], terms.unary[b])
    fine_slope = pair_minus(fine_slope, pair_scaled(pair_minus(to_a[a], to_b[b]), 0.5))
    for c in range(terms.cells):
        if k[c]:
            fine_slope = pair_plus(fine_slope, pair_scaled(pair_minus(to_a[c], to_b[c]), k[c]))
    cdef double slope = fine_slope.high
    cdef double curve = pair_minus(pair_scaled(pair_plus(to_a[a], to_b[b]), 0.5), to_a[b]).high
    cdef double* logs = stretch.logs
    for j in range(stretch.length):
        logs[j] = j * (slope + j * curve) - (rising[j] - rising[0]) - (falling[-j] - falling[0])
    stretch.slope = slope
    stretch.curve = curve
