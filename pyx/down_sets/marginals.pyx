"""Rank and pair probabilities, from a backward pass over the down-sets of a poset that has no followers.

g(D) is the derivative of log f(all) by the sum that makes f(D). The chance that an ordering moves from D - v to D
is then f(D - v) times the move's factor times g(D). That move gives v the rank |D|, behind every other member of D.
"""

import numpy as np

from libc.stdint cimport uint64_t
from libc.string cimport memset

from prefcore._kernels.core.machine cimport dispatched, lowest_bit
from prefcore._kernels.core.runs cimport Arena, Run, charge
from prefcore._kernels.core.semirings cimport (
    Wide,
    assign,
    clear,
    narrowed,
    plus,
    quotient,
    real,
    settled,
    times,
    wide_one,
)
from prefcore._kernels.down_sets.cursors cimport (
    MAX_COLUMNS,
    TAKEN,
    Cursor,
    Frame,
    column_count,
    element_in,
    move_factors,
    seek,
    shape_at,
    targets_of,
)
from prefcore._kernels.down_sets.diagrams cimport BLOCK
from prefcore._kernels.down_sets.lattices cimport Layout, Shape, Step
from prefcore._kernels.down_sets.posets cimport Order, is_above
from prefcore._kernels.down_sets.sums cimport DownSetSums, Sums
from prefcore._kernels.down_sets.waves cimport WRITES_SOURCES, Task, run_in_parts, run_pass

cdef enum:
    MAX_PARTS = 16  # each with sums of its own, so that threads share none
    ENTRIES_A_PART = 20_000  # at least

ctypedef struct Tally:
    const Sums* sums
    bint is_wide
    void* outside  # g, by down-set
    const int* first_open  # by element: the first that is not below it
    double* ranks  # [part, v, rank]
    double* behind  # [part, v, u]: v is behind u


cdef inline real moved(real value, const real* factors, Py_ssize_t at) noexcept nogil:
    return value if factors == NULL else times(value, factors[at])


cdef inline double as_chance(real value) noexcept nogil:
    if real is double:
        return value
    else:
        return narrowed(settled(value))


cdef dispatched pass_back(const Tally* tally, real* outside, Cursor* cursor, const Task* task) noexcept nogil:
    """Each entry has had all that later blocks give it. Finish it, and pass it on to its sources."""
    cdef const real* reciprocal = <const real*> tally.sums.reciprocal
    cdef const real* factors = NULL
    cdef const Frame* frame
    cdef const Shape* shape
    cdef const Step* step
    cdef real* block
    cdef real* source
    cdef real value
    cdef uint64_t targets
    cdef Py_ssize_t end = task.end, columns, untaken, i, s
    while end > task.start:
        frame = seek(cursor, end - 1, BLOCK)
        shape = shape_at(cursor)
        block = outside + frame.start
        columns = column_count(cursor)
        untaken = cursor.layout.order.core - frame.taken
        if tally.sums.by_pair != NULL:
            factors = move_factors(cursor, <const real*> tally.sums.by_pair)
        for i in range(shape.entries - 1, -1, -1):
            step = &shape.steps[i]
            value = block[i] = settled(times(block[i], reciprocal[untaken - step.size]))
            for s in range(step.moves):
                source = &block[step.source[s]]
                source[0] = plus(source[0], moved(value, factors, i * columns + step.element[s]))
        for s in range(frame.source_count):
            source = outside + frame.sources[s].start
            if factors == NULL and frame.sources[s].node == frame.node:
                for i in range(shape.entries):
                    source[i] = plus(source[i], block[i])
                continue
            targets = targets_of(cursor, &frame.sources[s])
            while targets:
                i = lowest_bit(targets)
                source[0] = plus(source[0], moved(block[i], factors, i * columns + shape.size + s))
                source += 1
                targets &= targets - 1
        end = frame.start


cdef inline void find_chances(const Tally* tally, const real* inside, Cursor* cursor, double* chances) noexcept nogil:
    """chances[entry, column]: that of the move into the entry by the column's element."""
    cdef const Frame* frame = cursor.frame
    cdef const Shape* shape = shape_at(cursor)
    cdef const real* outside = <const real*> tally.outside + frame.start
    cdef const real* factors = NULL
    cdef const real* source = inside + frame.start
    cdef const Step* step
    cdef uint64_t targets
    cdef Py_ssize_t columns = column_count(cursor), at, i, s
    if tally.sums.by_pair != NULL:
        factors = move_factors(cursor, <const real*> tally.sums.by_pair)
    memset(chances, 0, shape.entries * columns * sizeof(double))
    for i in range(shape.entries):
        step = &shape.steps[i]
        for s in range(step.moves):
            at = i * columns + step.element[s]
            chances[at] = as_chance(times(moved(source[step.source[s]], factors, at), outside[i]))
    for s in range(frame.source_count):
        source = inside + frame.sources[s].start
        targets = targets_of(cursor, &frame.sources[s])
        while targets:
            i = lowest_bit(targets)
            at = i * columns + shape.size + s
            chances[at] = as_chance(times(moved(source[0], factors, at), outside[i]))
            source += 1
            targets &= targets - 1


cdef inline void add_row(double* target, const double* row, Py_ssize_t columns) noexcept nogil:
    cdef double chunk[4]
    cdef Py_ssize_t start, i
    for start in range(0, columns, 4):
        for i in range(4):
            chunk[i] = target[start + i] + row[start + i]
        for i in range(4):
            target[start + i] = chunk[i]


