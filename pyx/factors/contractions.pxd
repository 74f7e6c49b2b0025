# Multiply tables on discrete variables, and sum one variable out.

from libc.stdlib cimport free, malloc

from prefcore._kernels.factors.bucket_trees cimport MAX_AXES
from prefcore._kernels.core.semirings cimport assign, plus, real, settled, times, wide_one, wide_zero
from prefcore._kernels.core.runs cimport OUT_OF_MEMORY, Control, Pulse, must_stop


cdef enum:
    CHUNK = 8  # entries that one vector holds
    MIN_ROW = 64  # for a row that spans several axes

cdef enum Reading:
    CONSTANT  # along a row of the result
    STRAIGHT
    SCATTERED

# Row-major entries on ascending axes.
ctypedef struct Table:
    void* entries
    Py_ssize_t count
    const int* axes
    int rank
    Table* following

ctypedef struct Operand:
    const void* entries
    Reading reading
    Py_ssize_t summed_stride
    Py_ssize_t[MAX_AXES] strides  # for each axis of the result
    Py_ssize_t* offsets  # along a row, if SCATTERED

# The result is made a row at a time, and its last axes make up a row.
ctypedef struct Contraction:
    Table* result
    Operand* operands
    int count
    int outer_rank
    int[MAX_AXES] sizes
    Py_ssize_t row, rows, summed


cdef inline bint lay_out(
    Contraction* job, Table* result, const Table* tables, int summed_axis, const int* sizes, Control* control
) noexcept nogil:
    """Plan the product of a list of tables. `summed_axis` may be -1. The caller frees job.operands."""
    cdef const Table* table = tables
    cdef int axis = result.rank, k
    job.result, job.count, job.row, job.summed = result, 0, 1, sizes[summed_axis] if summed_axis >= 0 else 1
    for k in range(result.rank):
        job.sizes[k] = sizes[result.axes[k]]
    while axis and job.row < (CHUNK if axis == result.rank - 1 else MIN_ROW):
        axis -= 1
        job.row *= job.sizes[axis]
    job.outer_rank, job.rows = axis, result.count // job.row
    while table != NULL:
        job.count, table = job.count + 1, table.following
    job.operands = <Operand*> malloc(job.count * (sizeof(Operand) + job.row * sizeof(Py_ssize_t)) + 1)
    if job.operands == NULL:
        control.stop = OUT_OF_MEMORY
        return False
    for k in range(job.count):
        job.operands[k].offsets = <Py_ssize_t*> (job.operands + job.count) + k * job.row
        align(&job.operands[k], tables, job, summed_axis)
        tables = tables.following
    return True


cdef inline void align(Operand* operand, const Table* table, const Contraction* job, int summed_axis) noexcept nogil:
    cdef int own = table.rank - 1, inner = 0, k
    cdef Py_ssize_t stride = 1, filled = 1, i
    for k in range(job.result.rank - 1, -1, -1):
        operand.strides[k] = 0
        if own >= 0 and table.axes[own] == job.result.axes[k]:
            operand.strides[k], stride, own = stride, stride * job.sizes[k], own - 1
            inner += k >= job.outer_rank
    operand.entries, operand.summed_stride = table.entries, stride if own == 0 and table.axes[0] == summed_axis else 0
    operand.reading = CONSTANT if inner == 0 else STRAIGHT if inner == job.result.rank - job.outer_rank else SCATTERED
    if operand.reading == SCATTERED:
        operand.offsets[0] = 0
        for k in range(job.result.rank - 1, job.outer_rank - 1, -1):
            for i in range(filled, filled * job.sizes[k]):
                operand.offsets[i] = operand.offsets[i - filled] + operand.strides[k]
            filled *= job.sizes[k]


cdef inline Py_ssize_t scratch_entries(const Contraction* job) noexcept nogil:
    return job.summed * (job.row + 1) + job.count


cdef inline void fill_rows(
    const Contraction* job, Py_ssize_t first, Py_ssize_t last, real* scratch, Pulse* pulse
) noexcept nogil:
    """With nothing summed, the result may be the first operand."""
    cdef real* weights = scratch
    cdef real* folded = weights + job.summed
    cdef Py_ssize_t* at = <Py_ssize_t*> (folded + job.summed * job.row)
    cdef int[MAX_AXES] digits
    cdef Py_ssize_t _row, rest = first
    cdef int k, axis
    cdef real* target = <real*> job.result.entries + first * job.row
    for k in range(job.count):
        at[k] = 0
    for axis in range(job.outer_rank - 1, -1, -1):
        digits[axis], rest = rest % job.sizes[axis], rest // job.sizes[axis]
        for k in range(job.count):
            at[k] += digits[axis] * job.operands[k].strides[axis]
    for _row in range(first, last):
        fill_row(job, target, at, weights, folded)
        target += job.row
        for axis in range(job.outer_rank - 1, -1, -1):
            digits[axis] = digits[axis] + 1 if digits[axis] + 1 < job.sizes[axis] else 0
            for k in range(job.count):
                at[k] += job.operands[k].strides[axis] * (1 if digits[axis] else 1 - job.sizes[axis])
            if digits[axis]:
                break
        if must_stop(pulse, job.row * job.summed * job.count + 1):
            return


