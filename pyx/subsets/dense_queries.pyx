"""Marginals, samples and the best ordering, from the dense recursion with all its layers kept.

The chance that an ordering starts with the set T, of which v is last, is the recursion's term for (T, v)
times f(the rest) * cut(T) / Z, where cut(T) is the product of the factors from T to the rest.
So the forward table serves as the backward one too.
"""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport uint64_t
from libc.string cimport memset

from prefcore._kernels.core.semirings cimport (
    Best,
    Wide,
    assign,
    clear,
    narrowed,
    number,
    quotient,
    real,
    settled,
    times,
    wide_one,
    widened,
)
from prefcore._kernels.subsets.dense_subsets cimport LARGEST, LOW_BITS, Lattice, Subsets, block_start, high_factor
from prefcore._kernels.core.machine cimport (
    count_bits,
    dispatched,
    flush_denormals,
    lowest_bit,
    restore_denormals,
    thread_number,
)
from prefcore._kernels.core.magnitude cimport magnitude
from prefcore._kernels.core.runs cimport Arena, Control, Pulse, Run, must_stop, pulse_of
from prefcore._kernels.core.terms cimport Terms


cdef enum:
    SHARES = 8  # of a layer, each with sums of its own, so that threads do not change the rounding
    BLOCK = 1 << LOW_BITS

ctypedef struct Flows:
    const Lattice* lattice
    Wide inverse_total
    const void* low_cut  # real, by L: the factors from L to the other low elements
    const void* by_low  # real: the lattice's, but zero where v is low and not in L
    double* ranks  # [share, v, rank]
    double* ahead  # [share, v, u]: the chance that u is ahead of v


cdef inline double as_chance(real a) noexcept nogil:
    if real is double:
        return a
    else:
        return narrowed(a)


cdef inline void weigh_rest(const Flows* flows, real* rest, int high, const real* by_high) noexcept nogil:
    """rest[L] = f(complement) * cut / Z."""
    cdef const Lattice* lattice = flows.lattice
    cdef int others = high ^ ((1 << lattice.high) - 1), last = (1 << lattice.low) - 1, left, u, i
    cdef const real* complement = <const real*> lattice.entries + block_start(lattice, others)
    cdef real inside
    assign(rest, flows.inverse_total)
    left = others
    while left:
        rest[0], left = settled(times(rest[0], by_high[lattice.low + lowest_bit(left)])), left & (left - 1)
    for u in range(lattice.low):
        assign(&inside, wide_one())
        left = others
        while left:
            i, left = u * lattice.size + lattice.low + lowest_bit(left), left & (left - 1)
            inside = times(inside, (<const real*> lattice.factor)[i])
        for i in range(1 << u):
            rest[(1 << u) + i] = times(rest[i], inside)
            rest[i] = times(rest[i], by_high[u])
    for i in range(last + 1):
        rest[i] = settled(times(times(rest[i], (<const real*> flows.low_cut)[i]), complement[last - i]))


