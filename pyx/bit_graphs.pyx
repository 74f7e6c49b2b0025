"""A model's pairs as bit sets, and an estimate of how many sets the sparse recursion will visit."""

from libc.math cimport isinf
from libc.string cimport memcpy

from prefcore._kernels.machine cimport count_bits, lowest_bit, random_unit
from prefcore._kernels.terms cimport Model, index_by

MAX_SIZE = 4096  # the recursion is as deep


cdef class BitGraph:
    def __init__(self, Terms terms not None, bint reverse):
        cdef const Model* model = &terms.model
        if model.size > MAX_SIZE or model.clauses:
            raise ValueError("the sparse kernel takes pairs over at most MAX_SIZE elements")
        self.terms, self.reverse, self.arena = terms, reverse, Arena()
        cdef int words = (model.size + 63) // 64, a, b
        cdef Py_ssize_t length = model.size * words, i
        cdef uint64_t* sets = <uint64_t*> self.arena.zeros(2 * length, sizeof(uint64_t))
        cdef int* rival = <int*> self.arena.take(model.pairs, sizeof(int))
        self.bits.size, self.bits.words = model.size, words
        self.bits.neighbours, self.bits.blockers = sets, sets + length
        self.bits.favourite = model.second if reverse else model.first
        for i in range(model.pairs):
            a, b = self.bits.favourite[i], model.first[i] if reverse else model.second[i]
            put(sets + a * words, b)
            put(sets + b * words, a)
            rival[i] = b
            if isinf(model.penalty[i]):
                rival[i] = -1
                put(sets + length + b * words, a)
        self.bits.rivals = index_by(self.arena, rival, model.pairs, model.size)

    def estimate_visits(self, const uint64_t[:, ::1] closure, int beam):
        """(sets, moves): the connected sets closed under "must follow", and their first elements in all.

        Each such set is one leaf of a binary tree: take a neighbour with all that must follow it, or
        refuse it with all that must precede it. Stochastic enumeration (Rubinstein 2013) walks the tree
        with at most `beam` nodes a level, and is exact until a level has more.
        """
        cdef int size = self.bits.size, words = self.bits.words, a, b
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
        if self.reverse:
            following, preceding = preceding, following
        cdef Py_ssize_t node = PARTS * words, count = 1, children, i
        cdef uint64_t* level = <uint64_t*> arena.zeros(beam * node, sizeof(uint64_t))
        cdef uint64_t* below = <uint64_t*> arena.take(2 * beam * node, sizeof(uint64_t))
        cdef uint64_t seed = 0
        cdef double weight = 1, sets = 0, moves = 0, step
        with nogil:
            while count:
                children = 0
                for i in range(count):
                    a = next_decision(level + i * node, size, words)
                    if a < 0:
                        sets += weight
                        moves += weight * first_elements(level + i * node, words)
                    else:
                        branch(&self.bits, below + children * node, level + i * node, a, following, preceding)
                        children += 2
                count = min(children, <Py_ssize_t> beam)
                step = <double> children / count if count else 1
                weight *= step
                for i in range(count):
                    a = <int> ((i + random_unit(&seed)) * step) if children > count else i
                    memcpy(level + i * node, below + min(a, children - 1) * node, node * sizeof(uint64_t))
        return sets, moves


cdef enum:  # the sets of one node of the tree
    TAKEN
    DECIDED
    BORDER
    BLOCKED
    PARTS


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
