"""The recursion f(S) = sum over v in S of f(S - v) * prod over u in S - v of factor[u, v], on every subset.

A set is a high part H and a low part L, and a block holds all L for one H. The product splits alike, into
two table look-ups. Blocks with equally many high bits form a layer: they depend only on the layer before,
so two layers are in memory and a layer's blocks run in parallel.

Terms with a high v are vectorised along L. Terms with a low v depend on their own block, so BUNDLE blocks
are interleaved and vectorised across.

Followers are further elements that only have to come after some of these. They need no bits: dividing f(S)
by the number of elements that are neither in S nor freed by it turns f(all) into the mean weight.
"""

from cython.parallel cimport prange
from libc.math cimport isinf
from libc.stdlib cimport free
from libc.string cimport memset

from prefcore._kernels.core.semirings cimport (
    Best,
    Residue,
    Wide,
    assign,
    assign_reciprocal,
    clear,
    number,
    plus,
    product,
    settled,
    times,
    times_factorial,
    wide_exp,
    wide_factorial,
    wide_one,
    widened,
)
from prefcore._kernels.core.machine cimport (
    aligned_memory,
    count_bits,
    dispatched,
    flush_denormals,
    lowest_bit,
    restore_denormals,
    thread_number,
)
from prefcore._kernels.core.magnitude cimport magnitude
from prefcore._kernels.core.runs cimport OUT_OF_MEMORY, Control, Pulse, Run, must_stop, pulse_of, release, reserve
from prefcore._kernels.core.terms cimport Model

MAX_SIZE = LARGEST


cdef int low_bits_for(int size) noexcept nogil:
    """Leave enough high bits to fill the lanes."""
    return min(size, max(5, min(<int> LOW_BITS, size - 7)))


cdef double layer_blocks(int high, int bits) noexcept nogil:
    cdef double count = 1
    cdef int i
    for i in range(bits):
        count = count * (high - i) / (i + 1)
    return count


