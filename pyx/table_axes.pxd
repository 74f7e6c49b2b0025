# Passes along one axis of a block: axis j is the count c[j] (see table_store.pxd).
# With the counts above j fixed, each value of c[j] owns a slab, and a slab is indexed like the start of
# the next. So every pass is a run of contiguous multiply-adds. Nothing is ever subtracted.

from prefcore._kernels.cells cimport cell, clear, is_zero, plus, settled, times
from prefcore._kernels.runs cimport Pulse, must_stop
from prefcore._kernels.table_store cimport MAX_BAG, Workspace, first_counts, next_counts


cdef inline cell row_sum(const cell* row, Py_ssize_t count) noexcept nogil:
    cdef cell sums[8]
    cdef cell total
    cdef Py_ssize_t chunk, i
    cdef int lane
    clear(&total, 1)
    if count >= 8:
        for lane in range(8):
            sums[lane] = row[lane]
        for chunk in range(1, count >> 3):
            for lane in range(8):
                sums[lane] = plus(sums[lane], row[8 * chunk + lane])
        for lane in range(4):
            total = plus(total, plus(sums[lane], sums[lane + 4]))
    for i in range(count & ~7, count):
        total = plus(total, row[i])
    return total


cdef inline void sum_out_axis(
    const Workspace* space, cell* target, const cell* source, int width, int absorbed, int axis, cell factor,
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
    cell* target, const cell* source, Py_ssize_t top, cell base, cell ahead, cell behind
) noexcept nogil:
    """target[y] = base + ahead * sum(source[:y]) + behind * sum(source[y:top]), for y up to top.

    Four cells go at a time, so that only one addition in four waits for the one before.
    """
    cdef cell total = base, one, two, three, four
    cdef Py_ssize_t y = 0
    if not is_zero(ahead):
        while y + 4 <= top:
            one, three = times(ahead, source[y]), times(ahead, source[y + 2])
            two, four = plus(one, times(ahead, source[y + 1])), plus(three, times(ahead, source[y + 3]))
            target[y], target[y + 1] = settled(total), settled(plus(total, one))
            target[y + 2], target[y + 3] = settled(plus(total, two)), settled(plus(plus(total, two), three))
            total = plus(total, plus(two, four))
            y += 4
        while y < top:
            target[y] = settled(total)
            total = plus(total, times(ahead, source[y]))
            y += 1
    total = settled(total)
    for y in range(y, top + 1):
        target[y] = total
    if is_zero(behind):
        return
    clear(&total, 1)
    y = top
    while y >= 4:
        y -= 4
        one, three = times(behind, source[y + 3]), times(behind, source[y + 1])
        two, four = plus(one, times(behind, source[y + 2])), plus(three, times(behind, source[y]))
        target[y + 3] = settled(plus(target[y + 3], plus(total, one)))
        target[y + 2] = settled(plus(target[y + 2], plus(total, two)))
        target[y + 1] = settled(plus(target[y + 1], plus(plus(total, two), three)))
        total = plus(total, plus(two, four))
        target[y] = settled(plus(target[y], total))
    while y > 0:
        y -= 1
        total = plus(total, times(behind, source[y]))
        target[y] = settled(plus(target[y], total))


cdef inline void scan_slabs(
    cell* target, const cell* source, const Py_ssize_t* slab, int top, const cell* base, cell ahead,
    cell behind, cell* total,
) noexcept nogil:
    """scan_row, with a slab for each cell."""
    cdef Py_ssize_t start = 0, i
    cdef int y
    for i in range(slab[top]):
        total[i] = base[i]
    for y in range(top + 1):
        if y == top or is_zero(ahead):
            for i in range(slab[y]):
                target[start + i] = settled(total[i])
        else:
            for i in range(slab[y]):
                target[start + i] = settled(total[i])
                total[i] = plus(total[i], times(ahead, source[start + i]))
        start += slab[y]
    if is_zero(behind):
        return
    start -= slab[top]
    clear(total, slab[top])
    for y in range(top - 1, -1, -1):
        start -= slab[y]
        for i in range(slab[y]):
            total[i] = plus(total[i], times(behind, source[start + i]))
            target[start + i] = settled(plus(target[start + i], total[i]))


cdef inline void replace_axis(
    const Workspace* space, cell* target, const cell* source, const cell* base, int width, int absorbed,
    int axis, cell ahead, cell behind, cell* scratch, Pulse* pulse,
) noexcept nogil:
    """Put a new element at `axis`, and absorb the source's element there, without the table of both.

    The factors apply when the absorbed element is ahead of the new one, or behind it, in the same gap.
    `base` lacks the axis and holds the rest. With both factors zero this only splits a gap of `base`.
    """
    cdef const Py_ssize_t* slab = space.offset[axis - 1] + 1
    cdef int counts[MAX_BAG + 2]
    cdef int top
    first_counts(counts, width, absorbed)
    while True:
        top = counts[axis + 1]
        if axis == 1:
            scan_row(target, source, top, base[0], ahead, behind)
        else:
            scan_slabs(target, source, slab, top, base, ahead, behind, scratch)
        target += space.offset[axis][top + 1]
        source += space.offset[axis][top]
        base += slab[top]
        if must_stop(pulse, space.offset[axis][top + 1]) or not next_counts(counts, axis + 1, width):
            return
