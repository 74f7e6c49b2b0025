"""Steps that multiply two counting tables.

Joining convolves the gaps g and h with weights prod C(g[i] + h[i], g[i]). Divided by prod g[i]!, a block
is the coefficients of a polynomial in the gaps' lengths, and joining is multiplying polynomials.

Each step returns False if the run must stop. The caller closes `result` either way.
"""

from cython.parallel cimport parallel, prange
from libc.math cimport floor, log2

from prefcore._kernels.core.semirings cimport (
    Residue,
    Wide,
    assign,
    entry,
    clear,
    plus,
    settled,
    shifted,
    times,
    wide_one,
    widened,
)
from prefcore._kernels.core.machine cimport dispatched, thread_number
from prefcore._kernels.core.runs cimport Pulse, must_stop, next_task, pulse_of, release, reserve
from prefcore._kernels.tables.store cimport (
    MAX_BAG,
    add_block,
    align_entries,
    entry_count,
    entry_size,
    fill_table,
    first_counts,
    index_of,
    next_counts,
    open_table,
    row_start,
    threads_for,
    unrank_order,
)


cdef enum:
    STRIP = 8  # entries that are summed at once; also the zeros on either side of a padded row
    SEGMENT = 512  # entries in one task of a table that is a single row

ctypedef struct Product:
    const Workspace* space
    const Table* a
    const Table* b
    Table* result
    double shift_a  # a coefficient is its entry times 2 ** shift
    double shift_b
    void* padded_a  # join: the coefficients of all blocks
    void* padded_b
    Py_ssize_t scratch_entries


cdef inline void reweigh_row(
    const Workspace* space, entry* target, const entry* source, const int* counts, int width, bint divides,
    double bits, Py_ssize_t start, Py_ssize_t stop,
) noexcept nogil:
    """Multiply part of a row by 2 ** bits, and multiply or divide it by g! for each of its gaps g."""
    cdef const Wide* by_gap = space.inverse_factorial if divides else space.factorial
    cdef const Residue* residues = space.residue_inverse_factorial if divides else space.residue_factorial
    cdef Wide shared = shifted(wide_one(), bits)
    cdef Residue shared_residue = Residue(1, 0)
    cdef Py_ssize_t top = counts[2], x
    cdef int i
    if entry is Residue:
        for i in range(2, width + 1):
            shared_residue = times(shared_residue, residues[counts[i + 1] - counts[i]])
        for x in range(start, stop):
            target[x] = times(times(source[x], shared_residue), times(residues[x], residues[top - x]))
    else:
        for i in range(2, width + 1):
            shared = times(shared, by_gap[counts[i + 1] - counts[i]])
        for x in range(start, stop):
            assign(&target[x], times(times(widened(source[x]), shared), times(by_gap[x], by_gap[top - x])))


cdef dispatched reweigh(
    const Workspace* space, entry* target, const entry* source, const Table* shape, bint divides, double bits,
    int padding,
) noexcept nogil:
    cdef int counts[MAX_BAG + 2]
    first_counts(counts, shape.width, shape.absorbed)
    while True:
        clear(target, padding)
        reweigh_row(space, target + padding, source, counts, shape.width, divides, bits, 0, counts[2] + 1)
        target += padding + counts[2] + 1
        source += counts[2] + 1
        if not next_counts(counts, 2, shape.width):
            break
    clear(target, padding)


cdef inline Py_ssize_t padded_entries(const Workspace* space, const Table* table) noexcept nogil:
    return table.block_entries + STRIP * (entry_count(space, table.width - 1, table.absorbed) + 1)


cdef inline void convolve(
    entry* target, const entry* a, Py_ssize_t length_a, const entry* b, Py_ssize_t length_b, Py_ssize_t start,
    Py_ssize_t stop,
) noexcept nogil:
    """Add the convolution of two padded rows to target[start:stop], rounded up to whole lanes."""
    cdef entry sums[STRIP]
    cdef Py_ssize_t j
    cdef int lane
    if length_a < length_b:
        a, b, length_a, length_b = b, a, length_b, length_a
    while start < stop:
        for lane in range(STRIP):
            sums[lane] = target[start + lane]
        for j in range(max(0, start - length_a + 1), min(length_b, start + STRIP)):
            for lane in range(STRIP):
                sums[lane] = plus(sums[lane], times(b[j], a[start - j + lane]))
        for lane in range(STRIP):
            target[start + lane] = sums[lane]
        start += STRIP


