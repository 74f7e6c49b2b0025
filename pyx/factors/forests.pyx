"""Exact draws of whole trees of strongly coupled variables, given all the others (Hamze and de Freitas 2004).

A chain of implications, or of strong ties in time, needs its length squared in sweeps, and one such draw.
"""

from libc.string cimport memcpy

from prefcore._kernels.core.lanes cimport LANES, Streams, fill_lanes, logarithm
from prefcore._kernels.core.machine cimport dispatched
from prefcore._kernels.core.runs cimport Arena, Pulse, must_stop
from prefcore._kernels.factors.blocks cimport Blocks, Layout, Move
from prefcore._kernels.factors.lane_tables cimport add_factor, add_up, draw_state
from prefcore._kernels.factors.networks cimport Factors


cdef enum:
    MAX_TIES = 8  # a variable with more strong tables is in too dense a place for a tree to help
    MAX_ENTRIES = 4096  # of a table that ties two members

cdef double STRONG = 2.5

# The members of a tree are in a row, each after its parent.
ctypedef struct Member:
    int variable
    int parent  # its place in the row, or -1
    int tie  # the factor on the two of them
    int end  # of its tree, if it is the root
    Py_ssize_t costs  # where its rows start

ctypedef struct Plan:
    const Layout* layout
    Member* members
    Py_ssize_t count
    unsigned char* is_tie  # for each factor
    double* costs  # a row for each value of each member of the tree in hand
    double* scratch


cdef class Forests(Move):
    """`reads` is what a pass costs. It is 0 if there is no tree."""

    cdef Plan plan
    cdef readonly double reads

    def __init__(self, Blocks blocks):
        Move.__init__(self, blocks)
        cdef const Layout* layout = self.layout
        cdef const Factors* factors = layout.factors
        cdef Plan* plan = &self.plan
        cdef Arena scratch = Arena()
        cdef unsigned char* is_free = <unsigned char*> scratch.take(factors.size, 1)
        cdef int* touched_by = <int*> scratch.zeros(factors.size, sizeof(int))  # the latest root, plus 1
        cdef int* touches = <int*> scratch.zeros(factors.size, sizeof(int))
        cdef Py_ssize_t first, rows, most_rows = 1, at
        cdef int root, v, size, most_values = 1
        plan.layout = layout
        plan.members = <Member*> self.arena.take(factors.size, sizeof(Member))
        plan.is_tie = <unsigned char*> self.arena.zeros(factors.count, 1)
        for root in range(factors.size):
            is_free[root] = may_join(layout, root)
        for root in range(factors.size):
            if not is_free[root]:
                continue
            first = plan.count
            self.grow(root, is_free, touched_by, touches)
            if plan.count == first + 1:
                plan.count = first
                continue
            plan.members[first].end = plan.count
            rows = 0
            for at in range(first, plan.count):
                v = plan.members[at].variable
                size = factors.sizes[v]
                plan.members[at].costs = rows * LANES
                rows += size
                most_values = max(most_values, size)
                self.reads += size * (2 * size + 2 * (layout.uses.start[v + 1] - layout.uses.start[v]))
            most_rows = max(most_rows, rows)
        plan.costs = <double*> self.arena.take(most_rows * LANES, sizeof(double))
        plan.scratch = <double*> self.arena.take(most_values * LANES, sizeof(double))

    cdef void grow(self, int root, unsigned char* is_free, int* touched_by, int* touches) noexcept:
        """Breadth first, along strong tables, to each variable that shares no other table with the tree."""
        cdef const Layout* layout = self.layout
        cdef const Factors* factors = layout.factors
        cdef Plan* plan = &self.plan
        cdef Py_ssize_t at = plan.count, f, i
        cdef int v, other
        self.admit(Member(root, -1, -1, 0, 0), root, is_free, touched_by, touches)
        while at < plan.count:
            v = plan.members[at].variable
            for i in range(layout.uses.start[v], layout.uses.start[v + 1]):
                f = layout.uses.item[i]
                if not is_strong_pair(layout, f):
                    continue
                other = factors.variables[factors.starts[f]] + factors.variables[factors.starts[f] + 1] - v
                if is_free[other] and touches[other] == 1:
                    plan.is_tie[f] = True
                    self.admit(Member(other, at, f, 0, 0), root, is_free, touched_by, touches)
            at += 1

    cdef void admit(self, Member member, int root, unsigned char* is_free, int* touched_by, int* touches) noexcept:
        cdef const Layout* layout = self.layout
        cdef Py_ssize_t f, i, j
        cdef int other
        self.plan.members[self.plan.count] = member
        self.plan.count += 1
        is_free[member.variable] = False
        for i in range(layout.uses.start[member.variable], layout.uses.start[member.variable + 1]):
            f = layout.uses.item[i]
            for j in range(layout.factors.starts[f], layout.factors.starts[f + 1]):
                other = layout.factors.variables[j]
                touches[other] = touches[other] + 1 if touched_by[other] == root + 1 else 1
                touched_by[other] = root + 1

    cdef void apply(self, int* x, double soft_scale, double hard_scale, Streams* streams, Pulse* pulse) noexcept nogil:
        cdef Py_ssize_t first = 0
        while first < self.plan.count and not must_stop(pulse, 200 * (self.plan.members[first].end - first)):
            draw_tree(&self.plan, first, x, soft_scale, hard_scale, streams)
            first = self.plan.members[first].end


