"""Gibbs sampling of orderings on sixteen chains at once: annealed, or tempered on a ladder.

A state is an array [element, lane] of positions in [1, 2]. A level is (the scale of soft terms, that of hard ones).
"""

import numpy as np

from libc.stdint cimport uint64_t

from prefcore._kernels.samplers.gibbs_moves cimport Mover, measure, prepare_distances, respace, sweep
from prefcore._kernels.core.ladders cimport charge_step, draw_swaps
from prefcore._kernels.samplers.landscapes cimport KINDS, Landscape
from prefcore._kernels.core.lanes cimport LANES, Row, masked, seed_streams, sign_mask
from prefcore._kernels.core.machine cimport dispatched
from prefcore._kernels.core.runs cimport Arena, Run, charge, must_stop, pulse_of

CHAINS = LANES


cdef class Sampler:
    """Positions are drawn afresh, given the order, after every `stride` sweeps."""

    cdef Mover mover
    cdef Arena arena
    cdef Landscape landscape
    cdef Run run
    cdef int stride

    def __init__(self, Landscape landscape not None, int stride, uint64_t seed, Run run not None):
        cdef Py_ssize_t size = landscape.terrain.model.size
        cdef Py_ssize_t rows = landscape.terrain.most_breaks + 2, tests = landscape.terrain.most_tests + 2
        self.arena, self.landscape, self.run, self.stride = Arena(), landscape, run, stride
        charge(&run.control, (3 * rows + 2 * size + tests) * LANES * sizeof(double))
        run.finish()
        self.mover.terrain, self.mover.pulse = &landscape.terrain, pulse_of(&run.control)
        self.mover.keys = aligned_rows(self.arena, rows)
        self.mover.steps = aligned_rows(self.arena, rows)
        self.mover.costs = aligned_rows(self.arena, rows)
        self.mover.line = aligned_rows(self.arena, size + 1)
        self.mover.in_line = aligned_rows(self.arena, size + 1)
        self.mover.distances = aligned_rows(self.arena, tests) + 2 * LANES
        self.mover.buckets = <int*> self.arena.take(2 * size + 2, sizeof(int))
        prepare_distances(&self.mover)
        seed_streams(&self.mover.streams, seed)

    def anneal(self, double[:, ::1] state, const double[:, ::1] levels, const Py_ssize_t[::1] sweeps):
        """Go from levels[k] to levels[k + 1] in sweeps[k] even steps, for each k (Neal 2001).

        Returns each chain's log importance weight, and the costs [level, soft or hard, lane].
        """
        weights, costs = np.zeros(LANES), np.empty((levels.shape[0], 2, LANES))
        cdef double[::1] log_weights = weights
        cdef double[:, :, ::1] cost = costs
        cdef double* x = &state[0, 0]
        cdef double[2 * LANES] now
        cdef double[KINDS] scales
        cdef double soft_step, hard_step
        cdef Py_ssize_t k, i, lane, done = 0
        with nogil:
            find_costs(&self.mover, x, now)
            for k in range(levels.shape[0]):
                for lane in range(LANES):
                    cost[k, 0, lane], cost[k, 1, lane] = now[lane], now[LANES + lane]
                if k == sweeps.shape[0] or self.run.control.stop:
                    break
                self.run.control.fraction_done = k / <double> sweeps.shape[0]
                soft_step = (levels[k + 1, 0] - levels[k, 0]) / sweeps[k]
                hard_step = (levels[k + 1, 1] - levels[k, 1]) / sweeps[k]
                for i in range(1, sweeps[k] + 1):
                    charge_step(&log_weights[0], now, soft_step, hard_step)
                    scales[0], scales[1], scales[2] = 1, levels[k, 0] + i * soft_step, levels[k, 1] + i * hard_step
                    done += 1
                    advance(&self.mover, x, scales, 1, done % self.stride == 0, NULL)
                    find_costs(&self.mover, x, now)
                    if self.run.control.stop:
                        break
        self.run.finish()
        return weights, costs

    def temper(self, double[:, :, ::1] states, const double[:, ::1] levels, Py_ssize_t steps):
        """Move states[k] at levels[k], and offer swaps between even and odd neighbours in turn (Okabe et al. 2001).

        Returns the last state's ranks [step, element, lane] and costs [step, soft or hard, lane].
        """
        cdef Py_ssize_t rungs = states.shape[0], size = states.shape[1], step, k, lane
        seen, costs = np.empty((steps, size, LANES), np.int32), np.empty((steps, 2, LANES))
        cdef int[:, :, ::1] ranks = seen
        cdef double[:, :, ::1] cost = costs
        cdef double[:, ::1] now = np.empty((rungs, 2 * LANES))
        cdef double[KINDS] scales
        cdef int* noted
        with nogil:
            for step in range(steps):
                for k in range(rungs):
                    scales[0], scales[1], scales[2] = 1, levels[k, 0], levels[k, 1]
                    noted = &ranks[step, 0, 0] if k == rungs - 1 else NULL
                    advance(&self.mover, &states[k, 0, 0], scales, self.stride, True, noted)
                    find_costs(&self.mover, &states[k, 0, 0], &now[k, 0])
                if self.run.control.stop:
                    break
                for lane in range(LANES):
                    cost[step, 0, lane], cost[step, 1, lane] = now[rungs - 1, lane], now[rungs - 1, LANES + lane]
                for k in range(step & 1, rungs - 1, 2):
                    offer_swap(&self.mover, &states[k, 0, 0], &states[k + 1, 0, 0], &levels[k, 0], &now[k, 0])
        self.run.finish()
        return seen, costs


