"""Steps on one counting table: start it, introduce an element, eliminate one.

Each returns False if the run must stop. The caller closes `result` either way.
"""

from cython.parallel cimport parallel
from libc.math cimport INFINITY, log2

from prefcore._kernels.core.semirings cimport (
    Residue,
    assign,
    entry,
    clear,
    distance,
    is_less,
    is_zero,
    product,
    real,
    settled,
    shifted,
    times,
    wide_one,
    wide_zero,
)
from prefcore._kernels.core.machine cimport dispatched, thread_number
from prefcore._kernels.core.runs cimport Pulse, must_stop, next_task, pulse_of, release, reserve
from prefcore._kernels.tables.axes cimport replace_axis, sum_out_axis
from prefcore._kernels.tables.store cimport (
    MAX_BAG,
    add_block,
    align_entries,
    entry_count,
    entry_size,
    fill_table,
    index_of,
    insert_sorted,
    is_possible,
    open_table,
    rank_order,
    threads_for,
    unrank_order,
    without,
)
from prefcore._kernels.core.terms cimport Model, clause_holds


ctypedef struct Sweep:
    const Workspace* space
    const Table* source
    Table* result
    int newcomer  # -1 for none
    const Slot* slots  # width + 1 for each block; NULL when nothing is eliminated
    Py_ssize_t base_entries


cdef bint start(Workspace* space, Table* result, int element) noexcept nogil:
    if not open_table(space, result, &element, 1, 0):
        return False
    add_block(result, 0)
    if not fill_table(space, result, space.modulus != 0, 0, 0):
        return False
    if space.modulus:
        (<Residue*> result.entries)[0] = Residue(1, space.modulus)
    else:
        (<double*> result.entries)[0] = 1
    return True


cdef dispatched sweep_block(const Sweep* sweep, Py_ssize_t block, entry* scratch) noexcept nogil:
    cdef const Table* source = sweep.source
    cdef const Table* result = sweep.result
    cdef const entry* entries = <const entry*> source.entries
    cdef const entry* replaced = entries
    cdef entry* target = <entry*> result.entries + block * result.block_entries
    cdef entry* base = scratch + sweep.base_entries if sweep.newcomer >= 0 else target
    cdef const Slot* slots
    cdef Wide weight, ahead, behind
    cdef entry factor, excess
    cdef bint is_ahead = False
    cdef Pulse pulse = pulse_of(sweep.space.control)
    cdef int order[MAX_BAG]
    cdef int width = result.width, slot
    unrank_order(order, result, result.order_of[block])
    cdef int at = index_of(order, width, sweep.newcomer)
    clear(&excess, 1)
    if sweep.slots == NULL:
        without(order, order, width, sweep.newcomer)
        base = <entry*> entries + source.block_of[rank_order(order, width - 1)] * source.block_entries
    else:
        slots = sweep.slots + block * (width + 1)
        clear(base, entry_count(sweep.space, source.width - 1, result.absorbed))
        for slot in range(width + 1):
            weight = slots[slot].factor
            if at >= 0 and slot == at:
                # Either side of the newcomer: all the gap takes the smaller factor, and one side the rest.
                ahead, behind = weight, slots[slot + 1].factor
                is_ahead = is_less(behind, ahead)
                weight = behind if is_ahead else ahead
                assign(&excess, shifted(distance(ahead, behind), source.shift - result.shift))
                replaced = entries + max(slots[slot].block, 0) * source.block_entries
            if not is_zero(weight) and not (at >= 0 and slot == at + 1):
                assign(&factor, shifted(weight, source.shift - result.shift))
                sum_out_axis(
                    sweep.space, base, entries + slots[slot].block * source.block_entries, source.width - 1,
                    result.absorbed, slot if 0 <= at < slot else slot + 1, factor, &pulse,
                )
    if at >= 0:
        replace_axis(
            sweep.space, target, replaced, base, width, result.absorbed, at + 1, excess, is_ahead, scratch,
            &pulse,
        )