def memory_needed(int size, bint keeps_all):
    """Bytes of doubles for all layers or the two largest, and the index of the blocks."""
    cdef int low = low_bits_for(size), high = size - low
    cdef double blocks = 2.0 ** high if keeps_all else layer_blocks(high + 1, (high + 1) // 2)
    return blocks * max(1 << low, <int> CHUNK) * 8 + 12 * 2.0 ** high


cdef inline void pull_from_high(
    const Lattice* lattice, number* block, const number* earlier, uint64_t members, const number* by_high
) noexcept nogil:
    """Start the block of `members` with the terms whose last element is high."""
    cdef const number* sources[LARGEST]
    cdef const number* factors[LARGEST]
    cdef number scales[LARGEST]
    cdef number sums[CHUNK]
    cdef Py_ssize_t chunk, start, i
    cdef int count = 0, v, term
    cdef uint64_t left = members
    while left:
        v = lattice.low + lowest_bit(left)
        sources[count] = earlier + lattice.place[members ^ (left & -left)] * lattice.stride
        factors[count] = <const number*> lattice.by_low + v * lattice.stride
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
        assign_reciprocal(block, 1, lattice.modulus)


cdef inline void count_waiting(
    const Lattice* lattice, int* waiting, const int* members, int count
) noexcept nogil:
    """For each entry of the interleaved blocks, the elements that are neither placed nor freed."""
    cdef Py_ssize_t i, low, span
    cdef int lane, bit
    memset(waiting, 0, (BUNDLE << lattice.low) * sizeof(int))
    for lane in range(count):
        waiting[lane] = lattice.size + lattice.follower_count - count_bits(members[lane])
        for bit in range(lattice.low):
            waiting[(BUNDLE << bit) + lane] = -1
        for i in range(lattice.follower_count):
            low = lattice.followers[i] & ((1 << lattice.low) - 1)
            if not lattice.followers[i] >> lattice.low & ~<uint64_t> members[lane]:
                waiting[low * BUNDLE + lane] -= 1
    for bit in range(lattice.low):  # sum over subsets
        span = BUNDLE << bit
        for low in range(1 << (lattice.low - bit - 1)):
            for i in range(2 * low * span, (2 * low + 1) * span):
                waiting[i + span] += waiting[i]


cdef inline void pull_from_low(
    const Lattice* lattice, number* lanes, const number* scales, const int* waiting
) noexcept nogil:
    """Add the terms whose last element is low, to BUNDLE interleaved blocks."""
    cdef const number* by_low = <const number*> lattice.by_low
    cdef const number* reciprocal = <const number*> lattice.reciprocal
    cdef const number* source
    cdef number sums[BUNDLE]
    cdef number factor
    cdef uint64_t members, left
    cdef int v, lane
    for members in range(1ULL << lattice.low):
        for lane in range(BUNDLE):
            sums[lane] = lanes[members * BUNDLE + lane]
        left = members
        while left:
            v = lowest_bit(left)
            source = lanes + (members ^ (left & -left)) * BUNDLE
            factor = by_low[v * lattice.stride + members]
            for lane in range(BUNDLE):
                sums[lane] = plus(sums[lane], times(source[lane], times(scales[v * BUNDLE + lane], factor)))
            left &= left - 1
        if lattice.follower_count:
            for lane in range(BUNDLE):
                sums[lane] = times(sums[lane], reciprocal[waiting[members * BUNDLE + lane]])
        for lane in range(BUNDLE):
            lanes[members * BUNDLE + lane] = settled(sums[lane])


cdef inline void interleave(number* lanes, const number* rows, Py_ssize_t stride) noexcept nogil:
    """A chunk of each row. The local copy shows the compiler that nothing overlaps, so it shuffles."""
    cdef number tile[BUNDLE * CHUNK]
    cdef Py_ssize_t i, lane, pair
    for lane in range(BUNDLE):
        for i in range(CHUNK):
            tile[lane * CHUNK + i] = rows[lane * stride + i]
    for i in range(CHUNK):
        for pair in range(BUNDLE // 2):
            for lane in range(2):
                lanes[i * BUNDLE + 2 * pair + lane] = tile[(2 * pair + lane) * CHUNK + i]


cdef inline void separate(number* rows, const number* lanes, Py_ssize_t stride) noexcept nogil:
    cdef number tile[BUNDLE * CHUNK]
    cdef Py_ssize_t i, lane, pair
    for i in range(CHUNK):
        for pair in range(BUNDLE // 2):
            for lane in range(2):
                tile[(2 * pair + lane) * CHUNK + i] = lanes[i * BUNDLE + 2 * pair + lane]
    for lane in range(BUNDLE):
        for i in range(CHUNK):
            rows[lane * stride + i] = tile[lane * CHUNK + i]


cdef dispatched fill_blocks(
    const Lattice* lattice, number* blocks, const number* earlier, const int* members, int count,
    number* scratch,
) noexcept nogil:
    """Fill `count` neighbouring blocks of a layer, at most BUNDLE."""
    cdef number by_high[LARGEST]
    cdef number scales[LOW_BITS * BUNDLE]
    cdef int waiting[BUNDLE << LOW_BITS]
    cdef Py_ssize_t stride = lattice.stride, i
    cdef number* lanes = scratch + BUNDLE * stride
    cdef number* rows = blocks if count == BUNDLE else scratch
    cdef int lane, v
    cdef unsigned mode = flush_denormals()
    for lane in range(BUNDLE):
        if lane < count:
            for v in range(lattice.size):
                by_high[v] = high_factor(lattice, <const number*> lattice.by_half, members[lane], v)
            pull_from_high(lattice, rows + lane * stride, earlier, members[lane], by_high)
        else:
            clear(rows + lane * stride, stride)
        for v in range(lattice.low):
            scales[v * BUNDLE + lane] = by_high[v]
    for i in range(stride // CHUNK):
        interleave(lanes + i * CHUNK * BUNDLE, rows + i * CHUNK, stride)
    if lattice.follower_count:
        count_waiting(lattice, waiting, members, count)
    pull_from_low(lattice, lanes, scales, waiting)
    for i in range(stride // CHUNK):
        separate(rows + i * CHUNK, lanes + i * CHUNK * BUNDLE, stride)
    if rows != blocks:
        for i in range(count * stride):
            blocks[i] = rows[i]
    restore_denormals(mode)


cdef void fill_task(
    const Lattice* lattice, number* layer, const number* earlier, int bits, Py_ssize_t start, number* scratch,
    Control* control,
) noexcept nogil:
    cdef Py_ssize_t first = lattice.layers.start[bits] + start
    if control.stop:
        return
    cdef Pulse pulse = pulse_of(control)
    if pulse.leads:
        control.fraction_done = <double> first / (1 << lattice.high)
    if not must_stop(&pulse, 1):
        fill_blocks(
            lattice,
            layer + start * lattice.stride,
            earlier,
            lattice.layers.item + first,
            min(<Py_ssize_t> BUNDLE, lattice.layers.start[bits + 1] - first),
            scratch + thread_number() * 2 * BUNDLE * lattice.stride,
        )


cdef void tabulate(
    number* table, const number* factor, int size, int bits, Py_ssize_t set_step, Py_ssize_t element_step
) noexcept nogil:
    """table[S, v] = prod over u in S of factor[u, v], for the sets S of `bits` rows of `factor`."""
    cdef Py_ssize_t members
    cdef number* column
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


cdef Py_ssize_t table_entries(const Lattice* lattice) noexcept nogil:
    cdef Py_ssize_t rows = lattice.stride + (1 << lattice.half) + (1 << (lattice.high - lattice.half))
    return lattice.size * (rows + lattice.size + 1) + lattice.follower_count + 1


cdef void tabulate_factors(Lattice* lattice, number* by_low) noexcept nogil:
    """Into `table_entries` numbers, of which by_low comes first."""
    cdef const Model* model = lattice.model
    cdef int size = lattice.size, upper_bits = lattice.high - lattice.half
    cdef number* lower = by_low + size * lattice.stride
    cdef number* upper = lower + (size << lattice.half)
    cdef number* factor = upper + (size << upper_bits)
    cdef number* reciprocal = factor + size * size
    cdef Py_ssize_t i
    for i in range(size * size):
        assign(&factor[i], wide_one())
    for i in range(model.pairs):
        if number is Best:  # not through exp, which would round a tiny penalty away
            factor[model.second[i] * size + model.first[i]].log = -model.penalty[i]
        else:
            assign(&factor[model.second[i] * size + model.first[i]], wide_exp(-model.penalty[i]))
    clear(by_low, size * lattice.stride)
    tabulate(by_low, factor, size, lattice.low, 1, lattice.stride)
    tabulate(lower, factor + lattice.low * size, size, lattice.half, size, 1)
    tabulate(upper, factor + (lattice.low + lattice.half) * size, size, upper_bits, size, 1)
    for i in range(size + lattice.follower_count + 1 if lattice.follower_count else 0):
        assign_reciprocal(&reciprocal[i], max(i, 1), lattice.modulus)
    lattice.factor, lattice.by_low, lattice.by_half, lattice.reciprocal = factor, by_low, lower, reciprocal


cdef void sweep(Lattice* lattice, number* total, bint keeps_all, Control* control) noexcept nogil:
    """Find f(all)."""
    cdef int threads = control.threads if lattice.size > 15 else 1, high = lattice.high, bits
    cdef Py_ssize_t room = 1 << high if keeps_all else <Py_ssize_t> layer_blocks(high + 1, (high + 1) // 2)
    cdef Py_ssize_t scratch_entries = threads * 2 * BUNDLE * lattice.stride, count, start
    cdef number* layer = NULL
    cdef number* earlier
    clear(total, 1)
    release(control, lattice.entries, lattice.held)
    free(lattice.tables)
    lattice.held = <double> room * lattice.stride * sizeof(number)
    lattice.entries = reserve(control, lattice.held)
    lattice.tables = aligned_memory((scratch_entries + table_entries(lattice)) * sizeof(number))
    if lattice.tables == NULL:
        control.stop = OUT_OF_MEMORY
    if control.stop:
        return
    cdef number* scratch = <number*> lattice.tables
    tabulate_factors(lattice, scratch + scratch_entries)
    for bits in range(high + 1):
        count = lattice.layers.start[bits + 1] - lattice.layers.start[bits]
        # Layers that are not kept take turns at the two ends of the array.
        start = lattice.layers.start[bits] if keeps_all else (room - count) * (bits & 1)
        earlier, layer = layer, <number*> lattice.entries + start * lattice.stride
        if threads == 1:
            for start in range((count + BUNDLE - 1) // BUNDLE):
                fill_task(lattice, layer, earlier, bits, start * BUNDLE, scratch, control)
        else:
            for start in prange(0, count, BUNDLE, num_threads=threads, schedule="dynamic", chunksize=4):
                fill_task(lattice, layer, earlier, bits, start, scratch, control)
        if control.stop:
            return
    total[0] = layer[(1 << lattice.low) - 1]


cdef void open_lattice(Lattice* lattice, const Model* model, Control* control) noexcept nogil:
    cdef Pulse pulse = pulse_of(control)
    cdef int[LARGEST] filled
    cdef int members, bits
    lattice.model, lattice.size, lattice.low = model, model.size, low_bits_for(model.size)
    lattice.high = model.size - lattice.low
    lattice.half = lattice.high // 2
    lattice.stride = max(1 << lattice.low, <int> CHUNK)
    lattice.layers.start = <Py_ssize_t*> aligned_memory(8 * LARGEST + (2 * sizeof(int) << lattice.high))
    if lattice.layers.start == NULL:
        control.stop = OUT_OF_MEMORY
        return
    lattice.place = <int*> (lattice.layers.start + <int> LARGEST)
    lattice.layers.item, lattice.layers.start[0] = lattice.place + (1 << lattice.high), 0
    for bits in range(lattice.high + 1):
        lattice.layers.start[bits + 1] = lattice.layers.start[bits] + <Py_ssize_t> layer_blocks(lattice.high, bits)
        filled[bits] = 0
    for members in range(1 << lattice.high):
        bits = count_bits(members)
        lattice.place[members] = filled[bits]
        lattice.layers.item[lattice.layers.start[bits] + filled[bits]] = members
        filled[bits] += 1
        if must_stop(&pulse, 1):
            return


cdef Wide weigh_lattice(Lattice* lattice, bint keeps_all, double least_bits, Control* control) noexcept nogil:
    """The total weight, in doubles unless the mean weight is below 2 ** -least_bits.

    No factor is above 1, so underflow drops only orderings that weigh under 2 ** -1022 each.
    """
    cdef Wide orderings = wide_factorial(lattice.size + lattice.follower_count)
    cdef Wide scale = orderings if lattice.follower_count else wide_one(), total
    cdef double narrow_total, soft_total = 0
    cdef Py_ssize_t i
    for i in range(lattice.model.pairs):
        soft_total += 0 if isinf(lattice.model.penalty[i]) else lattice.model.penalty[i]
    sweep(lattice, &narrow_total, keeps_all, control)
    total = product(widened(narrow_total), scale)
    lattice.is_wide = total.exponent < orderings.exponent - least_bits and soft_total > 300
    if lattice.is_wide:
        sweep(lattice, &total, keeps_all, control)
        total = product(total, scale)
    return total


cdef void close_lattice(Lattice* lattice) noexcept nogil:
    free(lattice.layers.start)
    free(lattice.tables)
    free(lattice.entries)


cdef class Subsets:
    """The recursion for a model that has pairs only. `followers` has the set that each must come after."""

    def __init__(self, Terms terms not None, const uint64_t[::1] followers=None):
        cdef Run run = Run(1, 0)  # only for Ctrl-C
        if terms.model.size > LARGEST or terms.model.clauses:
            raise ValueError("the dense kernel takes pairs over at most MAX_SIZE elements")
        self.terms, self.followers = terms, followers
        if followers is not None and followers.shape[0]:
            self.lattice.followers, self.lattice.follower_count = &followers[0], followers.shape[0]
        with nogil:
            open_lattice(&self.lattice, &terms.model, &run.control)
        run.finish()

    def __dealloc__(self):
        close_lattice(&self.lattice)

    cdef Wide fill(self, bint keeps_all, double least_bits, Run run) except *:
        cdef Wide total
        with nogil:
            total = weigh_lattice(&self.lattice, keeps_all, least_bits, &run.control)
        run.finish()
        return total

    cdef int fill_best(self, Run run) except -1:
        cdef Best best
        with nogil:
            sweep(&self.lattice, &best, True, &run.control)
        return run.finish()

    def total_weight(self, Run run not None):
        return magnitude(self.fill(False, 950, run))

    def count_modulo(self, long long prime, Run run not None):
        """Where all pairs are hard."""
        cdef Residue total
        cdef Py_ssize_t followers = self.lattice.follower_count
        self.lattice.modulus = prime
        with nogil:
            sweep(&self.lattice, &total, False, &run.control)
        run.finish()
        return times_factorial(total, self.lattice.size + followers if followers else 0).value
