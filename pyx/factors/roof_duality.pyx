"""Values that every best world has, for nogoods on pairs of Boolean variables (Hammer, Hansen and Simeone 1984).

A nogood on slots a and b gives an arc from a to the opposite of b, and one from b to the opposite of a. The slots that
the source still reaches after a maximum flow hold in every best world (Boros and Hammer 2002). The flow is Dinic's.
"""

import numpy as np

from libc.math cimport INFINITY

from prefcore._kernels.core.runs cimport Arena, Pulse, Run, charge, must_stop, pulse_of
from prefcore._kernels.factors.nogoods cimport Nogoods, Penalties


cdef double ROUNDING = 1e-14  # of the flow through an arc: less room than this is left from subtractions

ctypedef struct Arc:
    double room
    int head
    int reverse

ctypedef struct Flow:
    Py_ssize_t size
    int* starts
    int* next_arc
    Arc* arcs
    double* supply  # from the source if positive, and else to the sink
    int* level
    int* queue  # also the arcs of the path in hand
    Pulse pulse


def persistent_slots(Nogoods nogoods not None, Run run not None):
    """Which slots hold in every best world. All variables are Boolean, no slot is impossible, and no nogood is longer
    than two. The result means nothing if there is no world.
    """
    cdef const Penalties* penalties = &nogoods.penalties
    cdef Arena arena = Arena()
    cdef Flow flow
    cdef Py_ssize_t n, i, slot
    cdef int first, second
    if not charge(&run.control, 64.0 * penalties.count + 24.0 * penalties.slots):
        run.finish()
    flow.size = penalties.slots
    flow.pulse = pulse_of(&run.control)
    flow.starts = <int*> arena.zeros(flow.size + 1, sizeof(int))
    flow.next_arc = <int*> arena.take(flow.size, sizeof(int))
    flow.arcs = <Arc*> arena.take(4 * penalties.count, sizeof(Arc))
    flow.supply = <double*> arena.take(flow.size, sizeof(double))
    flow.level = <int*> arena.take(flow.size, sizeof(int))
    flow.queue = <int*> arena.take(flow.size, sizeof(int))
    with nogil:
        for i in range(penalties.starts[penalties.count]):
            slot = penalties.literals[i] >> 1
            flow.starts[slot + 1] += 1
            flow.starts[(slot ^ 1) + 1] += 1
        for slot in range(flow.size):
            flow.starts[slot + 1] += flow.starts[slot]
            flow.next_arc[slot] = flow.starts[slot]
            flow.supply[slot] = penalties.slot_costs[slot ^ 1] - penalties.slot_costs[slot]
        for n in range(penalties.count):
            first = penalties.literals[2 * n] >> 1
            second = penalties.literals[2 * n + 1] >> 1
            connect(&flow, first, second ^ 1, penalties.costs[n])
            connect(&flow, second, first ^ 1, penalties.costs[n])
        while find_levels(&flow) and not run.control.stop:
            for slot in range(flow.size):
                if flow.supply[slot] > 0:
                    drain(&flow, slot)
    run.finish()
    is_reached = np.asarray(<int[:flow.size]> flow.level).reshape(-1, 2) >= 0
    if is_reached.all(axis=1).any():  # only rounding could do this
        is_reached[:] = False
    return is_reached.ravel()


cdef inline void connect(Flow* flow, int tail, int head, double room) noexcept nogil:
    flow.arcs[flow.next_arc[tail]] = Arc(room, head, flow.next_arc[head])
    flow.arcs[flow.next_arc[head]] = Arc(0, tail, flow.next_arc[tail])
    flow.next_arc[tail] += 1
    flow.next_arc[head] += 1


cdef bint find_levels(Flow* flow) noexcept nogil:
    """Each slot's distance from the source, or -1. True if the sink is reached."""
    cdef Py_ssize_t count = 0, at = 0, slot, a
    cdef bint is_reached = False
    for slot in range(flow.size):
        flow.next_arc[slot] = flow.starts[slot]
        flow.level[slot] = -1
        if flow.supply[slot] > 0:
            flow.level[slot] = 0
            flow.queue[count] = slot
            count += 1
    while at < count:
        slot = flow.queue[at]
        at += 1
        is_reached |= flow.supply[slot] < 0
        for a in range(flow.starts[slot], flow.starts[slot + 1]):
            if flow.arcs[a].room > 0 and flow.level[flow.arcs[a].head] < 0:
                flow.level[flow.arcs[a].head] = flow.level[slot] + 1
                flow.queue[count] = flow.arcs[a].head
                count += 1
    must_stop(&flow.pulse, flow.starts[flow.size])
    return is_reached


cdef inline double reduced(double room, double amount) noexcept nogil:
    return room - amount if room - amount > ROUNDING * amount else 0


cdef void drain(Flow* flow, int start) noexcept nogil:
    """Send a slot's supply up the levels, to any slots that the sink still draws on."""
    cdef int* path = flow.queue
    cdef int depth = 0, slot = start, a, i
    cdef double amount = INFINITY
    while flow.supply[start] > 0:
        if flow.supply[slot] < 0:
            amount = min(flow.supply[start], -flow.supply[slot])
            for i in range(depth):
                amount = min(amount, flow.arcs[path[i]].room)
            for i in range(depth):
                flow.arcs[path[i]].room = reduced(flow.arcs[path[i]].room, amount)
                flow.arcs[flow.arcs[path[i]].reverse].room += amount
            flow.supply[start] = reduced(flow.supply[start], amount)
            flow.supply[slot] = -reduced(-flow.supply[slot], amount)
            if must_stop(&flow.pulse, 10 * depth):
                return
            depth = 0
            slot = start
            continue
        a = flow.next_arc[slot]
        while a < flow.starts[slot + 1] and (flow.arcs[a].room <= 0 or flow.level[flow.arcs[a].head] != depth + 1):
            a += 1
        flow.next_arc[slot] = a
        if a < flow.starts[slot + 1]:
            path[depth] = a
            depth += 1
            slot = flow.arcs[a].head
        elif depth:
            depth -= 1
            slot = flow.arcs[flow.arcs[path[depth]].reverse].head
            flow.next_arc[slot] += 1
        else:
            return