cdef inline void sweep_task(const Sweep* sweep, Py_ssize_t block, void* scratch) noexcept nogil:
    cdef Py_ssize_t mine = 2 * sweep.base_entries * thread_number()
    if sweep.space.control.stop:
        return
    if sweep.space.modulus:
        sweep_block(sweep, block, <Residue*> scratch + mine)
    elif sweep.result.is_wide:
        sweep_block(sweep, block, <Wide*> scratch + mine)
    else:
        sweep_block(sweep, block, <double*> scratch + mine)


cdef bint run_sweep(
    Workspace* space, Table* result, const Table* source, int newcomer, const Slot* slots
) noexcept nogil:
    cdef Sweep sweep
    cdef Py_ssize_t block = 0
    sweep.space, sweep.source, sweep.result = space, source, result
    sweep.newcomer, sweep.slots = newcomer, slots
    # Rounded up, so that threads share no cache line.
    sweep.base_entries = (entry_count(space, result.width - 1, result.absorbed) | 7) + 9 if newcomer >= 0 else 0
    result.age = source.age + 1
    cdef int threads = threads_for(space, <double> (result.blocks - 1) * source.block_entries)
    cdef double size = 2.0 * threads * sweep.base_entries * entry_size(result.is_wide)
    cdef void* scratch = reserve(space.control, size)
    if scratch == NULL:
        return False
    if threads == 1:
        for block in range(result.blocks):
            sweep_task(&sweep, block, scratch)
    else:
        with parallel(num_threads=threads):
            block = next_task(space.control, result.blocks)
            while block >= 0:
                sweep_task(&sweep, block, scratch)
                block = next_task(space.control, result.blocks)
    release(space.control, scratch, size)
    return not space.control.stop


cdef bint introduce(Workspace* space, Table* result, Table* table, int newcomer) noexcept nogil:
    cdef int order[MAX_BAG]
    cdef int width = without(order, table.scope, table.width, -1) + 1
    cdef Pulse pulse = pulse_of(space.control)
    cdef Py_ssize_t rank
    insert_sorted(order, table.width, newcomer)
    if not open_table(space, result, order, width, table.absorbed):
        return False
    for rank in range(result.orders):
        unrank_order(order, result, rank)
        if is_possible(space, order, width):
            without(order, order, width, newcomer)
            if table.block_of[rank_order(order, width - 1)] >= 0:
                add_block(result, rank)
        if must_stop(&pulse, 100):
            return False
    return (
        fill_table(space, result, table.is_wide, table.low, table.high)
        and run_sweep(space, result, table, newcomer, NULL)
    )


cdef inline Wide bucket_factor(const Workspace* space, const Buckets* buckets, int element) noexcept nogil:
    cdef const Model* model = space.model
    cdef Wide factor = wide_one()
    cdef Py_ssize_t i
    cdef int term
    if element < 0:
        return factor
    for i in range(buckets.pairs.start[element], buckets.pairs.start[element + 1]):
        term = buckets.pairs.item[i]
        if space.position[model.first[term]] > space.position[model.second[term]]:
            factor = product(factor, buckets.pair_factor[term])
    for i in range(buckets.clauses.start[element], buckets.clauses.start[element + 1]):
        term = buckets.clauses.item[i]
        if not clause_holds(model, term, space.position):
            factor = product(factor, buckets.clause_factor[term])
    return factor


cdef bint weigh_slots(
    Workspace* space, Slot* slots, const int* order, int width, const Table* table, int element, int newcomer,
    const Buckets* buckets, int bucket,
) noexcept nogil:
    """Try `element` in each gap of one order of the result. False if all weigh zero."""
    cdef int bag[MAX_BAG]
    cdef int slot, i
    cdef bint alive = False
    for i in range(width):
        space.position[order[i]] = 2 * i + 1
    for slot in range(width + 1):
        without(bag, order, slot, -1)
        bag[slot] = element
        without(bag + slot + 1, order + slot, width - slot, -1)
        without(bag, bag, width + 1, newcomer)
        slots[slot].block = table.block_of[rank_order(bag, table.width)]
        space.position[element] = 2 * slot
        slots[slot].factor = wide_zero() if slots[slot].block < 0 else bucket_factor(space, buckets, bucket)
        alive |= not is_zero(slots[slot].factor)
    return alive


