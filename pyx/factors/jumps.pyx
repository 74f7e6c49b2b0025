"""Jumps between modes: fixed sets of variables, each of which exchanges two of its values, all at once.

A jump is its own inverse, so Barker's rule keeps the distribution whatever the sets are.
"""

import numpy as np

from prefcore._kernels.core.lanes cimport LANES, Row, Streams, fill_lanes
from prefcore._kernels.core.machine cimport dispatched
from prefcore._kernels.core.runs cimport Pulse, must_stop
from prefcore._kernels.core.terms cimport Index
from prefcore._kernels.factors.blocks cimport Blocks, Layout, Links, Move
from prefcore._kernels.factors.lane_tables cimport add_factor, add_links, draw_state, set_gate


cdef double LINK_READS = 0.3  # what a link costs, beside one variable of a table

ctypedef struct Plan:
    const Layout* layout
    Py_ssize_t count
    Index members
    Index gates
    Index touched
    const int* pairs
    double* taken
    double* reads


cdef class Jumps(Move):
    """`taken` counts how often each jump was, and `reads` is what a try of it costs.

    starts : [jump + 1], read. There is at least one jump.
    variables : [member], read. None is a gate.
    pairs : [member, 2], read: the values that it exchanges
    """

    cdef Plan plan
    cdef object arrays
    cdef readonly object taken, reads

    def __init__(self, Blocks blocks, const Py_ssize_t[::1] starts, const int[::1] variables, const int[:, ::1] pairs):
        Move.__init__(self, blocks)
        cdef Plan* plan = &self.plan
        cdef double[::1] taken = np.zeros(starts.shape[0] - 1)
        cdef double[::1] reads = np.zeros(starts.shape[0] - 1)
        cdef Py_ssize_t jump, i
        cdef int v
        self.arrays = starts, variables, pairs
        plan.layout = self.layout
        plan.count = starts.shape[0] - 1
        plan.members = Index(<Py_ssize_t*> &starts[0], <int*> &variables[0])
        plan.pairs = &pairs[0, 0]
        plan.taken = &taken[0]
        plan.reads = &reads[0]
        blocks.find_reach(self.arena, plan.members, plan.count, True, &plan.gates, &plan.touched)
        for jump in range(plan.count):
            reads[jump] = 8 + 4 * (plan.touched.start[jump + 1] - plan.touched.start[jump])
            reads[jump] += 6 * (plan.gates.start[jump + 1] - plan.gates.start[jump])
            for i in range(starts[jump], starts[jump + 1]):
                v = variables[i]
                reads[jump] += 2 + LINK_READS * (self.layout.uses.start[v + 1] - self.layout.uses.start[v])
        self.taken = np.asarray(taken)
        self.reads = np.asarray(reads)

    cdef void apply(self, int* x, double soft_scale, double hard_scale, Streams* streams, Pulse* pulse) noexcept nogil:
        try_all(&self.plan, x, soft_scale, hard_scale, streams, pulse)


cdef inline void exchange(const Plan* plan, Py_ssize_t i, int* x, const int* stays) noexcept nogil:
    """One member's values, in the lanes where `stays` is 0."""
    cdef int* own = x + <Py_ssize_t> plan.members.item[i] * LANES
    cdef int first = plan.pairs[2 * i], second = plan.pairs[2 * i + 1]
    cdef Py_ssize_t lane
    for lane in range(LANES):
        own[lane] ^= (first ^ second) & -((own[lane] == first) | (own[lane] == second)) & (stays[lane] - 1)


cdef inline void set_gates(const Plan* plan, Py_ssize_t jump, int* x) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(plan.gates.start[jump], plan.gates.start[jump + 1]):
        set_gate(plan.layout, x, plan.gates.item[i])


cdef inline void add_tables(const Plan* plan, Py_ssize_t jump, const int* x, Row soft, Row hard) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(plan.touched.start[jump], plan.touched.start[jump + 1]):
        add_factor(plan.layout, x, plan.touched.item[i], soft, hard)


cdef inline void add_flip(const Links* links, const int* x, int v, int size, Row costs) noexcept nogil:
    """What the links would cost more if this variable changed. It is nothing unless that is Boolean."""
    cdef double[LANES] lean
    cdef Py_ssize_t lane
    add_links(links, x, v, links.start[v + 1], links.start[size] - 1, lean)
    for lane in range(LANES):
        costs[lane] += lean[lane] * (1 - 2 * x[<Py_ssize_t> v * LANES + lane])


cdef dispatched try_all(
    Plan* plan, int* x, double soft_scale, double hard_scale, Streams* streams, Pulse* pulse
) noexcept nogil:
    cdef const Layout* layout = plan.layout
    cdef double[LANES] soft, hard
    cdef double[2 * LANES] costs
    cdef int[LANES] is_taken
    cdef Py_ssize_t jump, side, lane, i
    for jump in range(plan.count):
        for lane in range(LANES):
            is_taken[lane] = 0
        for side in range(2):
            fill_lanes(soft, 0)
            fill_lanes(hard, 0)
            if side:
                for i in range(plan.members.start[jump], plan.members.start[jump + 1]):
                    add_flip(&layout.soft, x, plan.members.item[i], layout.factors.size, soft)
                    add_flip(&layout.hard, x, plan.members.item[i], layout.factors.size, hard)
                    exchange(plan, i, x, is_taken)
                set_gates(plan, jump, x)
            add_tables(plan, jump, x, soft, hard)
            for lane in range(LANES):
                costs[side * LANES + lane] = soft[lane] * soft_scale + hard[lane] * hard_scale
        draw_state(costs, 2, streams, is_taken)
        for i in range(plan.members.start[jump], plan.members.start[jump + 1]):
            exchange(plan, i, x, is_taken)
        set_gates(plan, jump, x)
        for lane in range(LANES):
            plan.taken[jump] += is_taken[lane]
        if must_stop(pulse, <long long> (LANES * plan.reads[jump])):
            return
