"""The subset recursion on the down-sets of a poset, which lie in one flat array.

f(D) is the sum, over the v that may go last in D, of f(D - v) times the factor of the soft pairs that v then
violates, all over the number of elements that wait: those neither in D nor followers that D has freed. That is the
chance that one given waiting element is the next of them in a random order, so f of the whole core is its share of
the mean weight.

Within a block the moves are listed. Those from other blocks are, for the most part, one contiguous vector.
"""

from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy, memset

from prefcore._kernels.core.machine cimport dispatched, flush_denormals, lowest_bit, restore_denormals
from prefcore._kernels.core.magnitude cimport magnitude
from prefcore._kernels.core.runs cimport Run, charge
from prefcore._kernels.core.semirings cimport (
    assign,
    assign_reciprocal,
    clear,
    plus,
    product,
    quotient,
    real,
    settled,
    times,
    wide,
    wide_exp,
    wide_factorial,
    wide_one,
    widened,
)
from prefcore._kernels.down_sets.cursors cimport (
    Cursor,
    Frame,
    column_count,
    count_waiting,
    move_factors,
    seek,
    shape_at,
    targets_of,
)
from prefcore._kernels.down_sets.diagrams cimport BLOCK
from prefcore._kernels.down_sets.lattices cimport MAX_MOVES, Shape, Step
from prefcore._kernels.down_sets.posets cimport Order
from prefcore._kernels.down_sets.remainders cimport (
    PRIME_BITS,
    PRIMES,
    Multiplier,
    add_remainders,
    multiply_remainders,
    tabulate_inverses,
)
from prefcore._kernels.down_sets.waves cimport READS_SOURCES, Task, run_pass

PRIMES_A_PASS = PRIMES
MAX_PRIME_BITS = PRIME_BITS
cdef double LEAST_EXPONENT = -900  # of a sum in doubles that keeps all its digits
cdef double NARROW_SHARE = 0.2  # of the work, where a pass in wide numbers follows one in doubles

cdef enum:
    CHUNK = 8  # entries that are added together; the last chunk of a block reads past it, and drops the excess

ctypedef fused count:
    double
    Wide
    Remainders


cdef inline void add(count* total, const count* term) noexcept nogil:
    if count is Remainders:
        add_remainders(total, term)
    else:
        total[0] = plus(total[0], term[0])


cdef inline void divide(count* total, const Sums* sums, int waiting) noexcept nogil:
    if count is Remainders:
        multiply_remainders(total, <const Multiplier*> sums.reciprocal + waiting, &sums.primes)
    else:
        total[0] = settled(times(total[0], (<const count*> sums.reciprocal)[waiting]))


cdef inline void set_to_zero(count* entries, int length) noexcept nogil:
    cdef Remainders zero
    cdef int i
    if count is Remainders:
        memset(&zero, 0, sizeof(Remainders))
        for i in range(length):
            entries[i] = zero
    else:
        clear(entries, length)


cdef inline void set_to_one(count* entry) noexcept nogil:
    cdef int i
    if count is Remainders:
        for i in range(PRIMES):
            entry.lane[i] = 1
    else:
        assign(entry, wide_one())


