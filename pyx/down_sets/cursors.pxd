# A walk over the blocks of a lattice, which knows for each block where the moves into it come from.

from libc.stdint cimport uint8_t, uint64_t

from prefcore._kernels.core.machine cimport count_bits
from prefcore._kernels.core.runs cimport Arena
from prefcore._kernels.core.semirings cimport Wide, assign, real, settled, times, wide_one
from prefcore._kernels.down_sets.diagrams cimport BLOCK, MAX_WIDTH, Node
from prefcore._kernels.down_sets.lattices cimport Layout, Shape
from prefcore._kernels.down_sets.posets cimport Order, is_above


cdef enum:  # an element's role in a block
    LACKED
    TAKEN
    UNDECIDED  # plus its place in the block's list

cdef enum:
    MAX_COLUMNS = BLOCK + MAX_WIDTH  # elements that can go last in some entry of one block

# The same down-sets as a frame's, less one taken element: those of them that have nothing above it.
ctypedef struct Source:
    Py_ssize_t start
    int node
    int element

# The range of the array under one node, as one path reaches it.
ctypedef struct Frame:
    Py_ssize_t start
    Py_ssize_t end
    int node
    int taken  # how many elements the path took
    int decided  # the element of the step to here
    int source_count
    Source sources[MAX_WIDTH]

ctypedef struct Cursor:
    const Layout* layout
    Frame* frame  # the last of the path
    uint64_t* held  # the last frame's followers that wait for a refused element; those of earlier frames precede it
    uint8_t* role  # by core element
    void* scratch  # 2 * (BLOCK + UNDECIDED) * MAX_COLUMNS entries


cdef inline Cursor open_cursor(const Layout* layout, Arena arena) except *:
    cdef const Order* order = layout.order
    cdef Cursor cursor
    cursor.layout = layout
    cursor.frame = <Frame*> arena.take(order.core + 1, sizeof(Frame))
    cursor.held = <uint64_t*> arena.zeros((order.core + 1) * order.follower_words + 8, sizeof(uint64_t))
    cursor.role = <uint8_t*> arena.zeros(order.core + 64, sizeof(uint8_t))
    cursor.scratch = arena.take(2 * (<int> BLOCK + <int> UNDECIDED) * <int> MAX_COLUMNS, sizeof(Wide))
    cursor.frame.start = 0
    cursor.frame.end = layout.entries
    cursor.frame.node = layout.root
    cursor.frame.taken = 0
    cursor.frame.source_count = 0
    return cursor


cdef inline void refuse(const Node* nodes, const Frame* frame, Frame* child) noexcept nogil:
    cdef const Node* node = &nodes[frame.node]
    cdef const Node* own
    cdef int i
    child.start = frame.start
    child.end = frame.start + node.entries_without
    child.node = node.without
    child.taken = frame.taken
    child.source_count = frame.source_count
    for i in range(frame.source_count):
        own = &nodes[frame.sources[i].node]
        child.sources[i] = frame.sources[i]
        child.sources[i].node ^= (frame.sources[i].node ^ own.without) & -<int> (own.element == node.element)


cdef inline void take(const Node* nodes, const Frame* frame, Frame* child) noexcept nogil:
    """A source that does not decide this element is below it, and so can no longer go last."""
    cdef const Node* node = &nodes[frame.node]
    cdef const Node* own
    cdef int count = 0, i
    child.start = frame.start + node.entries_without
    child.end = frame.end
    child.node = node.within
    child.taken = frame.taken + 1
    for i in range(frame.source_count):
        own = &nodes[frame.sources[i].node]
        child.sources[count] = Source(
            frame.sources[i].start + own.entries_without, own.within, frame.sources[i].element
        )
        count += own.element == node.element
    child.sources[count] = Source(frame.start, node.without, node.element)
    child.source_count = count + 1