cdef bint is_strong_pair(const Layout* layout, Py_ssize_t f) noexcept:
    cdef const Factors* factors = layout.factors
    cdef Py_ssize_t entry
    if factors.starts[f + 1] - factors.starts[f] != 2:
        return False
    if factors.entry_starts[f + 1] - factors.entry_starts[f] > MAX_ENTRIES:
        return False
    for entry in range(factors.entry_starts[f], factors.entry_starts[f + 1]):
        if not 0 <= layout.costs[entry] < STRONG:
            return True
    return False


cdef bint may_join(const Layout* layout, int v) noexcept:
    """It must have nothing to do with gates."""
    cdef Py_ssize_t i
    cdef int ties = 0
    for i in range(layout.uses.start[v], layout.uses.start[v + 1]):
        ties += is_strong_pair(layout, layout.uses.item[i])
        if layout.uses.item[i] >= layout.factors.count - layout.factors.gates or ties > MAX_TIES:
            return False
    return ties > 0


cdef inline double tie_cost(
    const Plan* plan, const Member* member, int value, int parent_value, double soft_scale, double hard_scale
) noexcept nogil:
    cdef const Factors* factors = plan.layout.factors
    cdef const int* scope = factors.variables + factors.starts[member.tie]
    cdef Py_ssize_t entry = parent_value * factors.sizes[scope[1]] + value
    if scope[0] == member.variable:
        entry = value * factors.sizes[scope[1]] + parent_value
    cdef double cost = plan.layout.costs[factors.entry_starts[member.tie] + entry]
    return hard_scale if cost < 0 else cost * soft_scale


cdef inline void weigh_alone(
    const Plan* plan, const Member* member, int* x, double soft_scale, double hard_scale
) noexcept nogil:
    """Each value's cost from the tables that are not ties."""
    cdef const Layout* layout = plan.layout
    cdef double[LANES] soft, hard
    cdef Py_ssize_t lane, i
    cdef int value
    for value in range(layout.factors.sizes[member.variable]):
        for lane in range(LANES):
            x[<Py_ssize_t> member.variable * LANES + lane] = value
        fill_lanes(soft, 0)
        fill_lanes(hard, 0)
        for i in range(layout.uses.start[member.variable], layout.uses.start[member.variable + 1]):
            if not plan.is_tie[layout.uses.item[i]]:
                add_factor(layout, x, layout.uses.item[i], soft, hard)
        for lane in range(LANES):
            plan.costs[member.costs + value * LANES + lane] = soft[lane] * soft_scale + hard[lane] * hard_scale


cdef dispatched draw_tree(
    const Plan* plan, Py_ssize_t first, int* x, double soft_scale, double hard_scale, Streams* streams
) noexcept nogil:
    """Sum out from the leaves, and then draw from the root."""
    cdef const int* sizes = plan.layout.factors.sizes
    cdef const Member* member
    cdef const Member* parent
    cdef double[LANES] least, total
    cdef double* own
    cdef double cost
    cdef Py_ssize_t end = plan.members[first].end, at, lane
    cdef int value, parent_value
    for at in range(first, end):
        weigh_alone(plan, &plan.members[at], x, soft_scale, hard_scale)
    for at in range(end - 1, first, -1):
        member = &plan.members[at]
        parent = &plan.members[member.parent]
        own = plan.costs + member.costs
        for parent_value in range(sizes[parent.variable]):
            for value in range(sizes[member.variable]):
                cost = tie_cost(plan, member, value, parent_value, soft_scale, hard_scale)
                for lane in range(LANES):
                    plan.scratch[value * LANES + lane] = own[value * LANES + lane] + cost
            add_up(plan.scratch, sizes[member.variable], least, total)
            for lane in range(LANES):
                plan.costs[parent.costs + parent_value * LANES + lane] += least[lane] - logarithm(total[lane])
    for at in range(first, end):
        member = &plan.members[at]
        memcpy(plan.scratch, plan.costs + member.costs, sizes[member.variable] * LANES * sizeof(double))
        for lane in range(LANES if at > first else 0):
            parent_value = x[<Py_ssize_t> plan.members[member.parent].variable * LANES + lane]
            for value in range(sizes[member.variable]):
                cost = tie_cost(plan, member, value, parent_value, soft_scale, hard_scale)
                plan.scratch[value * LANES + lane] += cost
        draw_state(plan.scratch, sizes[member.variable], streams, x + <Py_ssize_t> member.variable * LANES)