cdef inline void gather_row(
    const Product* job, entry* row, const entry* a, const entry* b, const int* counts, Py_ssize_t start,
    Py_ssize_t stop, Pulse* pulse,
) noexcept nogil:
    """Sum over all ways to split counts[2:] between the two factors."""
    cdef const Workspace* space = job.space
    cdef int width = job.result.width, i = width + 1, in_b
    cdef int in_a[MAX_BAG + 2]
    cdef int most[MAX_BAG + 2]
    cdef Py_ssize_t at_a[MAX_BAG + 3]
    cdef Py_ssize_t at_b[MAX_BAG + 3]
    in_a[i], at_a[i], at_b[i] = job.a.absorbed, STRIP, STRIP
    while True:
        if i > 2:
            i -= 1
            in_a[i], most[i] = max(0, counts[i] - counts[i + 1] + in_a[i + 1]), min(in_a[i + 1], counts[i])
        else:
            convolve(row, a + at_a[2], in_a[2] + 1, b + at_b[2], counts[2] - in_a[2] + 1, start, stop)
            while i <= width and in_a[i] == most[i]:
                i += 1
            if must_stop(pulse, (stop - start) * (in_a[2] + 1)) or i > width:
                return
            in_a[i] += 1
        in_b = counts[i] - in_a[i]
        at_a[i] = at_a[i + 1] + space.offset[i][in_a[i]] + STRIP * space.offset[i - 1][in_a[i]]
        at_b[i] = at_b[i + 1] + space.offset[i][in_b] + STRIP * space.offset[i - 1][in_b]


cdef dispatched join_piece(const Product* job, Py_ssize_t block, int piece, entry* row) noexcept nogil:
    """A piece is one value of the top count, or one segment where the table is a single row."""
    cdef const Table* result = job.result
    cdef const entry* a = <const entry*> job.padded_a + block * padded_entries(job.space, job.a)
    cdef const entry* b = <const entry*> job.padded_b + block * padded_entries(job.space, job.b)
    cdef entry* target = <entry*> result.entries + block * result.block_entries
    cdef Pulse pulse = pulse_of(job.space.control)
    cdef int counts[MAX_BAG + 2]
    cdef int width = result.width
    cdef Py_ssize_t start = piece * SEGMENT if width == 1 else 0, stop
    first_counts(counts, width, result.absorbed)
    counts[width] = piece
    while not must_stop(&pulse, 1):
        stop = min(start + SEGMENT, counts[2] + 1) if width == 1 else counts[2] + 1
        clear(row + start, stop - start + STRIP)
        gather_row(job, row, a, b, counts, start, stop, &pulse)
        reweigh_row(
            job.space, target + row_start(job.space, counts, width), row, counts, width, False,
            job.shift_a + job.shift_b - result.shift, start, stop,
        )
        if not next_counts(counts, 2, width - 1):
            return


cdef inline void pad_block(
    const Product* job, entry* padded, const Table* table, double shift, Py_ssize_t block
) noexcept nogil:
    cdef Py_ssize_t source = table.block_of[job.result.order_of[block]]
    if not job.space.control.stop:
        reweigh(
            job.space, padded + block * padded_entries(job.space, table),
            <const entry*> table.entries + source * table.block_entries,
            table, True, table.shift - shift, STRIP,
        )


