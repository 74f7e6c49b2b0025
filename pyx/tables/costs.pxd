# What the steps on counting tables cost, in nanoseconds on one nominal core, from their shapes alone.

from libc.math cimport log2

from prefcore._kernels.tables.store cimport MAX_BAG
from prefcore._kernels.core.terms cimport Closure, must_precede


ctypedef struct Shape:
    int width
    int absorbed
    int scope[MAX_BAG]
    double orders
    double blocks
    double rows  # in all blocks
    double entries
    bint is_wide

ctypedef struct Tariff:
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
    shape.is_wide = shape.absorbed * tariff.bits_per_element > 1800


cdef inline double table_bytes(const Shape* shape) noexcept nogil:
    return shape.entries * (16 if shape.is_wide else 8) + 8 * shape.orders


cdef inline double introduce_cost(const Shape* result) noexcept nogil:
    return (
        600 + result.orders * 15 * result.width + result.blocks * 40 * result.width + result.rows * 15
        + result.entries * (4.0 if result.is_wide else 2.0)
    )


cdef inline double eliminate_cost(const Shape* source, const Shape* result) noexcept nogil:
    cdef double passes = (result.width + 1) * result.blocks / source.blocks
    cdef double entry_cost = 0.9 if result.is_wide else 0.5
    if result.entries > 300000:  # out of cache
        entry_cost *= 2.5
    return (
        900 + result.orders * 15 * result.width + result.blocks * 14 * (result.width + 2) * (result.width + 2)
        + passes * (source.rows * 16 + source.entries * entry_cost) + result.entries * entry_cost
    )


cdef inline bint joins_wide(const Shape* result) noexcept nogil:
    return result.is_wide or (result.absorbed > 400 and result.absorbed * log2(result.width + 1) > 1500)


cdef inline double join_cost(const Shape* a, const Shape* b, const Shape* result) noexcept nogil:
    cdef double scale = 6 if joins_wide(result) else 1
    return (
        2000 + (a.rows + b.rows + result.rows) * 70 + (a.entries + b.entries + result.entries) * 4
        + (a.rows * b.rows * (28 + 10 * scale) + a.entries * b.entries * 0.5 * scale) / result.blocks
    )


cdef inline double hang_cost(const Shape* table, const Shape* branch, const Shape* result) noexcept nogil:
    cdef double entry_cost = (result.width + 3) * (1.8 if joins_wide(result) else 0.7)
    cdef double mean_share = 1.0 / (result.width + 1)
    mean_share += (1 - mean_share) * table.entries / result.entries
    return (
        4000 + (table.rows + result.rows) * 70 + (table.entries + result.entries) * 4
        + branch.absorbed * mean_share * (result.rows * (result.width + 3) * 16 + result.entries * entry_cost)
    )
