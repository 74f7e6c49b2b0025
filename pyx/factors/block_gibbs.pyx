"""Gibbs sampling of a discrete network on sixteen chains at once, with the interface of gibbs.pyx.

A state is an array [variable, lane] of values. Gates are worked out, never drawn.
"""

import numpy as np

from libc.stdint cimport uint64_t

from prefcore._kernels.core.ladders cimport charge_step, draw_swaps
from prefcore._kernels.core.lanes cimport LANES, Row, Streams, fill_lanes, seed_streams
from prefcore._kernels.core.machine cimport dispatched
from prefcore._kernels.core.runs cimport Arena, Pulse, Run, must_stop, pulse_of
from prefcore._kernels.factors.blocks cimport Blocks, Layout, Links, Move
from prefcore._kernels.factors.lane_tables cimport add_factor, add_links, draw_state, set_gate
from prefcore._kernels.factors.networks cimport Factors

ctypedef struct Mover:
    const Layout* layout
    Streams streams
    Pulse pulse
    double* weights  # a row for each state of a block


cdef class Sampler:
    cdef Mover mover
    cdef Arena arena
    cdef Blocks blocks
    cdef Move moves
    cdef Run run

    def __init__(self, Blocks blocks not None, uint64_t seed, Run run not None, Move moves=None):
        """`moves` is the first of those that follow each sweep."""
        self.arena = Arena()
        self.blocks = blocks
        self.moves = moves
        self.run = run
        self.mover.layout = &blocks.layout
        self.mover.pulse = pulse_of(&run.control)
        self.mover.weights = <double*> self.arena.take(max(blocks.layout.most_states, 32) * LANES, sizeof(double))
        seed_streams(&self.mover.streams, seed)

    cdef inline void step(self, int* x, double soft_scale, double hard_scale) noexcept nogil:
        sweep(&self.mover, x, soft_scale, hard_scale)
        if self.moves is not None and not self.run.control.stop:
            self.moves.apply_all(x, soft_scale, hard_scale, &self.mover.streams, &self.mover.pulse)

    def anneal(self, int[:, ::1] state, const double[:, ::1] levels, const Py_ssize_t[::1] sweeps):
        weights, costs = np.zeros(LANES), np.empty((levels.shape[0], 2, LANES))
        cdef double[::1] log_weights = weights
        cdef double[:, :, ::1] cost = costs
        cdef double soft_step, hard_step
        cdef Py_ssize_t k, i
        with nogil:
            measure(&self.mover, &state[0, 0], &cost[0, 0, 0])
            for k in range(sweeps.shape[0]):
                soft_step = (levels[k + 1, 0] - levels[k, 0]) / sweeps[k]
                hard_step = (levels[k + 1, 1] - levels[k, 1]) / sweeps[k]
                for i in range(1, sweeps[k] + 1):
                    charge_step(&log_weights[0], &cost[k + (i > 1), 0, 0], soft_step, hard_step)
                    self.step(&state[0, 0], levels[k, 0] + i * soft_step, levels[k, 1] + i * hard_step)
                    measure(&self.mover, &state[0, 0], &cost[k + 1, 0, 0])
                    if self.run.control.stop:
                        break
        self.run.finish()
        return weights, costs

    def temper(self, int[:, :, ::1] states, const double[:, ::1] levels, Py_ssize_t steps):
        cdef Py_ssize_t rungs = states.shape[0], size = states.shape[1], step, k, v, lane
        seen, costs = np.empty((steps, size, LANES), np.int32), np.empty((steps, 2, LANES))
        cdef int[:, :, ::1] values = seen
        cdef double[:, :, ::1] cost = costs
        cdef double[:, :, ::1] now = np.empty((rungs, 2, LANES))
        cdef double[LANES] margin
        with nogil:
            for step in range(steps):
                for k in range(rungs):
                    self.step(&states[k, 0, 0], levels[k, 0], levels[k, 1])
                    measure(&self.mover, &states[k, 0, 0], &now[k, 0, 0])
                if self.run.control.stop:
                    break
                values[step, :, :] = states[rungs - 1]
                cost[step, :, :] = now[rungs - 1]
                for k in range(step & 1, rungs - 1, 2):
                    draw_swaps(margin, &self.mover.streams, &levels[k, 0], &now[k, 0, 0])
                    for lane in range(LANES):
                        for v in range(size if margin[lane] > 0 else 0):
                            states[k, v, lane], states[k + 1, v, lane] = states[k + 1, v, lane], states[k, v, lane]
        self.run.finish()
        return seen, costs


