"""The recursion f(S) = sum over v in S of f(S - v) * prod over u in S - v of factor[u, v], on every subset.

A set is a high part H and a low part L, and a block holds all L for one H. The product splits alike, into
two table look-ups. Blocks with equally many high bits form a layer: they depend only on the layer before,
so two layers are in memory and a layer's blocks run in parallel.

Terms with a high v are vectorised along L. Terms with a low v depend on their own block, so LANES blocks
are interleaved and vectorised across.
"""

from cython.parallel cimport prange
from libc.stdint cimport uint64_t

from prefcore._kernels.cells cimport (
    Wide,
    assign,
    cell,
    clear,
    plus,
    settled,
    times,
    wide_exp,
    wide_factorial,
    wide_one,
    widened,
)
from prefcore._kernels.machine cimport (
    count_bits,
    dispatched,
    flush_denormals,
    lowest_bit,
    restore_denormals,
    thread_number,
)
from prefcore._kernels.magnitude cimport magnitude
from prefcore._kernels.runs cimport Arena, Control, Pulse, Run, must_stop, pulse_of, release, reserve
from prefcore._kernels.terms cimport Index, Model, Terms, index_by


cdef enum:
    LARGEST = 38
    LOW_BITS = 8
    LANES = 8
    CHUNK = 32  # cells summed at once, in registers

MAX_SIZE = LARGEST

ctypedef struct Lattice:
    int size
    int low  # elements 0 .. low - 1 are the low part
    int high
    int half  # the high part's product is tabulated for its first `half` bits and for the others
    Py_ssize_t stride  # cells a block
    Index layers  # the high parts by their number of bits
    int* place  # of a high part in its layer
    void* by_low  # cell [v * stride + L]
    void* by_lower_half  # cell [bits * size + v]
    void* by_upper_half


cdef int low_bits_for(int size) noexcept:
    """Leave enough high bits to fill the lanes."""
    return min(size, max(5, min(<int> LOW_BITS, size - 7)))


cdef double layer_blocks(int high, int bits) noexcept:
    cdef double count = 1
    cdef int i
    for i in range(bits):
        count = count * (high - i) / (i + 1)
    return count