cdef bint eliminate(
    Workspace* space, Table* result, Table* table, int element, int newcomer, const Buckets* buckets, int bucket
) noexcept nogil:
    """Introduce `newcomer`, apply the terms of `bucket` and absorb `element`. The first two may be -1."""
    cdef int order[MAX_BAG]
    cdef int width = without(order, table.scope, table.width, element)
    cdef Pulse pulse = pulse_of(space.control)
    cdef double low = INFINITY, high = -INFINITY
    cdef Py_ssize_t rank, i
    if newcomer >= 0:
        insert_sorted(order, width, newcomer)
        width += 1
    if not open_table(space, result, order, width, table.absorbed + 1):
        return False
    cdef double size = <double> result.orders * (width + 1) * sizeof(Slot)
    cdef Slot* slots = <Slot*> reserve(space.control, size)
    if slots == NULL:
        return False
    for rank in range(result.orders):
        unrank_order(order, result, rank)
        if is_possible(space, order, width) and weigh_slots(
            space, slots + result.blocks * (width + 1), order, width, table, element, newcomer, buckets, bucket
        ):
            add_block(result, rank)
        if must_stop(&pulse, 1000):
            break
    for i in range(result.blocks * (width + 1)):
        if not is_zero(slots[i].factor):
            low, high = min(low, slots[i].factor.exponent), max(high, slots[i].factor.exponent + 1)
    if result.blocks == 0:
        low = high = 0
    high += log2(table.absorbed + width + 1)  # the number of places for the element
    cdef bint done = (
        align_entries(space, table, NULL, high - low)
        and fill_table(space, result, table.is_wide, table.low + low, table.high + high)
        and run_sweep(space, result, table, newcomer, slots)
    )
    release(space.control, slots, size)
    return done


cdef dispatched scale_block(real* target, const real* source, Py_ssize_t count, Wide weight) noexcept nogil:
    cdef real factor
    cdef Py_ssize_t i
    assign(&factor, weight)
    for i in range(count):
        target[i] = settled(times(source[i], factor))


cdef inline Wide order_factor(
    Workspace* space, const Table* table, Py_ssize_t rank, const Buckets* buckets, int bucket
) noexcept nogil:
    cdef int order[MAX_BAG]
    cdef int i
    unrank_order(order, table, rank)
    for i in range(table.width):
        space.position[order[i]] = i
    return bucket_factor(space, buckets, bucket)


cdef bint apply_terms(
    Workspace* space, Table* result, Table* table, const Buckets* buckets, int bucket
) noexcept nogil:
    """Apply the terms of `bucket`, whose elements are all kept, and absorb nothing. Not for residues."""
    cdef double low = 0
    cdef Pulse pulse = pulse_of(space.control)
    cdef Py_ssize_t block, count = table.block_entries, source
    cdef Wide factor
    if not open_table(space, result, table.scope, table.width, table.absorbed):
        return False
    for block in range(table.blocks):
        factor = order_factor(space, table, table.order_of[block], buckets, bucket)
        if not is_zero(factor):
            add_block(result, table.order_of[block])
            low = min(low, factor.exponent)
    if not align_entries(space, table, NULL, -low):
        return False
    if not fill_table(space, result, table.is_wide, table.low + low, table.high):
        return False
    result.age = table.age + 1
    for block in range(result.blocks):
        if must_stop(&pulse, count + 100):
            return False
        factor = order_factor(space, table, result.order_of[block], buckets, bucket)
        factor, source = shifted(factor, table.shift - result.shift), table.block_of[result.order_of[block]]
        if table.is_wide:
            scale_block(
                <Wide*> result.entries + block * count, <Wide*> table.entries + source * count, count, factor
            )
        else:
            scale_block(
                <double*> result.entries + block * count, <double*> table.entries + source * count, count, factor
            )
    return True
