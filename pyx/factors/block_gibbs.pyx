"""Gibbs sampling of a discrete network on sixteen chains at once, with the interface of gibbs.pyx.

A state is an array [variable, lane] of values. Gates are worked out, never drawn.
"""

import numpy as np

from libc.math cimport M_LOG2E
from libc.stdint cimport uint64_t

from prefcore._kernels.factors.blocks cimport Blocks, Layout
from prefcore._kernels.core.ladders cimport charge_step, draw_swaps
from prefcore._kernels.core.lanes cimport (
    LANES,
    Row,
    Streams,
    draw_units,
    fill_lanes,
    half_to_the,
    higher,
    lower,
    seed_streams,
)
from prefcore._kernels.core.machine cimport dispatched, prefetch
from prefcore._kernels.factors.networks cimport Factors
from prefcore._kernels.core.runs cimport Arena, Pulse, Run, must_stop, pulse_of

ctypedef struct Mover:
    const Layout* layout
    Streams streams
    Pulse pulse
    double* weights  # a row for each state of a block


cdef class Sampler:
    cdef Mover mover
    cdef Arena arena
    cdef Blocks blocks
    cdef Run run

    def __init__(self, Blocks blocks not None, uint64_t seed, Run run not None):
        self.arena, self.blocks, self.run = Arena(), blocks, run
        self.mover.layout, self.mover.pulse = &blocks.layout, pulse_of(&run.control)
        self.mover.weights = <double*> self.arena.take(max(blocks.layout.most_states, 32) * LANES, sizeof(double))
        seed_streams(&self.mover.streams, seed)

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
                    sweep(&self.mover, &state[0, 0], levels[k, 0] + i * soft_step, levels[k, 1] + i * hard_step)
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
                    sweep(&self.mover, &states[k, 0, 0], levels[k, 0], levels[k, 1])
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


cdef inline void find_entries(
    const Factors* factors, const int* x, Py_ssize_t f, int skipped, int* entries
) noexcept nogil:
    """Each lane's entry in a table, leaving out the last `skipped` variables."""
    cdef Py_ssize_t i, lane
    cdef const int* values
    cdef int size
    for lane in range(LANES):
        entries[lane] = 0
    for i in range(factors.starts[f], factors.starts[f + 1] - skipped):
        values, size = x + <Py_ssize_t> factors.variables[i] * LANES, factors.sizes[factors.variables[i]]
        for lane in range(LANES):
            entries[lane] = entries[lane] * size + values[lane]


cdef inline void set_gate(const Layout* layout, int* x, Py_ssize_t f) noexcept nogil:
    cdef const double* costs = layout.costs + layout.factors.entry_starts[f]
    cdef int* own = x + <Py_ssize_t> layout.factors.variables[layout.factors.starts[f + 1] - 1] * LANES
    cdef int[LANES] entries
    cdef Py_ssize_t lane
    find_entries(layout.factors, x, f, 1, entries)
    for lane in range(LANES):
        own[lane] = costs[2 * entries[lane]] < 0


cdef inline void add_factor(const Layout* layout, const int* x, Py_ssize_t f, Row soft, Row hard) noexcept nogil:
    cdef const double* costs = layout.costs + layout.factors.entry_starts[f]
    cdef int[LANES] entries
    cdef double cost
    cdef Py_ssize_t lane
    find_entries(layout.factors, x, f, 0, entries)
    for lane in range(LANES):
        cost = costs[entries[lane]]
        soft[lane] += higher(cost, 0)
        hard[lane] -= lower(cost, 0)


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


cdef inline void add_links(const Layout* layout, const int* x, int block, Row lean) noexcept nogil:
    cdef const int* values
    cdef Py_ssize_t i, lane
    fill_lanes(lean, layout.biases[block])
    for i in range(layout.link_start[block], layout.link_start[block + 1]):
        prefetch(x + <Py_ssize_t> layout.links[min(i + 16, layout.link_start[layout.count] - 1)].other * LANES)
        values = x + <Py_ssize_t> layout.links[i].other * LANES
        for lane in range(LANES):
            lean[lane] += layout.links[i].step * values[lane]


cdef dispatched sweep(Mover* mover, int* x, double soft_scale, double hard_scale) noexcept nogil:
    cdef const Layout* layout = mover.layout
    cdef double[LANES] soft, hard, least, target, lean
    cdef int[LANES] chosen
    cdef double* weights = mover.weights
    cdef Py_ssize_t i, lane, state, states, touched
    cdef int block
    for block in range(layout.count):
        states = 1
        for i in range(layout.members.start[block], layout.members.start[block + 1]):
            states *= layout.factors.sizes[layout.members.item[i]]
        touched = layout.touched.start[block + 1] - layout.touched.start[block]
        if must_stop(&mover.pulse, LANES * states * (touched + 1)):
            return
        add_links(layout, x, block, lean)
        fill_lanes(least, 1e300)
        for state in range(states):
            for lane in range(LANES):
                chosen[lane], soft[lane], hard[lane] = state, state * lean[lane], 0
            set_block(layout, x, block, chosen)
            for i in range(layout.touched.start[block], layout.touched.start[block + 1]):
                add_factor(layout, x, layout.touched.item[i], soft, hard)
            for lane in range(LANES):
                soft[lane] = soft[lane] * soft_scale + hard[lane] * hard_scale
                weights[state * LANES + lane], least[lane] = soft[lane], lower(least[lane], soft[lane])
        fill_lanes(soft, 0)
        for state in range(states):
            for lane in range(LANES):
                soft[lane] += half_to_the(lower((weights[state * LANES + lane] - least[lane]) * M_LOG2E, 800))
                weights[state * LANES + lane] = soft[lane]
        draw_units(&mover.streams, target)
        for lane in range(LANES):
            chosen[lane], target[lane] = 0, target[lane] * soft[lane]
        for state in range(states - 1):
            for lane in range(LANES):
                chosen[lane] += weights[state * LANES + lane] < target[lane]
        set_block(layout, x, block, chosen)


cdef dispatched measure(Mover* mover, int* x, double* costs) noexcept nogil:
    """It also brings the gates up to date."""
    cdef const Factors* factors = mover.layout.factors
    cdef double[LANES] soft, hard
    cdef Py_ssize_t f, lane
    fill_lanes(soft, 0)
    fill_lanes(hard, 0)
    for f in range(factors.count - factors.gates, 0 if mover.pulse.control.stop else factors.count):
        set_gate(mover.layout, x, f)
    for f in range(0 if mover.pulse.control.stop else factors.count - factors.gates):
        add_factor(mover.layout, x, f, soft, hard)
    for lane in range(LANES):
        costs[lane], costs[LANES + lane] = soft[lane], hard[lane]
