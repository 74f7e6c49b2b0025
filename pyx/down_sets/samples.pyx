"""Draw orderings from the sums over down-sets, by taking elements off the whole core, the last one first.

Every element has an exponential clock, so the next of k waiting ones rings after a wait divided by k. A follower's
clock starts when the last element below it is placed, and is the fastest of the clocks of its tree.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY, nextafter
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from prefcore._kernels.core.machine cimport count_bits, thread_number
from prefcore._kernels.core.runs cimport Arena, Run
from prefcore._kernels.core.semirings cimport Wide, narrowed, quotient, real, settled, times
from prefcore._kernels.down_sets.diagrams cimport MAX_WIDTH, Node
from prefcore._kernels.down_sets.lattices cimport Layout
from prefcore._kernels.down_sets.posets cimport Order
from prefcore._kernels.down_sets.sums cimport DownSetSums, Sums

cdef enum:
    THREADED_ROWS = 100

ctypedef struct Member:  # a core element, as the path to the current down-set meets it
    Py_ssize_t start  # of the range under its node
    int node  # 0 once it has been taken off
    int successors  # its hard pairs with later members

ctypedef struct Draw:
    const Layout* layout
    const Sums* sums
    Member* members
    uint64_t* held  # the followers that wait
    int* sequence  # the core, in the order drawn
    int* waiting  # by place in the sequence: how many elements wait until it is filled
    int last  # the member with the highest number
    Py_ssize_t position  # of the down-set
    int maximal[MAX_WIDTH]
    int maximal_count


cdef inline Py_ssize_t position_without(const Draw* draw, int v) noexcept nogil:
    """The path leaves the current one at v, and is done as soon as they meet again."""
    cdef const Node* nodes = draw.layout.nodes
    cdef Py_ssize_t start = draw.members[v].start
    cdef int node = nodes[draw.members[v].node].without
    cdef const Member* member
    while nodes[node].element <= draw.last:
        member = &draw.members[nodes[node].element]
        if member.node == node:
            return start + draw.position - member.start
        start += nodes[node].entries_without if member.node else 0
        node = nodes[node].within if member.node else nodes[node].without
    return start


cdef inline void follow_path(Draw* draw, int node, Py_ssize_t start) noexcept nogil:
    """Note where each member lies on the path from a node on."""
    cdef const Node* nodes = draw.layout.nodes
    cdef Member* member
    while nodes[node].element <= draw.last:
        member = &draw.members[nodes[node].element]
        if member.node:
            member.node = node
            member.start = start
            start += nodes[node].entries_without
            node = nodes[node].within
        else:
            node = nodes[node].without
    draw.position = start


cdef inline void take_off(Draw* draw, int choice) noexcept nogil:
    cdef const Order* order = draw.layout.order
    cdef int v = draw.maximal[choice], node = draw.members[v].node, u
    cdef Py_ssize_t i
    draw.maximal_count -= 1
    draw.maximal[choice] = draw.maximal[draw.maximal_count]
    for i in range(order.leaders.start[v], order.leaders.start[v + 1]):
        u = order.earlier[order.leaders.item[i]]
        draw.members[u].successors -= 1
        if draw.members[u].successors == 0:
            draw.maximal[draw.maximal_count] = u
            draw.maximal_count += 1
    draw.members[v].node = 0
    while draw.last >= 0 and draw.members[draw.last].node == 0:
        draw.last -= 1
    follow_path(draw, draw.layout.nodes[node].without, draw.members[v].start)


cdef inline int choose_last(const Draw* draw, const real* inside, int waiting, double uniform) noexcept nogil:
    """The place in `maximal` of the element that goes last in the current down-set."""
    cdef const Order* order = draw.layout.order
    cdef const real* by_pair = <const real*> draw.sums.by_pair
    cdef real weight
    cdef double remaining = uniform * max(waiting, 1), share
    cdef int chosen = 0, choice, v, pair
    cdef Py_ssize_t i
    for choice in range(draw.maximal_count - 1, -1, -1):
        v = draw.maximal[choice]
        weight = inside[position_without(draw, v)]
        for i in range(order.rivals.start[v], order.rivals.start[v + 1]):
            pair = order.rivals.item[i]
            if draw.members[order.later[pair]].node:
                weight = settled(times(weight, by_pair[pair]))
        if real is double:
            share = weight / inside[draw.position]
        else:
            share = narrowed(quotient(weight, inside[draw.position]))
        if share > 0:  # rounding may leave some of `remaining` over, and the choice must be possible even so
            chosen = choice
            remaining -= share
            if remaining < 0:
                break
    return chosen


cdef void draw_core(Draw* draw, const real* inside, const Member* whole, const double* uniforms) noexcept nogil:
    cdef const Order* order = draw.layout.order
    cdef int waiting = 0, place, choice, v, w
    memcpy(draw.members, whole, order.core * sizeof(Member))
    memset(draw.held, 0, order.follower_words * sizeof(uint64_t))
    draw.last = order.core - 1
    draw.position = draw.layout.entries - 1
    draw.maximal_count = 0
    for v in range(order.core):
        if whole[v].successors == 0:
            draw.maximal[draw.maximal_count] = v
            draw.maximal_count += 1
    for place in range(order.core - 1, -1, -1):
        choice = choose_last(draw, inside, waiting, uniforms[place])
        v = draw.sequence[place] = draw.maximal[choice]
        take_off(draw, choice)
        waiting = order.core - place
        for w in range(order.follower_words):
            draw.held[w] |= order.held[v * order.follower_words + w]
            waiting += count_bits(draw.held[w])
        draw.waiting[place] = waiting


cdef void ring_clocks(const Draw* draw, const double* waits, double* rung) noexcept nogil:
    cdef const Order* order = draw.layout.order
    cdef double now = 0
    cdef int place, v
    cdef Py_ssize_t i
    for place in range(order.core):
        now = rung[draw.sequence[place]] = nextafter(now + waits[place] / draw.waiting[place], INFINITY)
    for v in range(order.core, order.size):
        now = 0
        for i in range(order.leaders.start[v], order.leaders.start[v + 1]):
            now = max(now, rung[order.earlier[order.leaders.item[i]]])
        rung[v] = nextafter(now + waits[v] / order.hook[v - order.core], INFINITY)


cdef const Member* whole_core(const Layout* layout, Arena arena) except NULL:
    cdef const Order* order = layout.order
    cdef Member* members = <Member*> arena.zeros(order.core, sizeof(Member))
    cdef int node = layout.root, v
    cdef Py_ssize_t i
    for v in range(order.core):
        members[v].node = node
        members[v].start = layout.entries - layout.nodes[node].entries
        node = layout.nodes[node].within
        for i in range(order.leaders.start[v], order.leaders.start[v + 1]):
            members[order.earlier[order.leaders.item[i]]].successors += 1
    return members


def sample_times(
    DownSetSums table not None, const double[:, ::1] uniforms, const double[:, ::1] waits, Run run not None
):
    """Times (rows, size), by the elements' numbers in the poset, whose order in each row is one sample.

    uniforms (rows, size) and waits (rows, size), read: uniform and standard exponential numbers.
    """
    cdef const Layout* layout = &table.lattice.layout
    cdef const Order* order = layout.order
    cdef int threads = run.control.threads if uniforms.shape[0] > THREADED_ROWS else 1
    cdef Arena arena = Arena()
    cdef const Member* whole = whole_core(layout, arena)
    cdef Draw* draws = <Draw*> arena.take(2 * threads, sizeof(Draw))  # spaced, so that they share no cache line
    cdef Draw* draw
    cdef bint is_wide = table.is_wide
    cdef Py_ssize_t i
    for i in range(threads):
        draw = &draws[2 * i]
        draw.layout = layout
        draw.sums = &table.sums
        draw.members = <Member*> arena.take(order.core + 4, sizeof(Member))
        draw.held = <uint64_t*> arena.take(order.follower_words + 8, sizeof(uint64_t))
        draw.sequence = <int*> arena.take(order.core + 16, sizeof(int))
        draw.waiting = <int*> arena.take(order.core + 16, sizeof(int))
    result = np.empty((uniforms.shape[0], order.size))
    cdef double[:, ::1] rung = result
    for i in prange(uniforms.shape[0], nogil=True, num_threads=threads, schedule="static"):
        draw = &draws[2 * thread_number()]
        if is_wide:
            draw_core(draw, <const Wide*> draw.sums.inside, whole, &uniforms[i, 0])
        else:
            draw_core(draw, <const double*> draw.sums.inside, whole, &uniforms[i, 0])
        ring_clocks(draw, &waits[i, 0], &rung[i, 0])
    return result