cdef inline void fill_row(
    const Contraction* job, real* target, const Py_ssize_t* at, real* weights, real* folded
) noexcept nogil:
    """Gather the operands into one weight and at most two rows for each summed value."""
    cdef const real* left = NULL
    cdef const real* right = NULL
    cdef const real* entries
    cdef const Operand* operand
    cdef Py_ssize_t left_stride = 0, right_stride = 0, v, i, start
    cdef bint has_weights = False, has_folded = False
    cdef int k
    for k in range(job.count):
        operand, entries = &job.operands[k], <const real*> job.operands[k].entries + at[k]
        if operand.reading == CONSTANT:
            if has_weights:
                for v in range(job.summed):
                    weights[v] = settled(times(weights[v], entries[v * operand.summed_stride]))
            else:
                for v in range(job.summed):
                    weights[v] = entries[v * operand.summed_stride]
            has_weights = True
        elif operand.reading == STRAIGHT and left == NULL:
            left, left_stride = entries, operand.summed_stride
        elif operand.reading == STRAIGHT and right == NULL:
            right, right_stride = entries, operand.summed_stride
        else:
            if right != NULL and not has_folded:
                for v in range(job.summed):
                    for i in range(job.row):
                        folded[v * job.row + i] = right[v * right_stride + i]
                has_folded = True
            for v in range(job.summed):
                fold(folded + v * job.row, entries + v * operand.summed_stride, operand, job.row, has_folded)
            right, right_stride, has_folded = folded, job.row, True
    for v in range(0 if has_weights else job.summed):
        assign(&weights[v], wide_one())
    if left == NULL:
        left, left_stride, right = right, right_stride, NULL
    if left == NULL:  # no operand is on the row's axes
        for i in range(job.row):
            assign(&folded[i], wide_one())
        left = folded
    if job.summed == 1 or job.row < CHUNK:
        sum_rows(target, job.row, job.summed, weights, left, left_stride, right, right_stride)
        return
    # Several vectors at once hide the latency of a sum. The last chunk may overlap the one before.
    start = 0
    while start < job.row:
        if real is double and job.row >= 3 * CHUNK and job.row - start > 2 * CHUNK:
            start = min(start + 3 * CHUNK, job.row)
            sum_chunk(target, start, 3 * CHUNK, job.summed, weights, left, left_stride, right, right_stride)
        elif real is double and job.row >= 2 * CHUNK and job.row - start > CHUNK:
            start = min(start + 2 * CHUNK, job.row)
            sum_chunk(target, start, 2 * CHUNK, job.summed, weights, left, left_stride, right, right_stride)
        else:
            start = min(start + CHUNK, job.row)
            sum_chunk(target, start, CHUNK, job.summed, weights, left, left_stride, right, right_stride)


cdef inline void fold(
    real* row, const real* entries, const Operand* operand, Py_ssize_t count, bint has
) noexcept nogil:
    cdef Py_ssize_t i
    if not has:
        for i in range(count):
            row[i] = entries[operand.offsets[i]]
    elif operand.reading == STRAIGHT:
        for i in range(count):
            row[i] = settled(times(row[i], entries[i]))
    else:
        for i in range(count):
            row[i] = settled(times(row[i], entries[operand.offsets[i]]))


cdef inline void sum_rows(
    real* target,
    Py_ssize_t count,
    Py_ssize_t summed,
    const real* weights,
    const real* left,
    Py_ssize_t left_stride,
    const real* right,
    Py_ssize_t right_stride,
) noexcept nogil:
    cdef Py_ssize_t v, i
    cdef real term, weight = weights[0]
    if right == NULL:
        for i in range(count):
            target[i] = settled(times(weight, left[i]))
    else:
        for i in range(count):
            target[i] = settled(times(times(weight, left[i]), right[i]))
    for v in range(1, summed):
        for i in range(count):
            term = times(weights[v], left[v * left_stride + i])
            target[i] = settled(plus(target[i], term if right == NULL else times(term, right[v * right_stride + i])))


cdef inline void sum_chunk(
    real* target,
    Py_ssize_t end,
    Py_ssize_t width,
    Py_ssize_t summed,
    const real* weights,
    const real* left,
    Py_ssize_t left_stride,
    const real* right,
    Py_ssize_t right_stride,
) noexcept nogil:
    cdef real[3 * CHUNK] total
    cdef real weight
    cdef Py_ssize_t start = end - width, v, i
    for i in range(width):
        assign(&total[i], wide_zero())
    left += start
    if right == NULL:
        for v in range(summed):
            weight = weights[v]
            for i in range(width):
                total[i] = plus(total[i], times(weight, left[i]))
            left += left_stride
    else:
        right += start
        for v in range(summed):
            weight = weights[v]
            for i in range(width):
                total[i] = plus(total[i], times(times(weight, left[i]), right[i]))
            left, right = left + left_stride, right + right_stride
    for i in range(width):
        target[start + i] = settled(total[i])
