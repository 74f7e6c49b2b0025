"""Memory for counting tables, and the choice between double and wide entries.

Each step bounds the range of its result before it runs. It uses doubles only if nothing can underflow
or overflow, so the choice never changes an answer beyond rounding.
"""

from libc.limits cimport LLONG_MAX
from libc.math cimport floor
from libc.string cimport memset

from prefcore._kernels.core.semirings cimport assign, is_zero, real, shifted, widened
from prefcore._kernels.core.machine cimport bits_of, dispatched, double_of
from prefcore._kernels.core.runs cimport release, reserve


cdef enum:
    DOUBLE_BITS = 1900  # of the 2,045 that doubles span; the rest is headroom for running sums
    WIDE_STEPS = 24  # between checks on whether a wide table would fit doubles again

cdef double EXPONENT_BIAS = 2.0 ** 52  # makes any wide exponent positive, so that its bits sort as it does


cdef bint open_table(
    Workspace* space, Table* table, const int* scope, int width, int absorbed
) noexcept nogil:
    """Start a table that has no blocks yet. Like the others here, False if the run must stop."""
    cdef int i
    memset(table, 0, sizeof(Table))
    table.width, table.absorbed, table.orders = width, absorbed, 1
    for i in range(width):
        table.scope[i] = scope[i]
        table.orders *= i + 1
    table.block_entries = entry_count(space, width, absorbed)
    table.block_of = <int*> reserve(space.control, 2.0 * table.orders * sizeof(int))
    if table.block_of == NULL:
        return False
    table.order_of = table.block_of + table.orders
    memset(table.block_of, 0xFF, table.orders * sizeof(int))
    return True


cdef inline double bytes_of(const Table* table, bint is_wide) noexcept nogil:
    return <double> table.blocks * table.block_entries * entry_size(is_wide)


cdef inline double centre(const Table* table) noexcept nogil:
    return floor((table.low + table.high) / 2)


cdef bint fill_table(Workspace* space, Table* table, bint is_wide, double low, double high) noexcept nogil:
    """Take memory for the blocks that were added."""
    table.is_wide, table.low, table.high = is_wide, low, high
    table.shift = 0 if is_wide else centre(table)
    table.entries = reserve(space.control, bytes_of(table, is_wide))
    return table.entries != NULL


cdef void close_table(Workspace* space, Table* table) noexcept nogil:
    release(space.control, table.block_of, 2.0 * table.orders * sizeof(int))
    release(space.control, table.entries, bytes_of(table, table.is_wide))
    table.block_of, table.entries = NULL, NULL


cdef inline void bound_exponents(const real* entries, Py_ssize_t count, Table* table) noexcept nogil:
    # Whole numbers, because their minimum vectorises and that of doubles does not.
    cdef long long low = LLONG_MAX, high = 0, code
    cdef Py_ssize_t i
    for i in range(count):
        if real is double:
            code = bits_of(entries[i]) >> 52
        else:
            code = 0 if is_zero(entries[i]) else bits_of(entries[i].exponent + EXPONENT_BIAS)
        low, high = min(low, code if code else LLONG_MAX), max(high, code)
    if high == 0:
        table.low = table.high = table.shift
    elif real is double:
        table.low, table.high = table.shift + low - 1023, table.shift + high - 1022
    else:
        table.low, table.high = double_of(low) - EXPONENT_BIAS, double_of(high) - EXPONENT_BIAS + 1


cdef dispatched measure(Table* table) noexcept nogil:
    """Tighten the bounds to the entries as they are."""
    if table.is_wide:
        bound_exponents(<const Wide*> table.entries, table.blocks * table.block_entries, table)
    else:
        bound_exponents(<const double*> table.entries, table.blocks * table.block_entries, table)
    table.age = 0


cdef dispatched copy_shifted(void* target, bint is_wide, const Table* table, double bits) noexcept nogil:
    cdef Py_ssize_t count = table.blocks * table.block_entries, i
    if is_wide:
        for i in range(count):
            (<Wide*> target)[i] = shifted(widened((<double*> table.entries)[i]), bits)
    elif table.is_wide:
        for i in range(count):
            assign(<double*> target + i, shifted((<Wide*> table.entries)[i], bits))
    else:
        for i in range(count):
            assign(<double*> target + i, shifted(widened((<double*> target)[i]), bits))


cdef bint convert(Workspace* space, Table* table, bint is_wide) noexcept nogil:
    cdef double shift = 0 if is_wide else centre(table)
    cdef void* entries
    if is_wide != table.is_wide:
        entries = reserve(space.control, bytes_of(table, is_wide))
        if entries == NULL:
            return False
        copy_shifted(entries, is_wide, table, table.shift - shift)
        release(space.control, table.entries, bytes_of(table, table.is_wide))
        table.entries, table.is_wide = entries, is_wide
    elif shift != table.shift:
        copy_shifted(table.entries, False, table, table.shift - shift)
    table.shift = shift
    return True


cdef inline double span(const Table* table) noexcept nogil:
    return 0 if table == NULL else table.high - table.low


cdef inline void refresh(Table* table) noexcept nogil:
    if table != NULL and table.age >= (WIDE_STEPS if table.is_wide else 1):
        measure(table)


cdef bint align_entries(Workspace* space, Table* a, Table* b, double growth) noexcept nogil:
    """Give a step's inputs (b may be NULL) the narrowest entries that allow `growth` more bits of range."""
    if space.modulus:
        return True
    if growth < DOUBLE_BITS < span(a) + span(b) + growth:
        refresh(a)
        refresh(b)
    cdef bint is_wide = span(a) + span(b) + growth > DOUBLE_BITS
    return convert(space, a, is_wide) and (b == NULL or convert(space, b, is_wide))
