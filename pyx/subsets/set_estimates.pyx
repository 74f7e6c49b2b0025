"""Estimate how many sets the sparse recursion will visit, without visiting them."""

from libc.math cimport exp, isinf, log
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from prefcore._kernels.graphs.bit_graphs cimport BitGraph, Bits, has, meet, put
from prefcore._kernels.core.disjoint_sets cimport unite
from prefcore._kernels.core.machine cimport count_bits, dispatched, lowest_bit, random_unit
from prefcore._kernels.core.runs cimport Arena
from prefcore._kernels.core.terms cimport Model


cdef enum:  # the sets of one node of the tree
    TAKEN
    DECIDED
    BORDER
    BLOCKED
    PARTS

ctypedef struct Walk:
    const Bits* bits
    const uint64_t* following
    const uint64_t* preceding
    uint64_t* nodes
    double* weights
    double sets
    double moves


def estimate_visits(BitGraph graph not None, const uint64_t[:, ::1] closure, int beam):
    """(sets, moves): the connected sets closed under "must follow", and their first elements in all.

    Each such set is one leaf of a binary tree: take a neighbour with all that must follow it, or
    refuse it with all that must precede it. Stochastic enumeration (Rubinstein 2013) walks the tree
    with at most `beam` nodes a level, and is exact until a level has more.
    """
    cdef int size = graph.bits.size, words = graph.bits.words, a, b
    cdef Arena arena = Arena()
    cdef uint64_t* following = <uint64_t*> arena.zeros(2 * size * words, sizeof(uint64_t))
    cdef uint64_t* preceding = following + size * words
    cdef uint64_t left
    cdef int w
    for a in range(size):
        for w in range(words):
            left = closure[a, w]
            while left:
                b, left = 64 * w + lowest_bit(left), left & (left - 1)
                put(following + a * words, b)
                put(preceding + b * words, a)
    if graph.reverse:
        following, preceding = preceding, following
    cdef Py_ssize_t node = PARTS * words
    cdef Walk walk = Walk(
        &graph.bits, following, preceding, <uint64_t*> arena.take(3 * beam * node, sizeof(uint64_t)),
        <double*> arena.take(5 * beam, sizeof(double)), 0, 0,
    )
    with nogil:
        explore(&walk, beam // 4, 0.3)
        explore(&walk, beam, log(walk.sets) / size)
    cdef int spare = spare_leaders(&graph.bits, &graph.terms.model, arena)
    cdef double fewest = 2.0 ** min(spare, 800)
    return max(walk.sets, fewest), max(walk.moves, fewest * spare / 2)


cdef int spare_leaders(const Bits* bits, const Model* model, Arena arena) except -1:
    """How many elements that only lead others can all go with the rest still connected.

    Any subset of them then gives a set to visit: a floor for the rare walk that misses most of the tree.
    """
    cdef int* parent = <int*> arena.take(bits.size, sizeof(int))
    cdef char* stays = <char*> arena.zeros(bits.size, sizeof(char))
    cdef int spare = 0, v, u, first, joined
    cdef Py_ssize_t i
    for v in range(bits.size):
        parent[v], stays[v] = v, meet(bits.blockers + v * bits.words, bits.blockers + v * bits.words, bits.words)
    for i in range(model.pairs):
        if not isinf(model.penalty[i]):
            stays[model.first[i]] = stays[model.second[i]] = True
    for i in range(model.pairs):
        if stays[model.first[i]] and stays[model.second[i]]:
            unite(parent, model.first[i], model.second[i])
    for v in range(bits.size):
        first, joined = -1, 0
        for u in range(0 if stays[v] else bits.size):
            if has(bits.neighbours + v * bits.words, u):
                first = u if first < 0 else first
                joined += unite(parent, first, u)
        spare += not stays[v] and joined == 0
    return spare


cdef dispatched explore(Walk* walk, int beam, double growth) noexcept nogil:
    """A node is kept in proportion to its weight times exp(growth) for each undecided element."""
    cdef int size = walk.bits.size, words = walk.bits.words, v, w
    cdef Py_ssize_t node = PARTS * words, count = 1, children, i
    cdef uint64_t* level = walk.nodes
    cdef uint64_t* below = walk.nodes + beam * node
    cdef double* weight = walk.weights
    cdef double* child_weight = weight + beam
    cdef double* promise = child_weight + 2 * beam
    cdef uint64_t seed = 0
    cdef double total, fewest, due, share
    memset(level, 0, node * sizeof(uint64_t))
    weight[0], walk.sets, walk.moves = 1, 0, 0
    while count:
        children, total, fewest = 0, 0, size
        for i in range(count):
            v = next_decision(level + i * node, size, words)
            if v < 0:
                walk.sets += weight[i]
                walk.moves += weight[i] * first_elements(level + i * node, words)
            else:
                branch(walk.bits, below + children * node, level + i * node, v, walk.following, walk.preceding)
                child_weight[children] = child_weight[children + 1] = weight[i]
                children += 2
        for i in range(children):
            promise[i] = 0
            for w in range(words):
                promise[i] += count_bits(below[i * node + DECIDED * words + w])
            fewest = min(fewest, promise[i])
        for i in range(children):
            promise[i] = child_weight[i] * exp(growth * (fewest - promise[i]))
            total += promise[i]
        if total > 1e250:
            walk.sets = walk.moves = 1e250
            return
        count, due = 0, random_unit(&seed)
        for i in range(children):  # systematic resampling
            share = 1 if children <= beam else min(1.0, beam * promise[i] / total)
            due += share
            if due >= 1 and count < beam:
                memcpy(level + count * node, below + i * node, node * sizeof(uint64_t))
                weight[count], count, due = child_weight[i] / share, count + 1, due - 1


cdef inline int next_decision(const uint64_t* node, int size, int words) noexcept nogil:
    """An undecided neighbour of the set, or any undecided element while it is empty; else -1."""
    cdef bint started = meet(node + TAKEN * words, node + TAKEN * words, words)
    cdef uint64_t undecided
    cdef int w
    for w in range(words):
        undecided = ~node[DECIDED * words + w] & (node[BORDER * words + w] if started else ~0ULL)
        if undecided and 64 * w + lowest_bit(undecided) < size:
            return 64 * w + lowest_bit(undecided)
    return -1


cdef inline int first_elements(const uint64_t* node, int words) noexcept nogil:
    cdef int count = 0, w
    for w in range(words):
        count += count_bits(node[TAKEN * words + w] & ~node[BLOCKED * words + w])
    return count


cdef inline void branch(
    const Bits* bits, uint64_t* taken, const uint64_t* node, int v, const uint64_t* following,
    const uint64_t* preceding,
) noexcept nogil:
    """Write the two children of a node."""
    cdef int words = bits.words, w, x, u
    cdef uint64_t* refused = taken + PARTS * words
    cdef uint64_t own, added
    memcpy(taken, node, PARTS * words * sizeof(uint64_t))
    memcpy(refused, node, PARTS * words * sizeof(uint64_t))
    for w in range(words):
        own = 1ULL << (v & 63) if w == v >> 6 else 0
        refused[DECIDED * words + w] |= preceding[v * words + w] | own
        added = (following[v * words + w] | own) & ~node[TAKEN * words + w]
        taken[TAKEN * words + w] |= added
        taken[DECIDED * words + w] |= added
        taken[BLOCKED * words + w] |= following[v * words + w]
        while added:
            u, added = 64 * w + lowest_bit(added), added & (added - 1)
            for x in range(words):
                taken[BORDER * words + x] |= bits.neighbours[u * words + x]