cdef inline double add_flows(
    double* sums, const real* source, const real* by_low, const real* rest, real scale, Py_ssize_t count
) noexcept nogil:
    cdef double flow[BLOCK + 8]
    cdef double lanes[8]
    cdef Py_ssize_t i
    cdef int lane
    for i in range(count):
        flow[i] = as_chance(times(times(source[i], rest[i]), times(by_low[i], scale)))
        sums[i] += flow[i]
    for lane in range(8):
        lanes[lane] = flow[count + lane] = 0
    for i in range((count + 7) // 8):
        for lane in range(8):
            lanes[lane] += flow[8 * i + lane]
    for lane in range(1, 8):
        lanes[0] += lanes[lane]
    return lanes[0]


cdef dispatched sum_share(
    const Flows* flows, int bits, int share, double* sums, const real* entries, Control* control
) noexcept nogil:
    """Add the flows into one share of a layer. sums[v, L] gathers them over its blocks."""
    cdef const Lattice* lattice = flows.lattice
    cdef const real* by_low = <const real*> flows.by_low
    cdef int size = lattice.size, low = lattice.low, count = 1 << low, high, left, v, skip
    cdef Py_ssize_t first = lattice.layers.start[bits], blocks = lattice.layers.start[bits + 1] - first, i
    cdef double* ranks = flows.ranks + share * size * size
    cdef double* ahead = flows.ahead + share * size * size
    cdef real by_high[LARGEST]
    cdef real rest[BLOCK]
    cdef const real* source
    cdef double total
    cdef Pulse pulse = pulse_of(control)
    memset(sums, 0, size * count * sizeof(double))
    for i in range(first + blocks * share // SHARES, first + blocks * (share + 1) // SHARES):
        if must_stop(&pulse, size * count):
            return
        high = lattice.layers.item[i]
        for v in range(size):
            by_high[v] = high_factor(lattice, <const real*> lattice.by_half, high, v)
        weigh_rest(flows, rest, high, by_high)
        for v in range(size):
            if v < low:
                skip, left, source = 1 << v, high, entries + i * lattice.stride
            elif high >> (v - low) & 1:
                skip, left = 0, high ^ 1 << (v - low)
                source = entries + block_start(lattice, left)
            else:
                continue
            total = add_flows(
                sums + v * count + skip, source, by_low + v * lattice.stride + skip, rest + skip, by_high[v],
                count - skip,
            )
            while left:
                ahead[v * size + low + lowest_bit(left)] += total
                left &= left - 1
    for v in range(size):
        for i in range(count):
            if sums[v * count + i] > 0:
                ranks[v * size + bits + count_bits(i) - 1] += sums[v * count + i]
                left = i & ~(1 << v) if v < low else i
                while left:
                    ahead[v * size + lowest_bit(left)] += sums[v * count + i]
                    left &= left - 1


cdef int sum_flows(Flows* flows, const real* entries, Run run) except -1:
    cdef const Lattice* lattice = flows.lattice
    cdef int size = lattice.size, low = lattice.low, threads = run.control.threads if size > 14 else 1
    cdef Arena arena = Arena()
    cdef real* low_cut = <real*> arena.take(1 << low, sizeof(real))
    cdef real* by_low = <real*> arena.take(size * lattice.stride, sizeof(real))
    cdef double* sums = <double*> arena.take((threads * size) << low, sizeof(double))
    cdef Control* control = &run.control
    cdef int members, v, bits, share
    cdef unsigned mode
    for members in range(1 << low):
        assign(&low_cut[members], wide_one())
        for v in range(size):
            by_low[v * lattice.stride + members] = (<const real*> lattice.by_low)[v * lattice.stride + members]
            if v < low and not members >> v & 1:
                low_cut[members] = settled(times(low_cut[members], by_low[v * lattice.stride + members]))
                clear(&by_low[v * lattice.stride + members], 1)
    flows.low_cut, flows.by_low = low_cut, by_low
    with nogil:
        for bits in range(lattice.high + 1):
            control.fraction_done = <double> lattice.layers.start[bits] / (1 << lattice.high)
            for share in prange(SHARES, num_threads=threads, schedule="static"):
                mode = flush_denormals()
                sum_share(flows, bits, share, sums + ((thread_number() * size) << low), entries, control)
                restore_denormals(mode)
    return run.finish()


cdef inline number term(const Lattice* lattice, const number* entries, uint64_t before, int v) noexcept nogil:
    """The weight of the orderings of `before` and then v."""
    cdef int high = before >> lattice.low, low = before & ((1 << lattice.low) - 1)
    return times(
        times(entries[block_start(lattice, high) + low], (<const number*> lattice.by_low)[v * lattice.stride + low]),
        high_factor(lattice, <const number*> lattice.by_half, high, v),
    )


cdef void draw(
    const Lattice* lattice, const real* entries, const double* uniforms, int* order, Control* control
) noexcept nogil:
    """From the back: the last of a set is drawn in proportion to its term."""
    cdef uint64_t members = (1ULL << lattice.size) - 1, left
    cdef Wide inverse
    cdef double remaining, chance
    cdef int rank, v
    cdef Pulse pulse = pulse_of(control)
    if must_stop(&pulse, 1):
        return
    for rank in range(lattice.size - 1, -1, -1):
        v = members & ((1 << lattice.low) - 1)
        inverse = quotient(wide_one(), widened(entries[block_start(lattice, members >> lattice.low) + v]))
        left, remaining, order[rank] = members, uniforms[rank], lowest_bit(members)
        while left and remaining >= 0:
            v, left = lowest_bit(left), left & (left - 1)
            chance = narrowed(times(widened(term(lattice, entries, members ^ 1ULL << v, v)), inverse))
            if chance > 0:
                order[rank], remaining = v, remaining - chance
        members ^= 1ULL << order[rank]


cdef class DenseDistribution:
    """The distribution of a model that has pairs only, and some ordering of positive weight."""

    cdef Subsets subsets
    cdef Wide total

    def __init__(self, Terms terms not None, Run run not None):
        self.subsets = Subsets(terms)
        self.total = self.subsets.fill(True, 300, run)  # so that underflow spares chances above 1e-200

    def total_weight(self):
        return magnitude(self.total)

    def marginals(self, Run run not None):
        """ranks[v, rank] and pairwise[u, v]."""
        cdef Flows flows
        cdef const Lattice* lattice = &self.subsets.lattice
        sums = np.zeros((2, SHARES, lattice.size, lattice.size))
        cdef double[:, :, :, ::1] view = sums
        flows.lattice, flows.inverse_total = lattice, quotient(wide_one(), self.total)
        flows.ranks, flows.ahead = &view[0, 0, 0, 0], &view[1, 0, 0, 0]
        if lattice.is_wide:
            sum_flows(&flows, <const Wide*> lattice.entries, run)
        else:
            sum_flows(&flows, <const double*> lattice.entries, run)
        ranks, ahead = sums.sum(axis=1)
        return ranks, ahead.T

    def sample(self, const double[:, ::1] uniforms, Run run not None):
        """One ordering for each row of uniforms."""
        cdef const Lattice* lattice = &self.subsets.lattice
        cdef int threads = run.control.threads if uniforms.shape[0] > 100 else 1
        cdef bint is_wide = lattice.is_wide
        cdef Control* control = &run.control
        cdef Py_ssize_t i
        result = np.empty((uniforms.shape[0], lattice.size), np.int32)
        cdef int[:, ::1] orders = result
        for i in prange(uniforms.shape[0], nogil=True, num_threads=threads, schedule="static"):
            if is_wide:
                draw(lattice, <const Wide*> lattice.entries, &uniforms[i, 0], &orders[i, 0], control)
            else:
                draw(lattice, <const double*> lattice.entries, &uniforms[i, 0], &orders[i, 0], control)
        run.finish()
        return result


def best_order(Terms terms not None, Run run not None):
    """An ordering of greatest weight, for a model that has pairs only."""
    cdef Subsets subsets = Subsets(terms)
    subsets.fill_best(run)
    cdef const Lattice* lattice = &subsets.lattice
    cdef uint64_t members = (1ULL << lattice.size) - 1
    cdef double best = 0, log
    cdef int rank, v, last
    order = np.empty(lattice.size, np.int32)
    for rank in range(lattice.size - 1, -1, -1):
        last = -1
        for v in range(lattice.size):
            if members >> v & 1:
                log = term(lattice, <const Best*> lattice.entries, members ^ 1ULL << v, v).log
                if last < 0 or log >= best:
                    last, best = v, log
        order[rank] = last
        members ^= 1ULL << last
    return order