cdef inline void set_block(const Layout* layout, int* x, int block, int* states) noexcept nogil:
    """Uses up `states`, which has a joint value for each lane."""
    cdef Py_ssize_t i, lane, last = layout.members.start[block + 1] - 1
    cdef int size
    cdef int* own
    for i in range(layout.members.start[block], last):
        own, size = x + <Py_ssize_t> layout.members.item[i] * LANES, layout.factors.sizes[layout.members.item[i]]
        for lane in range(LANES):
            own[lane], states[lane] = states[lane] % size, states[lane] // size
    own = x + <Py_ssize_t> layout.members.item[last] * LANES
    for lane in range(LANES):
        own[lane] = states[lane]
    for i in range(layout.gates.start[block], layout.gates.start[block + 1]):
        set_gate(layout, x, layout.gates.item[i])


cdef inline void add_all_links(const Links* links, const int* x, int size, Row total) noexcept nogil:
    cdef double[LANES] lean
    cdef Py_ssize_t lane
    cdef int v
    fill_lanes(total, links.constant)
    for v in range(size):
        add_links(links, x, v, links.middle[v], links.start[size] - 1, lean)
        for lane in range(LANES):
            total[lane] += lean[lane] * x[<Py_ssize_t> v * LANES + lane]


cdef dispatched sweep(Mover* mover, int* x, double soft_scale, double hard_scale) noexcept nogil:
    cdef const Layout* layout = mover.layout
    cdef const Links* links
    cdef double[LANES] soft, hard, soft_lean, hard_lean
    cdef int[LANES] chosen
    cdef Py_ssize_t i, lane, state, states, touched
    cdef int block, first, size = layout.factors.size
    for block in range(layout.count):
        states = 1
        for i in range(layout.members.start[block], layout.members.start[block + 1]):
            states *= layout.factors.sizes[layout.members.item[i]]
        touched = layout.touched.start[block + 1] - layout.touched.start[block]
        if must_stop(&mover.pulse, LANES * states * (touched + 4)):
            return
        first = layout.members.item[layout.members.start[block]]
        fill_lanes(soft_lean, 0)
        fill_lanes(hard_lean, 0)
        if layout.members.start[block + 1] == layout.members.start[block] + 1:
            links = &layout.soft
            add_links(links, x, first, links.start[first + 1], links.start[size] - 1, soft_lean)
            if layout.has_hard_links:
                links = &layout.hard
                add_links(links, x, first, links.start[first + 1], links.start[size] - 1, hard_lean)
        for state in range(states):
            for lane in range(LANES):
                chosen[lane] = state
                soft[lane] = state * soft_lean[lane]
                hard[lane] = state * hard_lean[lane]
            if touched:
                set_block(layout, x, block, chosen)
            for i in range(layout.touched.start[block], layout.touched.start[block + 1]):
                add_factor(layout, x, layout.touched.item[i], soft, hard)
            for lane in range(LANES):
                mover.weights[state * LANES + lane] = soft[lane] * soft_scale + hard[lane] * hard_scale
        draw_state(mover.weights, states, &mover.streams, chosen)
        set_block(layout, x, block, chosen)


cdef dispatched measure(Mover* mover, int* x, double* costs) noexcept nogil:
    """It also brings the gates up to date."""
    cdef const Layout* layout = mover.layout
    cdef const Factors* factors = layout.factors
    cdef double[LANES] soft, hard
    cdef Py_ssize_t f, lane
    fill_lanes(soft, 0)
    fill_lanes(hard, 0)
    if not mover.pulse.control.stop:
        for f in range(factors.count - factors.gates, factors.count):
            set_gate(layout, x, f)
        add_all_links(&layout.soft, x, factors.size, soft)
        if layout.has_hard_links:
            add_all_links(&layout.hard, x, factors.size, hard)
        for f in range(layout.unlinked_count):
            add_factor(layout, x, layout.unlinked[f], soft, hard)
    for lane in range(LANES):
        costs[lane] = soft[lane]
        costs[LANES + lane] = hard[lane]