def memory_needed(int size, bint wide):
    """Bytes for the two largest layers and the index of the blocks."""
    cdef int low = low_bits_for(size), high = size - low
    cdef double blocks = layer_blocks(high + 1, (high + 1) // 2)
    return blocks * max(1 << low, <int> CHUNK) * (16 if wide else 8) + 12 * 2.0 ** high


cdef inline void pull_from_high(
    const Lattice* lattice, cell* block, const cell* earlier, uint64_t members, const cell* by_high
) noexcept nogil:
    """Start the block of `members` with the terms whose last element is high."""
    cdef const cell* sources[LARGEST]
    cdef const cell* factors[LARGEST]
    cdef cell scales[LARGEST]
    cdef cell sums[CHUNK]
    cdef Py_ssize_t chunk, start, i
    cdef int count = 0, v, term
    cdef uint64_t left = members
    while left:
        v = lattice.low + lowest_bit(left)
        sources[count] = earlier + lattice.place[members ^ (left & -left)] * lattice.stride
        factors[count] = <const cell*> lattice.by_low + v * lattice.stride
        scales[count] = by_high[v]
        count += 1
        left &= left - 1
    for chunk in range(lattice.stride // CHUNK):
        start = chunk * CHUNK
        clear(sums, CHUNK)
        for term in range(count):
            for i in range(CHUNK):
                sums[i] = plus(
                    sums[i], times(times(sources[term][start + i], factors[term][start + i]), scales[term])
                )
        for i in range(CHUNK):
            block[start + i] = sums[i]
    if members == 0:
        assign(block, wide_one())


cdef inline void pull_from_low(const Lattice* lattice, cell* lanes, const cell* scales) noexcept nogil:
    """Add the terms whose last element is low, to LANES interleaved blocks."""
    cdef const cell* by_low = <const cell*> lattice.by_low
    cdef const cell* source
    cdef cell sums[LANES]
    cdef cell factor
    cdef uint64_t members, left
    cdef int v, lane
    for members in range(1ULL << lattice.low):
        for lane in range(LANES):
            sums[lane] = lanes[members * LANES + lane]
        left = members
        while left:
            v = lowest_bit(left)
            source = lanes + (members ^ (left & -left)) * LANES
            factor = by_low[v * lattice.stride + members]
            for lane in range(LANES):
                sums[lane] = plus(sums[lane], times(source[lane], times(scales[v * LANES + lane], factor)))
            left &= left - 1
        for lane in range(LANES):
            lanes[members * LANES + lane] = settled(sums[lane])


cdef inline void interleave(cell* lanes, const cell* rows, Py_ssize_t stride) noexcept nogil:
    """A chunk of each row. The local copy shows the compiler that nothing overlaps, so it shuffles."""
    cdef cell tile[LANES * CHUNK]
    cdef Py_ssize_t i, lane, pair
    for lane in range(LANES):
        for i in range(CHUNK):
            tile[lane * CHUNK + i] = rows[lane * stride + i]
    for i in range(CHUNK):
        for pair in range(LANES // 2):
            for lane in range(2):
                lanes[i * LANES + 2 * pair + lane] = tile[(2 * pair + lane) * CHUNK + i]


cdef inline void separate(cell* rows, const cell* lanes, Py_ssize_t stride) noexcept nogil:
    cdef cell tile[LANES * CHUNK]
    cdef Py_ssize_t i, lane, pair
    for i in range(CHUNK):
        for pair in range(LANES // 2):
            for lane in range(2):
                tile[(2 * pair + lane) * CHUNK + i] = lanes[i * LANES + 2 * pair + lane]
    for lane in range(LANES):
        for i in range(CHUNK):
            rows[lane * stride + i] = tile[lane * CHUNK + i]


cdef dispatched fill_blocks(
    const Lattice* lattice, cell* blocks, const cell* earlier, const int* members, int count, cell* scratch
) noexcept nogil:
    """Fill `count` neighbouring blocks of a layer, at most LANES."""
    cdef cell by_high[LARGEST]
    cdef cell scales[LOW_BITS * LANES]
    cdef const cell* lower
    cdef const cell* upper
    cdef Py_ssize_t stride = lattice.stride, i
    cdef cell* lanes = scratch + LANES * stride
    cdef cell* rows = blocks if count == LANES else scratch
    cdef int lane, v, member
    cdef unsigned mode = flush_denormals()
    for lane in range(LANES):
        if lane < count:
            member = members[lane]
            lower = <const cell*> lattice.by_lower_half + (member & ((1 << lattice.half) - 1)) * lattice.size
            upper = <const cell*> lattice.by_upper_half + (member >> lattice.half) * lattice.size
            for v in range(lattice.size):
                by_high[v] = times(lower[v], upper[v])
            pull_from_high(lattice, rows + lane * stride, earlier, member, by_high)
        else:
            clear(rows + lane * stride, stride)
        for v in range(lattice.low):
            scales[v * LANES + lane] = by_high[v]
    for i in range(stride // CHUNK):
        interleave(lanes + i * CHUNK * LANES, rows + i * CHUNK, stride)
    pull_from_low(lattice, lanes, scales)
    for i in range(stride // CHUNK):
        separate(rows + i * CHUNK, lanes + i * CHUNK * LANES, stride)
    if rows != blocks:
        for i in range(count * stride):
            blocks[i] = rows[i]
    restore_denormals(mode)


cdef void fill_task(
    const Lattice* lattice, cell* layer, const cell* earlier, int bits, Py_ssize_t start, cell* scratch,
    Control* control,
) noexcept nogil:
    cdef Py_ssize_t first = lattice.layers.start[bits] + start
    cdef Pulse pulse = pulse_of(control)
    if pulse.leads:
        control.fraction_done = <double> first / (1 << lattice.high)
    if not must_stop(&pulse, 1):
        fill_blocks(
            lattice,
            layer + start * lattice.stride,
            earlier,
            lattice.layers.item + first,
            min(<Py_ssize_t> LANES, lattice.layers.start[bits + 1] - first),
            scratch + thread_number() * 2 * LANES * lattice.stride,
        )


cdef void tabulate(
    cell* table, const cell* factor, int size, int bits, Py_ssize_t set_step, Py_ssize_t element_step
) noexcept nogil:
    """table[S, v] = prod over u in S of factor[u, v], for the sets S of `bits` rows of `factor`."""
    cdef Py_ssize_t members
    cdef cell* column
    cdef int v
    cdef unsigned mode = flush_denormals()
    for v in range(size):
        column = table + v * element_step
        assign(column, wide_one())
        for members in range(1, 1 << bits):
            column[members * set_step] = settled(
                times(column[(members & (members - 1)) * set_step], factor[lowest_bit(members) * size + v])
            )
    restore_denormals(mode)


cdef int tabulate_factors(Lattice* lattice, const Model* model, cell* factor, Arena arena) except -1:
    cdef int size = lattice.size, upper_bits = lattice.high - lattice.half
    cdef Py_ssize_t i
    for i in range(size * size):
        assign(&factor[i], wide_one())
    for i in range(model.pairs):
        assign(&factor[model.second[i] * size + model.first[i]], wide_exp(-model.penalty[i]))
    cdef cell* by_low = <cell*> arena.take(size * lattice.stride, sizeof(cell))
    cdef cell* lower = <cell*> arena.take(size << lattice.half, sizeof(cell))
    cdef cell* upper = <cell*> arena.take(size << upper_bits, sizeof(cell))
    clear(by_low, size * lattice.stride)
    tabulate(by_low, factor, size, lattice.low, 1, lattice.stride)
    tabulate(lower, factor + lattice.low * size, size, lattice.half, size, 1)
    tabulate(upper, factor + (lattice.low + lattice.half) * size, size, upper_bits, size, 1)
    lattice.by_low, lattice.by_lower_half, lattice.by_upper_half = by_low, lower, upper
    return 0


cdef Wide sweep(Lattice* lattice, const Model* model, cell* factor, Arena arena, Run run) except *:
    tabulate_factors(lattice, model, factor, arena)
    cdef Control* control = &run.control
    cdef int threads = control.threads if lattice.size > 15 else 1, bits
    cdef cell* scratch = <cell*> arena.take(threads * 2 * LANES * lattice.stride, sizeof(cell))
    # Layers take turns at the two ends of one array.
    cdef Py_ssize_t room = <Py_ssize_t> (layer_blocks(lattice.high + 1, (lattice.high + 1) // 2) + 0.5)
    cdef double size = <double> room * lattice.stride * sizeof(cell)
    cdef cell* cells = <cell*> reserve(control, size)
    cdef cell* layer = NULL
    cdef cell* earlier
    cdef Py_ssize_t count, start
    cdef Wide total = wide_one()
    run.finish()
    with nogil:
        for bits in range(lattice.high + 1):
            count = lattice.layers.start[bits + 1] - lattice.layers.start[bits]
            earlier, layer = layer, cells + (room - count) * lattice.stride * (bits & 1)
            for start in prange(0, count, LANES, num_threads=threads, schedule="dynamic", chunksize=4):
                fill_task(lattice, layer, earlier, bits, start, scratch, control)
        if not control.stop:
            total = widened(layer[(1 << lattice.low) - 1])
    release(control, cells, size)
    run.finish()
    return total


cdef Lattice lattice_of(int size, Arena arena) except *:
    cdef Lattice lattice
    cdef Py_ssize_t i
    cdef int bits
    lattice.size, lattice.low = size, low_bits_for(size)
    lattice.high = size - lattice.low
    lattice.half = lattice.high // 2
    lattice.stride = max(1 << lattice.low, <int> CHUNK)
    lattice.place = <int*> arena.take(1 << lattice.high, sizeof(int))
    for i in range(1 << lattice.high):
        lattice.place[i] = count_bits(i)
    lattice.layers = index_by(arena, lattice.place, 1 << lattice.high, lattice.high + 1)
    for bits in range(lattice.high + 1):
        for i in range(lattice.layers.start[bits], lattice.layers.start[bits + 1]):
            lattice.place[lattice.layers.item[i]] = i - lattice.layers.start[bits]
    return lattice


def total_weight(Terms terms not None, Run run not None):
    """Sum the weights of all orderings of a model that has pairs only."""
    cdef const Model* model = &terms.model
    if model.size > LARGEST or model.clauses:
        raise ValueError("the dense kernel takes pairs over at most MAX_SIZE elements")
    cdef Arena arena = Arena()
    cdef Lattice lattice = lattice_of(model.size, arena)
    cdef void* factor = arena.take(model.size * model.size, sizeof(Wide))
    cdef Wide total = sweep(&lattice, model, <double*> factor, arena, run)
    # No factor is above 1, so underflow drops only orderings that weigh under 2 ** -1022 each.
    if total.exponent < wide_factorial(model.size).exponent - 950:
        total = sweep(&lattice, model, <Wide*> factor, arena, run)
    return magnitude(total)