cdef inline void add_chances(const Tally* tally, const Cursor* cursor, double* chances, Py_ssize_t part) noexcept nogil:
    """The first moves into the entries form a tree, in which the path to an entry adds each of its members once."""
    cdef const Frame* frame = cursor.frame
    cdef const Shape* shape = shape_at(cursor)
    cdef const Step* step
    cdef Py_ssize_t size = cursor.layout.order.size, columns = column_count(cursor), column, i, v
    cdef Py_ssize_t decided = cursor.layout.nodes[frame.node].element
    cdef double* by_size = <double*> cursor.scratch
    cdef double* by_member = by_size + (shape.size + 1) * columns
    cdef double* row
    cdef double total
    memset(by_size, 0, (2 * shape.size + 1) * columns * sizeof(double))
    for i in range(shape.entries):
        add_row(by_size + shape.steps[i].size * columns, chances + i * columns, columns)
    for i in range(shape.entries - 1, 0, -1):
        step = &shape.steps[i]
        add_row(by_member + step.element[0] * columns, chances + i * columns, columns)
        add_row(chances + step.source[0] * columns, chances + i * columns, columns)
    for column in range(shape.size + frame.source_count):
        v = element_in(cursor, column)
        row = tally.ranks + (part * size + v) * size
        for i in range(frame.taken == 0, shape.size + 1):
            row[frame.taken + i - 1] += by_size[i * columns + column]
        row = tally.behind + (part * size + v) * size
        for i in range(shape.size):
            row[shape.element[i]] += by_member[i * columns + column]
        total = chances[column]
        for i in range(tally.first_open[v], decided):
            row[i] += total * (cursor.role[i] == TAKEN)


cdef dispatched tally_blocks(const Tally* tally, const real* inside, Cursor* cursor, const Task* task) noexcept nogil:
    cdef double chances[BLOCK * MAX_COLUMNS]
    cdef Py_ssize_t start = task.start
    while start < task.end:
        start = seek(cursor, start, BLOCK).end
        find_chances(tally, inside, cursor, chances)
        add_chances(tally, cursor, chances, task.number)


cdef void clear_range(const void* context, Cursor* _cursor, const Task* task) noexcept nogil:
    cdef const Tally* tally = <const Tally*> context
    if tally.is_wide:
        clear(<Wide*> tally.outside + task.start, task.end - task.start)
    else:
        clear(<double*> tally.outside + task.start, task.end - task.start)


cdef void pass_range_back(const void* context, Cursor* cursor, const Task* task) noexcept nogil:
    cdef const Tally* tally = <const Tally*> context
    if tally.is_wide:
        pass_back(tally, <Wide*> tally.outside, cursor, task)
    else:
        pass_back(tally, <double*> tally.outside, cursor, task)


cdef void tally_range(const void* context, Cursor* cursor, const Task* task) noexcept nogil:
    cdef const Tally* tally = <const Tally*> context
    if tally.is_wide:
        tally_blocks(tally, <const Wide*> tally.sums.inside, cursor, task)
    else:
        tally_blocks(tally, <const double*> tally.sums.inside, cursor, task)


def part_count(double entries, int size):
    """How many copies of the two results the last pass sums into. Adding them up must cost little beside it."""
    return int(min(max(entries / max(<double> ENTRIES_A_PART, 2.0 * size * size), 1), <double> MAX_PARTS))


def marginals(DownSetSums table not None, Run run not None):
    """[v, rank] and [a, b], the chance that a is ahead of b, with the elements by their numbers in the poset."""
    cdef const Layout* layout = &table.lattice.layout
    cdef const Order* order = layout.order
    if order.core < order.size:
        raise ValueError("the marginals need a poset without followers")
    cdef int size = order.size, parts = part_count(layout.entries, size), u, v
    cdef size_t entry_size = sizeof(Wide) if table.is_wide else sizeof(double)
    charge(&run.control, <double> layout.entries * entry_size + 16.0 * (parts + 1) * size * size)
    run.finish()
    cdef Arena arena = Arena()
    cdef int* first_open = <int*> arena.zeros(size, sizeof(int))
    for v in range(size):
        while is_above(order, v, first_open[v]):
            first_open[v] += 1
    by_part = np.zeros((2, parts, size, size))
    cdef double[:, :, :, ::1] sums = by_part
    cdef void* outside = arena.take(layout.entries, entry_size)
    cdef Tally tally = Tally(&table.sums, table.is_wide, outside, first_open, &sums[0, 0, 0, 0], &sums[1, 0, 0, 0])

    run_in_parts(layout, parts, clear_range, &tally, 0, run)
    if table.is_wide:
        assign(<Wide*> outside + layout.entries - 1, quotient(wide_one(), table.last_entry()))
    else:
        assign(<double*> outside + layout.entries - 1, quotient(wide_one(), table.last_entry()))
    run_pass(layout, WRITES_SOURCES, pass_range_back, &tally, 0.25, run)
    run_in_parts(layout, parts, tally_range, &tally, 0.6, run)

    ranks, behind = by_part.sum(axis=1)
    cdef double[:, ::1] is_behind = behind
    for u in range(size):
        is_behind[u, u] = 0
        for v in range(u + 1, size):
            if is_above(order, v, u):
                is_behind[v, u] = 1
    return ranks, behind.T
