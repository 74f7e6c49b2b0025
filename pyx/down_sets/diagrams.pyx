"""The decision diagram of a poset's down-sets, which gives each of them a place in one flat array.

The elements are numbered along a linear extension, and decided in that order. Refusing an element refuses all that
is above it, so a node is known by its undecided elements, and millions of down-sets share thousands of nodes.
"""

from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from prefcore._kernels.core.machine cimport lowest_bit
from prefcore._kernels.core.runs cimport Arena, Pulse, Run, must_stop, pulse_of, release, reserve
from prefcore._kernels.graphs.bit_graphs cimport put

MAX_ENTRIES = 2.0 ** MAX_WIDTH

cdef enum:
    FIRST_ROOM = 256
    GAVE_UP = -1

ctypedef struct Builder:
    const uint64_t* above
    int words
    double max_entries
    double max_nodes
    Node* nodes  # one allocation holds these, `sets` and `slots`
    uint64_t* sets  # by node: its undecided elements
    int* slots  # 2 * room of them, each a node or 0
    int count
    Py_ssize_t room
    Pulse pulse


class TooManyDownSets(Exception):
    """The diagram would pass the limit on its entries or on its nodes."""


cdef inline double bytes_for(Py_ssize_t room, int words) noexcept nogil:
    return <double> room * (sizeof(Node) + words * sizeof(uint64_t) + 2 * sizeof(int))


cdef inline int* slot_of(const Builder* builder, const uint64_t* undecided) noexcept nogil:
    """The slot that holds the set's node, or else the empty one that it would take."""
    cdef uint64_t code = 0, difference
    cdef int words = builder.words, w
    cdef int* slot
    for w in range(words):
        code = (code ^ undecided[w] ^ (undecided[w] >> 32)) * 0x9E3779B97F4A7C15ULL
        code ^= code >> 32
    while True:
        slot = builder.slots + (code & (2 * builder.room - 1))
        difference = 0
        for w in range(words):
            difference |= builder.sets[<Py_ssize_t> slot[0] * words + w] ^ undecided[w]
        if slot[0] == 0 or difference == 0:
            return slot
        code += 1


cdef bint make_room(Builder* builder, Py_ssize_t room) noexcept nogil:
    cdef Py_ssize_t words = builder.words, node
    cdef Node* nodes = <Node*> reserve(builder.pulse.control, bytes_for(room, words))
    if nodes == NULL:
        return False
    if builder.count:
        memcpy(nodes, builder.nodes, builder.count * sizeof(Node))
        memcpy(nodes + room, builder.sets, builder.count * words * sizeof(uint64_t))
    release(builder.pulse.control, builder.nodes, bytes_for(builder.room, words))
    builder.room = room
    builder.nodes = nodes
    builder.sets = <uint64_t*> (nodes + room)
    builder.slots = <int*> (builder.sets + room * words)
    memset(builder.slots, 0, 2 * room * sizeof(int))
    for node in range(1, builder.count):
        slot_of(builder, builder.sets + node * words)[0] = node
    return True


cdef int node_of(Builder* builder, uint64_t* undecided) noexcept nogil:
    """Find or make the set's node. The words after the set are scratch for its descendants."""
    cdef int words = builder.words, word = 0, known, w
    cdef uint64_t* rest = undecided + words
    cdef Node node
    while word < words and undecided[word] == 0:
        word += 1
    if word == words:
        return 0
    known = slot_of(builder, undecided)[0]
    if known:
        return known
    node.element = 64 * word + lowest_bit(undecided[word])
    for w in range(words):
        rest[w] = undecided[w]
    rest[word] &= rest[word] - 1
    node.within = node_of(builder, rest)
    if node.within == GAVE_UP:
        return GAVE_UP
    for w in range(words):
        rest[w] &= ~builder.above[node.element * words + w]
    node.without = node_of(builder, rest)
    if node.without == GAVE_UP:
        return GAVE_UP
    node.entries_without = builder.nodes[node.without].entries
    node.entries = node.entries_without + builder.nodes[node.within].entries
    if node.entries > builder.max_entries or builder.count >= builder.max_nodes or must_stop(&builder.pulse, 50):
        return GAVE_UP
    if builder.count == builder.room and not make_room(builder, 4 * builder.room):
        return GAVE_UP
    builder.nodes[builder.count] = node
    memcpy(builder.sets + <Py_ssize_t> builder.count * words, undecided, words * sizeof(uint64_t))
    slot_of(builder, undecided)[0] = builder.count
    builder.count += 1
    return builder.count - 1


cdef double count_blocks(const Node* nodes, int count) except -1:
    """A block is the range of the array under the first node on a path that has at most BLOCK entries."""
    cdef Arena arena = Arena()
    cdef double* blocks = <double*> arena.take(count, sizeof(double))
    cdef int i
    for i in range(count):
        blocks[i] = 1 if nodes[i].entries <= BLOCK else blocks[nodes[i].without] + blocks[nodes[i].within]
    return blocks[count - 1]


cdef class Diagram:
    """above (elements, words), read: for each element, the bits of all that are above it, which are later ones.

    Raises TooManyDownSets as soon as either limit is passed.
    """

    def __init__(self, const uint64_t[:, ::1] above not None, double max_entries, double max_nodes, Run run not None):
        cdef int size = above.shape[0], words = above.shape[1], root = GAVE_UP, v
        cdef Arena arena = Arena()
        cdef uint64_t* everyone = <uint64_t*> arena.zeros((size + 2) * words, sizeof(uint64_t))
        cdef Builder builder
        memset(&builder, 0, sizeof(Builder))
        builder.above = &above[0, 0]
        builder.words = words
        builder.max_entries = min(max_entries, MAX_ENTRIES)
        builder.max_nodes = min(max_nodes, 2.0 ** 30)
        builder.pulse = pulse_of(&run.control)
        for v in range(size):
            put(everyone, v)
        with nogil:
            if make_room(&builder, FIRST_ROOM):
                builder.nodes[0] = Node(entries=1, entries_without=0, element=size, without=0, within=0)
                memset(builder.sets, 0, words * sizeof(uint64_t))
                builder.count = 1
                root = node_of(&builder, everyone)
        self.nodes = builder.nodes
        run.finish()
        if root == GAVE_UP:
            raise TooManyDownSets
        self.above = above
        self.node_count = builder.count
        self.entries = self.nodes[root].entries
        self.blocks = count_blocks(self.nodes, self.node_count)

    def __dealloc__(self):
        free(self.nodes)