cdef void join_blocks(const Product* job, entry* scratch, int threads) noexcept nogil:
    cdef const Table* result = job.result
    cdef int pieces = result.absorbed // SEGMENT + 1 if result.width == 1 else result.absorbed + 1
    cdef Py_ssize_t block, task = 0
    if threads == 1:  # even a team of one takes longer to start than a small join
        for block in range(result.blocks):
            pad_block(job, <entry*> job.padded_a, job.a, job.shift_a, block)
            pad_block(job, <entry*> job.padded_b, job.b, job.shift_b, block)
        for task in range(result.blocks * pieces):
            join_piece(job, task // pieces, task % pieces, scratch)
        return
    for block in prange(result.blocks, num_threads=threads, schedule="static"):
        pad_block(job, <entry*> job.padded_a, job.a, job.shift_a, block)
        pad_block(job, <entry*> job.padded_b, job.b, job.shift_b, block)
    with parallel(num_threads=threads):
        task = next_task(job.space.control, result.blocks * pieces)
        while task >= 0:
            join_piece(job, task // pieces, task % pieces, scratch + thread_number() * job.scratch_entries)
            task = next_task(job.space.control, result.blocks * pieces)


cdef inline double coefficient_shift(const Workspace* space, const Table* table) noexcept nogil:
    """The middle of the coefficients' range: m! / prod g[i]! is between 1 and (width + 1) ** m."""
    if table.is_wide:
        return 0
    return (
        table.shift - space.factorial[table.absorbed].exponent
        + floor(table.absorbed * log2(table.width + 1) / 2)
    )


cdef bint prepare(
    Workspace* space, Product* job, Table* result, Table* a, Table* b, int spread_b
) noexcept nogil:
    """Take the result's entries. b's coefficients are spread over the gaps `spread_b` times."""
    cdef const Wide* factorial = space.factorial
    if not align_entries(space, a, b, (a.absorbed + spread_b * b.absorbed) * log2(a.width + 1) + 64):
        return False
    job.space, job.a, job.b, job.result = space, a, b, result
    job.shift_a, job.shift_b = coefficient_shift(space, a), coefficient_shift(space, b)
    result.age = max(a.age, b.age) + 4
    cdef double interleavings = (
        factorial[result.absorbed].exponent - factorial[a.absorbed].exponent - factorial[b.absorbed].exponent
    )
    return fill_table(space, result, a.is_wide, a.low + b.low, a.high + b.high + interleavings + 1)


cdef bint join(Workspace* space, Table* result, Table* a, Table* b) noexcept nogil:
    """Multiply two tables that keep the same elements."""
    cdef Product job
    cdef Py_ssize_t block
    if not open_table(space, result, a.scope, a.width, a.absorbed + b.absorbed):
        return False
    for block in range(a.blocks):
        if b.block_of[a.order_of[block]] >= 0:
            add_block(result, a.order_of[block])
    if not prepare(space, &job, result, a, b, 1):
        return False
    cdef int threads = threads_for(space, <double> result.blocks * a.block_entries * b.block_entries / 4)
    cdef double unit = entry_size(result.is_wide)
    job.scratch_entries = (result.absorbed | 7) + 1 + 3 * STRIP
    cdef double size_a = unit * result.blocks * padded_entries(space, a)
    cdef double size_b = unit * result.blocks * padded_entries(space, b)
    cdef double size = unit * threads * job.scratch_entries
    job.padded_a, job.padded_b = reserve(space.control, size_a), reserve(space.control, size_b)
    cdef void* scratch = reserve(space.control, size)
    if scratch != NULL and space.modulus:
        join_blocks(&job, <Residue*> scratch, threads)
    elif scratch != NULL and result.is_wide:
        join_blocks(&job, <Wide*> scratch, threads)
    elif scratch != NULL:
        join_blocks(&job, <double*> scratch, threads)
    release(space.control, job.padded_a, size_a)
    release(space.control, job.padded_b, size_b)
    release(space.control, scratch, size)
    return not space.control.stop


cdef inline void add_row(entry* target, const entry* source, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        target[i] = settled(plus(target[i], source[i]))


cdef inline void add_gap_products(
    const Workspace* space, entry* row, const entry* source, const int* counts, int width, int first_gap,
    int last_gap,
) noexcept nogil:
    """Add one row of `source` times the sum of some gaps' lengths. Gap i ends at counts[i + 1]."""
    cdef Py_ssize_t start = row_start(space, counts, width)
    cdef int gap
    for gap in range(width, 1, -1):
        if counts[gap + 1] == 0:
            return
        if gap < width:
            start -= space.offset[gap + 1][counts[gap + 1]] - space.offset[gap + 1][counts[gap + 1] - 1]
        if first_gap <= gap <= last_gap and counts[gap + 1] > counts[gap]:
            add_row(row, source + start, counts[2] + 1)
    start -= counts[2]
    if first_gap <= 1 <= last_gap:
        add_row(row, source + start, counts[2])
    if first_gap == 0:
        add_row(row + 1, source + start, counts[2])


cdef dispatched hang_block(const Product* job, Py_ssize_t block, entry* scratch) noexcept nogil:
    """Horner's rule for a * sum over j of b[j] * left ** j * right ** (m - j).

    `left` and `right` are the total lengths of the gaps on either side of the branch's element.
    """
    cdef const Workspace* space = job.space
    cdef const Table* a = job.a
    cdef const Table* result = job.result
    cdef Py_ssize_t size = result.block_entries, start, i
    cdef entry* power = scratch  # a * left ** j
    cdef entry* total = scratch + size
    cdef entry* next_power = scratch + 2 * size
    cdef entry* next_total = scratch + 3 * size
    cdef entry* b = scratch + 4 * size
    cdef Pulse pulse = pulse_of(space.control)
    cdef int counts[MAX_BAG + 2]
    cdef int width = a.width, j
    unrank_order(counts, result, result.order_of[block])
    cdef int axis = index_of(counts, width, job.b.scope[0]) + 1
    if must_stop(&pulse, 1):
        return
    reweigh(space, b, <const entry*> job.b.entries, job.b, True, job.b.shift - job.shift_b, 0)
    reweigh(
        space, power, <const entry*> a.entries + a.block_of[result.order_of[block]] * a.block_entries, a,
        True, a.shift - job.shift_a, 0,
    )
    for i in range(a.block_entries):
        total[i] = settled(times(b[0], power[i]))
    for j in range(1, job.b.absorbed + 1):
        first_counts(counts, width, a.absorbed + j)
        start = 0
        while True:
            clear(next_power + start, counts[2] + 1)
            add_gap_products(space, next_power + start, power, counts, width, 0, axis - 1)
            for i in range(start, start + counts[2] + 1):
                next_total[i] = settled(times(b[j], next_power[i]))
            add_gap_products(space, next_total + start, total, counts, width, axis, width)
            start += counts[2] + 1
            if must_stop(&pulse, counts[2] + 8):
                return
            if not next_counts(counts, 2, width):
                break
        power, next_power, total, next_total = next_power, power, next_total, total
    reweigh(
        space, <entry*> result.entries + block * size, <const entry*> total, result, False,
        job.shift_a + job.shift_b - result.shift, 0,
    )


cdef bint hang(Workspace* space, Table* result, Table* table, Table* branch) noexcept nogil:
    """Multiply a table that keeps two or more elements by a `branch` that keeps just one of them."""
    cdef Product job
    cdef Py_ssize_t block = 0
    if not open_table(space, result, table.scope, table.width, table.absorbed + branch.absorbed):
        return False
    for block in range(table.blocks if branch.blocks else 0):
        add_block(result, table.order_of[block])
    if not prepare(space, &job, result, table, branch, 3):
        return False
    cdef int threads = threads_for(space, <double> (result.blocks - 1) * result.block_entries * branch.absorbed)
    job.scratch_entries = 4 * result.block_entries + branch.block_entries + STRIP
    cdef double size = <double> threads * job.scratch_entries * entry_size(result.is_wide)
    cdef void* scratch = reserve(space.control, size)
    if scratch == NULL:
        return False
    with parallel(num_threads=threads):
        block = next_task(space.control, result.blocks)
        while block >= 0:
            if space.modulus:
                hang_block(&job, block, <Residue*> scratch + thread_number() * job.scratch_entries)
            elif result.is_wide:
                hang_block(&job, block, <Wide*> scratch + thread_number() * job.scratch_entries)
            else:
                hang_block(&job, block, <double*> scratch + thread_number() * job.scratch_entries)
            block = next_task(space.control, result.blocks)
    release(space.control, scratch, size)
    return not space.control.stop