cdef double* aligned_rows(Arena arena, Py_ssize_t count) except NULL:
    return <double*> arena.take(max(count, 32) * LANES, sizeof(double))  # the arena aligns from 4 kB


cdef dispatched advance(
    Mover* mover, double* x, const double* scales, int sweeps, bint respaces, int* ranks
) noexcept nogil:
    for _ in range(sweeps):
        sweep(mover, x, scales)
    if respaces and not must_stop(&mover.pulse, LANES * <long long> mover.terrain.model.size):
        respace(mover, x, ranks)


cdef dispatched find_costs(Mover* mover, double* x, double* costs) noexcept nogil:
    if not mover.pulse.control.stop:
        measure(mover, x, costs, costs + LANES)


cdef dispatched offer_swap(Mover* mover, Row hot, Row cold, const double* levels, const double* costs) noexcept nogil:
    cdef double[LANES] margin
    cdef double change
    cdef Py_ssize_t v, lane
    draw_swaps(margin, &mover.streams, levels, costs)
    for v in range(mover.terrain.model.size):
        for lane in range(LANES):
            change = masked(cold[v * LANES + lane] - hot[v * LANES + lane], ~sign_mask(margin[lane]))  # exact in [1, 2]
            hot[v * LANES + lane] += change
            cold[v * LANES + lane] -= change


def count_ranks(const int[:, :, ::1] ranks, int[:, :, ::1] counts):
    """Add what `temper` saw to counts[element, rank, lane]."""
    cdef Py_ssize_t step, v, lane
    with nogil:
        for v in range(ranks.shape[1]):
            for step in range(ranks.shape[0]):
                for lane in range(LANES):
                    counts[v, ranks[step, v, lane], lane] += 1


def count_ahead(const int[:, :, ::1] ranks, int[:, :, ::1] counts, Run run not None):
    """Add what `temper` saw to counts[earlier element, later element, lane]."""
    cdef Py_ssize_t size = ranks.shape[1], v
    pulse = pulse_of(&run.control)
    with nogil:
        for v in range(size):
            count_behind(&ranks[0, 0, 0], ranks.shape[0], size, v, &counts[v, 0, 0])
            if must_stop(&pulse, ranks.shape[0] * size):
                break
    run.finish()


cdef dispatched count_behind(
    const int* ranks, Py_ssize_t steps, Py_ssize_t size, Py_ssize_t v, int* counts
) noexcept nogil:
    cdef int[LANES] own
    cdef Py_ssize_t _step, u, lane
    for _step in range(steps):
        for lane in range(LANES):
            own[lane] = ranks[v * LANES + lane]
        for u in range(size):
            for lane in range(LANES):
                counts[u * LANES + lane] += own[lane] < ranks[u * LANES + lane]
        ranks += size * LANES