cdef inline const Frame* seek(Cursor* cursor, Py_ssize_t position, Py_ssize_t most) noexcept nogil:
    """Go to the first frame on the path to an entry that has at most `most` entries."""
    cdef const Order* order = cursor.layout.order
    cdef const Node* nodes = cursor.layout.nodes
    cdef Frame* frame = cursor.frame
    cdef uint64_t* held = cursor.held
    cdef int words = order.follower_words, element, w
    while not frame.start <= position < frame.end:
        cursor.role[frame.decided] = LACKED
        frame -= 1
        held -= words
    while frame.end - frame.start > most:
        element = nodes[frame.node].element
        if position < frame.start + nodes[frame.node].entries_without:
            refuse(nodes, frame, frame + 1)
            for w in range(words):
                held[words + w] = held[w] | order.held[element * words + w]
        else:
            take(nodes, frame, frame + 1)
            cursor.role[element] = TAKEN
            for w in range(words):
                held[words + w] = held[w]
        frame += 1
        held += words
        frame.decided = element
    cursor.frame = frame
    cursor.held = held
    return frame


cdef inline const Shape* shape_at(const Cursor* cursor) noexcept nogil:
    return &cursor.layout.shapes[cursor.frame.node]


cdef inline uint64_t targets_of(const Cursor* cursor, const Source* source) noexcept nogil:
    """The entries of the block that the source's entries move to, in the same order."""
    cdef const Shape* shape = shape_at(cursor)
    cdef uint64_t targets = ~0ULL >> (<int> BLOCK - shape.entries)
    cdef int k
    if source.node != cursor.frame.node:
        for k in range(shape.size):
            targets &= ~(shape.holders[k] & -<uint64_t> is_above(cursor.layout.order, shape.element[k], source.element))
    return targets


cdef inline void count_waiting(const Cursor* cursor, int* waiting) noexcept nogil:
    """For each entry of the block, the elements that are neither in it nor followers that it has freed."""
    cdef const Order* order = cursor.layout.order
    cdef const Shape* shape = shape_at(cursor)
    cdef const uint64_t* held
    cdef int entries = shape.entries, untaken = order.core - cursor.frame.taken, i, w
    for i in range(entries):
        waiting[i] = untaken - shape.steps[i].size
    for w in range(order.follower_words):
        held = shape.held + w * entries
        for i in range(entries):
            waiting[i] += count_bits(cursor.held[w] | held[i])


cdef inline int column_count(const Cursor* cursor) noexcept nogil:
    """The block's own elements, and then those of its sources, with room to fill a vector."""
    return (shape_at(cursor).size + cursor.frame.source_count + 3) & ~3


cdef inline int element_in(const Cursor* cursor, int column) noexcept nogil:
    cdef const Shape* shape = shape_at(cursor)
    return shape.element[column] if column < shape.size else cursor.frame.sources[column - shape.size].element


cdef inline const real* move_factors(Cursor* cursor, const real* by_pair) noexcept nogil:
    """[entry, column]: the factor of the soft pairs that the column's element violates by going last in the entry."""
    cdef const Order* order = cursor.layout.order
    cdef const Shape* shape = shape_at(cursor)
    cdef Py_ssize_t columns = column_count(cursor), i, start, column
    cdef real* factors = <real*> cursor.scratch
    cdef real* by_role = factors + <int> BLOCK * columns
    cdef real* target
    cdef const real* source
    cdef const real* added
    cdef real chunk[4]
    cdef int v, pair
    for i in range((<int> UNDECIDED + shape.size) * columns):
        assign(&by_role[i], wide_one())
    for i in range(shape.size):
        cursor.role[shape.element[i]] = <int> UNDECIDED + i
    for column in range(shape.size + cursor.frame.source_count):
        v = element_in(cursor, column)
        for i in range(order.rivals.start[v], order.rivals.start[v + 1]):
            pair = order.rivals.item[i]
            target = &by_role[cursor.role[order.later[pair]] * columns + column]
            target[0] = settled(times(target[0], by_pair[pair]))
    for i in range(shape.size):
        cursor.role[shape.element[i]] = LACKED
    for column in range(columns):
        factors[column] = by_role[<int> TAKEN * columns + column]
    for i in range(1, shape.entries):
        source = factors + shape.steps[i].source[0] * columns
        added = by_role + (<int> UNDECIDED + shape.steps[i].element[0]) * columns
        for start in range(0, columns, 4):
            for column in range(4):
                chunk[column] = times(source[start + column], added[start + column])
            for column in range(4):
                factors[i * columns + start + column] = chunk[column]
    return factors
