# What the steps on counting tables cost, in nanoseconds on one nominal core, from their shapes alone.

from libc.math cimport log2

from prefcore._kernels.tables.store cimport MAX_BAG
from prefcore._kernels.core.terms cimport Closure, must_precede


cdef enum:
    CACHED_ENTRIES = 300_000  # a larger table is out of cache
    WIDE_BITS = 1800  # a table whose range is larger takes wide entries
    JOIN_WIDE_BITS = 1500  # and so does a join whose interleavings have more, past JOIN_WIDE_ABSORBED elements
    JOIN_WIDE_ABSORBED = 400

ctypedef struct Shape:
    int width
    int absorbed
    int scope[MAX_BAG]
    double orders
    double blocks
    double rows  # in all blocks
    double entries
    bint is_wide

# The values are in prices.pyx.
ctypedef struct Prices:
    double START_NANOSECONDS
    double ORDER_NANOSECONDS  # for each order of the kept elements, and each of them
    double INTRODUCE_NANOSECONDS
    double INTRODUCE_BLOCK_NANOSECONDS  # for each kept element
    double INTRODUCE_ROW_NANOSECONDS
    double INTRODUCE_ENTRY_NANOSECONDS
    double INTRODUCE_WIDE_SLOWDOWN
    double ELIMINATE_NANOSECONDS
    double ELIMINATE_BLOCK_NANOSECONDS  # for each two gaps
    double ELIMINATE_ROW_NANOSECONDS
    double ELIMINATE_ENTRY_NANOSECONDS
    double ELIMINATE_WIDE_SLOWDOWN
    double UNCACHED_SLOWDOWN
    double RECODE_ROW_NANOSECONDS  # of each table that a join or a hanging reads or writes
    double RECODE_ENTRY_NANOSECONDS
    double JOIN_NANOSECONDS
    double JOIN_ROWS_NANOSECONDS  # for two rows that meet
    double JOIN_SCALING_NANOSECONDS  # for the same, and slower in wide numbers
    double JOIN_ENTRIES_NANOSECONDS  # for two entries that meet
    double JOIN_WIDE_SLOWDOWN
    double HANG_NANOSECONDS
    double HANG_ROW_NANOSECONDS
    double HANG_ENTRY_NANOSECONDS
    double HANG_WIDE_SLOWDOWN

ctypedef struct Tariff:
    const Prices* prices
    Closure closure
    double bits_per_element  # how fast a table's range is expected to grow


cdef inline double possible_orders(const Tariff* tariff, const Shape* shape) noexcept nogil:
    """The hook-length formula from both ends: exact on forests, and otherwise a little low."""
    cdef double forward = 1, backward = 1
    cdef int i, j, later, earlier
    if tariff.closure.rows == NULL:
        return shape.orders
    for i in range(shape.width):
        later = earlier = 1
        for j in range(shape.width):
            later += must_precede(&tariff.closure, shape.scope[i], shape.scope[j])
            earlier += must_precede(&tariff.closure, shape.scope[j], shape.scope[i])
        forward *= later
        backward *= earlier
    return max(1.0, shape.orders / min(forward, backward))


cdef inline void size_up(const Tariff* tariff, Shape* shape) noexcept nogil:
    """Fill in the rest of a shape from its scope and `absorbed`."""
    cdef double rows = 1, orders = 1
    cdef int i
    for i in range(1, shape.width):
        rows *= shape.absorbed + i
        orders *= i
    shape.orders = orders * max(shape.width, 1)
    shape.blocks = possible_orders(tariff, shape)
    shape.rows = shape.blocks * rows / orders
    shape.entries = shape.rows * (shape.absorbed + shape.width) / shape.width if shape.width else 1
    shape.is_wide = shape.absorbed * tariff.bits_per_element > <int> WIDE_BITS


cdef inline double table_bytes(const Shape* shape) noexcept nogil:
    return shape.entries * (16 if shape.is_wide else 8) + 8 * shape.orders


cdef inline double introduce_cost(const Prices* prices, const Shape* result) noexcept nogil:
    cdef double an_entry = prices.INTRODUCE_ENTRY_NANOSECONDS
    if result.is_wide:
        an_entry *= prices.INTRODUCE_WIDE_SLOWDOWN
    return (
        prices.INTRODUCE_NANOSECONDS
        + result.orders * result.width * prices.ORDER_NANOSECONDS
        + result.blocks * result.width * prices.INTRODUCE_BLOCK_NANOSECONDS
        + result.rows * prices.INTRODUCE_ROW_NANOSECONDS
        + result.entries * an_entry
    )


cdef inline double eliminate_cost(const Prices* prices, const Shape* source, const Shape* result) noexcept nogil:
    cdef double passes = (result.width + 1) * result.blocks / source.blocks
    cdef double an_entry = prices.ELIMINATE_ENTRY_NANOSECONDS
    if result.is_wide:
        an_entry *= prices.ELIMINATE_WIDE_SLOWDOWN
    if result.entries > <int> CACHED_ENTRIES:
        an_entry *= prices.UNCACHED_SLOWDOWN
    return (
        prices.ELIMINATE_NANOSECONDS
        + result.orders * result.width * prices.ORDER_NANOSECONDS
        + result.blocks * (result.width + 2) * (result.width + 2) * prices.ELIMINATE_BLOCK_NANOSECONDS
        + passes * (source.rows * prices.ELIMINATE_ROW_NANOSECONDS + source.entries * an_entry)
        + result.entries * an_entry
    )


cdef inline bint joins_wide(const Shape* result) noexcept nogil:
    if result.is_wide or result.absorbed <= <int> JOIN_WIDE_ABSORBED:
        return result.is_wide
    return result.absorbed * log2(result.width + 1) > <int> JOIN_WIDE_BITS


cdef inline double recode_cost(const Prices* prices, const Shape* shape) noexcept nogil:
    return shape.rows * prices.RECODE_ROW_NANOSECONDS + shape.entries * prices.RECODE_ENTRY_NANOSECONDS


cdef inline double join_cost(const Prices* prices, const Shape* a, const Shape* b, const Shape* result) noexcept nogil:
    cdef double slowdown = prices.JOIN_WIDE_SLOWDOWN if joins_wide(result) else 1
    cdef double rows = a.rows * b.rows * (prices.JOIN_ROWS_NANOSECONDS + prices.JOIN_SCALING_NANOSECONDS * slowdown)
    cdef double entries = a.entries * b.entries * prices.JOIN_ENTRIES_NANOSECONDS * slowdown
    cdef double recoding = recode_cost(prices, a) + recode_cost(prices, b) + recode_cost(prices, result)
    return prices.JOIN_NANOSECONDS + recoding + (rows + entries) / result.blocks


cdef inline double hang_cost(
    const Prices* prices, const Shape* table, const Shape* branch, const Shape* result
) noexcept nogil:
    cdef double an_entry = prices.HANG_ENTRY_NANOSECONDS * (prices.HANG_WIDE_SLOWDOWN if joins_wide(result) else 1)
    cdef double a_sweep = (result.width + 3) * (result.rows * prices.HANG_ROW_NANOSECONDS + result.entries * an_entry)
    cdef double mean_share = 1.0 / (result.width + 1)
    mean_share += (1 - mean_share) * table.entries / result.entries
    cdef double recoding = recode_cost(prices, table) + recode_cost(prices, result)
    return prices.HANG_NANOSECONDS + recoding + branch.absorbed * mean_share * a_sweep