cdef inline void add_sources(const Cursor* cursor, const count* inside, count* block) noexcept nogil:
    """Start a block with the moves from other blocks, where all pairs are hard."""
    cdef const Frame* frame = cursor.frame
    cdef const count* whole[BLOCK]
    cdef const count* source
    cdef count chunk[CHUNK]
    cdef uint64_t targets
    cdef Py_ssize_t wholes = 0, number, start, s, i
    for s in range(frame.source_count):
        whole[wholes] = inside + frame.sources[s].start
        wholes += frame.sources[s].node == frame.node
    for number in range((frame.end - frame.start + <int> CHUNK - 1) // <int> CHUNK):
        start = number * <int> CHUNK
        set_to_zero(chunk, CHUNK)
        for s in range(wholes):
            for i in range(CHUNK):
                add(&chunk[i], &whole[s][start + i])
        for i in range(CHUNK):
            block[start + i] = chunk[i]
    for s in range(frame.source_count):
        if frame.sources[s].node != frame.node:
            source = inside + frame.sources[s].start
            targets = targets_of(cursor, &frame.sources[s])
            while targets:
                add(&block[lowest_bit(targets)], source)
                source += 1
                targets &= targets - 1


cdef dispatched count_blocks(const Sums* sums, count* inside, Cursor* cursor, const Task* task) noexcept nogil:
    """Where all pairs are hard."""
    cdef count block[BLOCK + 1]
    cdef count total, other
    cdef int waiting[BLOCK]
    cdef const Shape* shape
    cdef const Step* step
    cdef Py_ssize_t start = task.start, i
    set_to_zero(&block[<int> BLOCK], 1)
    while start < task.end:
        seek(cursor, start, BLOCK)
        shape = shape_at(cursor)
        count_waiting(cursor, waiting)
        add_sources(cursor, inside, block)
        if start == 0:
            set_to_one(&block[0])
        for i in range(shape.entries):  # the nearest source is the last to be ready, so it is added last
            step = &shape.steps[i]
            total = block[i]
            other = block[step.source[5]]
            add(&total, &block[step.source[4]])
            add(&other, &block[step.source[3]])
            add(&total, &block[step.source[2]])
            add(&other, &block[step.source[1]])
            add(&total, &other)
            add(&total, &block[step.source[0]])
            divide(&total, sums, waiting[i])
            block[i] = total
        memcpy(inside + start, block, shape.entries * sizeof(count))
        start += shape.entries


cdef dispatched weigh_blocks(const Sums* sums, real* inside, Cursor* cursor, const Task* task) noexcept nogil:
    """Where some pairs are soft."""
    cdef real block[BLOCK + 1]
    cdef real total
    cdef int waiting[BLOCK]
    cdef const Frame* frame
    cdef const Shape* shape
    cdef const Step* step
    cdef const real* factors
    cdef const real* source
    cdef uint64_t targets
    cdef Py_ssize_t start = task.start, columns, i, s
    while start < task.end:
        frame = seek(cursor, start, BLOCK)
        shape = shape_at(cursor)
        count_waiting(cursor, waiting)
        columns = column_count(cursor)
        factors = move_factors(cursor, <const real*> sums.by_pair)
        clear(block, <int> BLOCK + 1)
        if start == 0:
            assign(&block[0], wide_one())
        for s in range(frame.source_count):
            source = inside + frame.sources[s].start
            targets = targets_of(cursor, &frame.sources[s])
            while targets:
                i = lowest_bit(targets)
                block[i] = plus(block[i], times(source[0], factors[i * columns + shape.size + s]))
                source += 1
                targets &= targets - 1
        for i in range(shape.entries):
            step = &shape.steps[i]
            total = block[i]
            for s in range(MAX_MOVES if real is double else step.moves):  # cheap terms cost less than a branch
                total = plus(total, times(block[step.source[s]], factors[i * columns + step.element[s]]))
            divide(&total, sums, waiting[i])
            block[i] = total
        memcpy(inside + start, block, shape.entries * sizeof(real))
        start += shape.entries


cdef void fill_doubles(const void* context, Cursor* cursor, const Task* task) noexcept nogil:
    cdef const Sums* sums = <const Sums*> context
    cdef unsigned mode = flush_denormals()
    if sums.by_pair == NULL:
        count_blocks(sums, <double*> sums.inside, cursor, task)
    else:
        weigh_blocks(sums, <double*> sums.inside, cursor, task)
    restore_denormals(mode)


cdef void fill_wide(const void* context, Cursor* cursor, const Task* task) noexcept nogil:
    cdef const Sums* sums = <const Sums*> context
    if sums.by_pair == NULL:
        count_blocks(sums, <Wide*> sums.inside, cursor, task)
    else:
        weigh_blocks(sums, <Wide*> sums.inside, cursor, task)


cdef void fill_remainders(const void* context, Cursor* cursor, const Task* task) noexcept nogil:
    cdef const Sums* sums = <const Sums*> context
    count_blocks(sums, <Remainders*> sums.inside, cursor, task)


cdef void* take_entries(Lattice lattice, size_t entry_size, Arena arena, Run run) except NULL:
    charge(&run.control, <double> lattice.layout.entries * entry_size)
    run.finish()
    return arena.take(lattice.layout.entries + <int> CHUNK, entry_size)


cdef int tabulate(Sums* sums, Lattice lattice, real* reciprocal, Arena arena) except -1:
    cdef const Order* order = lattice.layout.order
    cdef real* by_pair = <real*> arena.take(order.pairs, sizeof(real))
    cdef Py_ssize_t i
    for i in range(order.size + 1):
        assign_reciprocal(&reciprocal[i], max(i, 1), 0)
    for i in range(order.pairs):
        assign(&by_pair[i], wide_exp(-order.penalty[i]))
    sums.reciprocal = reciprocal
    sums.by_pair = by_pair if lattice.poset.is_soft else NULL
    return 0


cdef class DownSetSums:
    """f of every down-set, in doubles or in wide numbers. This is `share` of the work of the run."""

    def __init__(self, Lattice lattice not None, bint is_wide, double share, Run run not None):
        self.lattice = lattice
        self.is_wide = is_wide
        self.arena = Arena()
        self.sums.inside = take_entries(lattice, sizeof(Wide) if is_wide else sizeof(double), self.arena, run)
        cdef void* reciprocal = self.arena.take(lattice.layout.order.size + 1, sizeof(Wide))
        if is_wide:
            tabulate(&self.sums, lattice, <Wide*> reciprocal, self.arena)
            run_pass(&lattice.layout, READS_SOURCES, fill_wide, &self.sums, share, run)
        else:
            tabulate(&self.sums, lattice, <double*> reciprocal, self.arena)
            run_pass(&lattice.layout, READS_SOURCES, fill_doubles, &self.sums, share, run)

    cdef Wide last_entry(self) noexcept:
        cdef Py_ssize_t last = self.lattice.layout.entries - 1
        return (<Wide*> self.sums.inside)[last] if self.is_wide else widened((<double*> self.sums.inside)[last])

    def total_weight(self):
        """The sum of the weights of all orderings."""
        cdef const Order* order = self.lattice.layout.order
        cdef Wide total = product(self.last_entry(), wide_factorial(order.size))
        cdef int i
        for i in range(order.size - order.core):
            total = quotient(total, wide(order.hook[i], 0))
        return magnitude(total)


def total_weight(Lattice lattice not None, bint may_underflow, Run run not None):
    """In doubles, unless what underflows could count: no factor is above 1, so each move loses under 2 ** -1022."""
    cdef double memory_held = run.control.memory_held
    cdef DownSetSums table = DownSetSums(lattice, False, NARROW_SHARE if may_underflow else 1, run)
    if may_underflow and table.last_entry().exponent < LEAST_EXPONENT:
        table = None
        run.control.memory_held = memory_held
        table = DownSetSums(lattice, True, 1 - NARROW_SHARE, run)
    return table.total_weight()


def count_remainders(Lattice lattice not None, primes, Run run not None):
    """The number of linear extensions, modulo each of up to PRIMES_A_PASS primes of MAX_PRIME_BITS bits."""
    cdef const Order* order = lattice.layout.order
    cdef Arena arena = Arena()
    cdef Multiplier* inverses = <Multiplier*> arena.take(order.size + 1, sizeof(Multiplier))
    cdef Sums sums
    cdef int i, k
    for i in range(PRIMES):
        sums.primes.lane[i] = <uint32_t> primes[i % len(primes)]
    tabulate_inverses(inverses, order.size, &sums.primes)
    sums.inside = take_entries(lattice, sizeof(Remainders), arena, run)
    sums.reciprocal = inverses
    sums.by_pair = NULL
    run_pass(&lattice.layout, READS_SOURCES, fill_remainders, &sums, 1, run)
    cdef Remainders total = (<Remainders*> sums.inside)[lattice.layout.entries - 1]
    for i in range(order.size - order.core):
        multiply_remainders(&total, &inverses[order.hook[i]], &sums.primes)
    for k in range(2, order.size + 1):
        for i in range(PRIMES):
            total.lane[i] = <uint64_t> total.lane[i] * k % sums.primes.lane[i]
    return [total.lane[i] for i in range(len(primes))]
