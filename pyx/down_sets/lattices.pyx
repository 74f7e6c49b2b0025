"""Cut the array of down-sets into blocks, and list the moves within each shape of block."""

from libc.string cimport memset

from prefcore._kernels.core.machine cimport lowest_bit
from prefcore._kernels.core.runs cimport Pulse, Run, charge, must_stop, pulse_of
from prefcore._kernels.down_sets.diagrams cimport BLOCK
from prefcore._kernels.down_sets.posets cimport is_above


cdef int list_elements(const Node* nodes, int node, int* element) noexcept nogil:
    """The undecided elements of a node with at most BLOCK entries. Returns how many."""
    cdef int size = 0
    while node:
        element[size] = nodes[node].element
        size += 1
        node = nodes[node].within
    return size


cdef void describe(const Order* order, Shape* shape, uint64_t* holders, Step* steps, uint64_t* held) noexcept nogil:
    """Given the shape's elements. Its entries are its down-sets, in lexicographic order."""
    cdef uint64_t members[BLOCK]
    cdef uint64_t below[BLOCK]
    cdef uint64_t lacking, sources, targets, followers
    cdef int i, j, k, w
    cdef Step* step
    for k in range(shape.size):
        holders[k] = below[k] = 0
        for j in range(k):
            below[k] |= <uint64_t> is_above(order, shape.element[k], shape.element[j]) << j
    members[0] = 0
    for i in range(1, shape.entries):  # take the latest element that the earlier members allow, and drop later ones
        k = shape.size - 1
        while (below[k] | 1ULL << k) & ~members[i - 1] != 1ULL << k:
            k -= 1
        members[i] = members[i - 1] & ((1ULL << k) - 1) | 1ULL << k
    for i in range(shape.entries):
        memset(&steps[i], 0, sizeof(Step))
        memset(steps[i].source, BLOCK, MAX_MOVES)
        for k in range(shape.size):
            holders[k] |= (members[i] >> k & 1) << i
    for k in range(shape.size - 1, -1, -1):  # adding k keeps the order of the entries that can take it
        sources = ~holders[k]
        targets = holders[k]
        for j in range(shape.size):
            if below[k] >> j & 1:
                sources &= holders[j]
            if below[j] >> k & 1:
                targets &= ~holders[j]
        while targets:
            step = &steps[lowest_bit(targets)]
            step.source[step.moves] = lowest_bit(sources)
            step.element[step.moves] = k
            step.moves += 1
            sources &= sources - 1
            targets &= targets - 1
    for i in range(1, shape.entries):
        steps[i].size = steps[steps[i].source[0]].size + 1
    for w in range(order.follower_words):
        memset(held + w * shape.entries, 0, shape.entries * sizeof(uint64_t))
        for k in range(shape.size):
            followers = order.held[shape.element[k] * order.follower_words + w]
            lacking = ~holders[k]
            for i in range(shape.entries):
                held[w * shape.entries + i] |= followers & -(lacking >> i & 1)
    shape.holders = holders
    shape.steps = steps
    shape.held = held


cdef class Lattice:
    """The down-sets of a poset's core. The diagram must have been made from `poset.above`."""

    def __init__(self, Poset poset not None, Diagram diagram not None, Run run not None):
        cdef const Node* nodes = diagram.nodes
        cdef const Order* order = &poset.order
        cdef int root = diagram.node_count - 1, node
        cdef int listed[BLOCK]
        cdef Py_ssize_t entries = 0, elements = 0
        cdef Pulse pulse = pulse_of(&run.control)
        self.poset = poset
        self.diagram = diagram
        self.arena = Arena()
        charge(&run.control, <double> diagram.node_count * sizeof(Shape))
        run.finish()
        cdef Shape* shapes = <Shape*> self.arena.zeros(diagram.node_count, sizeof(Shape))
        mark_if_block(nodes, shapes, root)
        for node in range(root + 1):
            if nodes[node].entries > BLOCK:
                mark_if_block(nodes, shapes, nodes[node].without)
                mark_if_block(nodes, shapes, nodes[node].within)
        for node in range(root + 1):
            if shapes[node].entries:
                entries += shapes[node].entries
                elements += list_elements(nodes, node, listed)

        charge(&run.control, entries * (sizeof(Step) + 8.0 * order.follower_words) + 12.0 * elements)
        run.finish()
        cdef int* element = <int*> self.arena.take(elements, sizeof(int))
        cdef uint64_t* holders = <uint64_t*> self.arena.take(elements, sizeof(uint64_t))
        cdef Step* steps = <Step*> self.arena.take(entries, sizeof(Step))
        cdef uint64_t* held = <uint64_t*> self.arena.take(entries * order.follower_words, sizeof(uint64_t))
        with nogil:
            for node in range(root + 1):
                if shapes[node].entries and not must_stop(&pulse, 1000):
                    shapes[node].element = element
                    shapes[node].size = list_elements(nodes, node, element)
                    describe(order, &shapes[node], holders, steps, held)
                    element += shapes[node].size
                    holders += shapes[node].size
                    steps += shapes[node].entries
                    held += shapes[node].entries * order.follower_words
        run.finish()
        self.layout = Layout(order, nodes, shapes, root, diagram.entries)


cdef inline void mark_if_block(const Node* nodes, Shape* shapes, int node) noexcept:
    if nodes[node].entries <= BLOCK:
        shapes[node].entries = nodes[node].entries
