# Passes along one axis of a block: axis j is the count c[j] (see store.pxd).
# With the counts above j fixed, each value of c[j] owns a slab, and a slab is indexed like the start of
# the next. So every pass is a run of contiguous multiply-adds. No entry is ever subtracted.

from prefcore._kernels.core.semirings cimport entry, clear, is_zero, plus, settled, times
from prefcore._kernels.core.runs cimport Pulse, must_stop
from prefcore._kernels.tables.store cimport MAX_BAG, Workspace, first_counts, next_counts


cdef inline entry sum_of_eight(const entry* row) noexcept nogil:
    return plus(
        plus(plus(row[0], row[1]), plus(row[2], row[3])), plus(plus(row[4], row[5]), plus(row[6], row[7]))
    )


cdef inline entry row_sum(const entry* row, Py_ssize_t count) noexcept nogil:
    cdef entry sums[8]
    cdef entry total
    cdef Py_ssize_t chunk, i
    cdef int lane
    clear(&total, 1)
    if count >= 8:
        for lane in range(8):
            sums[lane] = row[lane]
        for chunk in range(1, count >> 3):
            for lane in range(8):
                sums[lane] = plus(sums[lane], row[8 * chunk + lane])
        total = sum_of_eight(sums)
    for i in range(count & ~7, count):
        total = plus(total, row[i])
    return total


cdef inline void sum_out_axis(
    const Workspace* space, entry* target, const entry* source, int width, int absorbed, int axis, entry factor,
    Pulse* pulse,
) noexcept nogil:
    """Absorb the element at `axis`, which merges two gaps, and add factor times that to `target`.

    `width` and `absorbed` describe the target.
    """
    cdef const Py_ssize_t* slab = space.offset[axis - 1] + 1
    cdef int counts[MAX_BAG + 2]
    cdef Py_ssize_t i
    cdef int top, x
    first_counts(counts, width, absorbed)
    while True:
        top = counts[axis]
        if axis == 1:
            target[0] = settled(plus(target[0], times(factor, row_sum(source, top))))
            source += top
        else:
            for x in range(top):
                for i in range(slab[x]):
                    target[i] = settled(plus(target[i], times(factor, source[i])))
                source += slab[x]
        target += slab[top]
        if must_stop(pulse, space.offset[axis][top] + 1) or not next_counts(counts, axis, width):
            return


cdef inline void scan_row(
    entry* target, const entry* source, Py_ssize_t top, entry base, entry factor, bint is_ahead
) noexcept nogil:
    """target[y] = base + factor * sum(source[:y] if is_ahead else source[y:top]), for y up to top.

    Past the first eight, an entry is the one eight away plus a window of the source, which vectorises.
    """
    cdef entry totals[8]
    cdef const entry* window
    cdef entry* written
    cdef Py_ssize_t step = 1 if is_ahead else -1, done = 0, chunks = 0, y = 0 if is_ahead else top
    cdef int lane
    if not is_ahead:
        source -= 1  # so that source[y] is what the step away from y adds
    if entry is double:
        chunks = (top - 7) // 8
    while True:
        target[y] = settled(base)
        if done == top:
            return
        if done == 7 and chunks > 0:
            written = target + min(y, y - 7 * step)
            window = source + (0 if is_ahead else y - 7)
            for lane in range(8):
                totals[lane] = written[lane]
            for _ in range(chunks):
                written += 8 * step
                for lane in range(8):
                    totals[lane] = plus(totals[lane], times(factor, sum_of_eight(window + lane)))
                for lane in range(8):
                    written[lane] = totals[lane]
                window += 8 * step
            done, y = done + 8 * chunks, y + 8 * chunks * step
            base = target[y]
        else:
            base = plus(base, times(factor, source[y]))
            done, y = done + 1, y + step


cdef inline void scan_slabs(
    entry* target, const entry* source, const Py_ssize_t* slab, int top, const entry* base, entry factor,
    bint is_ahead, entry* total, Py_ssize_t start,
) noexcept nogil:
    """scan_row, with a slab for each entry. The last slab is at `start`."""
    cdef Py_ssize_t i
    cdef int y
    for i in range(slab[top]):
        total[i] = base[i]
    if is_ahead:
        start = 0
        for y in range(top):
            for i in range(slab[y]):
                target[start + i] = settled(total[i])
                total[i] = plus(total[i], times(factor, source[start + i]))
            start += slab[y]
    for i in range(slab[top]):
        target[start + i] = settled(total[i])
    if not is_ahead:
        for y in range(top - 1, -1, -1):
            start -= slab[y]
            for i in range(slab[y]):
                total[i] = plus(total[i], times(factor, source[start + i]))
                target[start + i] = settled(total[i])


cdef inline void replace_axis(
    const Workspace* space, entry* target, const entry* source, const entry* base, int width, int absorbed,
    int axis, entry factor, bint is_ahead, entry* scratch, Pulse* pulse,
) noexcept nogil:
    """Put a new element at `axis`, and absorb the source's element there, without the table of both.

    The source counts `factor` times where its element is on one side of the new one, in the same gap.
    `base` lacks the axis and holds the rest. With a factor of zero this only splits a gap of `base`.
    """
    cdef const Py_ssize_t* slab = space.offset[axis - 1] + 1
    cdef const Py_ssize_t* starts = space.offset[axis]
    cdef int counts[MAX_BAG + 2]
    cdef Py_ssize_t i
    cdef int top, y
    first_counts(counts, width, absorbed)
    while True:
        top = counts[axis + 1]
        if not is_zero(factor) and axis == 1:
            scan_row(target, source, top, base[0], factor, is_ahead)
        elif not is_zero(factor):
            scan_slabs(target, source, slab, top, base, factor, is_ahead, scratch, starts[top])
        elif axis == 1:
            for i in range(top + 1):
                target[i] = base[0]
        else:
            for y in range(top + 1):
                for i in range(slab[y]):
                    target[starts[y] + i] = base[i]
        target += starts[top + 1]
        source += starts[top]
        base += slab[top]
        if must_stop(pulse, starts[top + 1]) or not next_counts(counts, axis + 1, width):
            return
