"""The prices in the formulas of costs.pxd, and those formulas in seconds, for passes that are laid out in Python."""

from libc.string cimport memset

from prefcore._kernels.tables.costs cimport (
    Shape,
    Tariff,
    eliminate_cost,
    hang_cost,
    introduce_cost,
    join_cost,
    size_up,
)

cdef double NANOSECOND = 1e-9
cdef double BITS_AN_ELEMENT = 4  # how fast a table's range grows, where the terms are not known
cdef Prices prices = Prices(
    START_NANOSECONDS=100,
    ORDER_NANOSECONDS=15,
    INTRODUCE_NANOSECONDS=600,
    INTRODUCE_BLOCK_NANOSECONDS=40,
    INTRODUCE_ROW_NANOSECONDS=15,
    INTRODUCE_ENTRY_NANOSECONDS=2,
    INTRODUCE_WIDE_SLOWDOWN=2,
    ELIMINATE_NANOSECONDS=900,
    ELIMINATE_BLOCK_NANOSECONDS=14,
    ELIMINATE_ROW_NANOSECONDS=16,
    ELIMINATE_ENTRY_NANOSECONDS=0.5,
    ELIMINATE_WIDE_SLOWDOWN=1.8,
    UNCACHED_SLOWDOWN=2.5,
    RECODE_ROW_NANOSECONDS=70,
    RECODE_ENTRY_NANOSECONDS=4,
    JOIN_NANOSECONDS=2000,
    JOIN_ROWS_NANOSECONDS=28,
    JOIN_SCALING_NANOSECONDS=10,
    JOIN_ENTRIES_NANOSECONDS=0.5,
    JOIN_WIDE_SLOWDOWN=6,
    HANG_NANOSECONDS=4000,
    HANG_ROW_NANOSECONDS=16,
    HANG_ENTRY_NANOSECONDS=0.7,
    HANG_WIDE_SLOWDOWN=2.57,
)


cdef const Prices* step_prices() noexcept nogil:
    return &prices


def get_prices():
    return prices


def set_prices(Prices values):
    """For the benchmark that measures them again."""
    global prices
    prices = values


cdef Shape shape_of(int width, int absorbed, double blocks) noexcept:
    cdef Tariff tariff
    cdef Shape shape
    tariff.closure.rows = NULL
    tariff.bits_per_element = BITS_AN_ELEMENT
    memset(&shape, 0, sizeof(Shape))
    shape.width = width
    shape.absorbed = absorbed
    size_up(&tariff, &shape)
    shape.rows *= blocks / shape.blocks
    shape.entries *= blocks / shape.blocks
    shape.blocks = blocks
    return shape


def entries(int width, int absorbed, double blocks):
    return shape_of(width, absorbed, blocks).entries


def introduce_seconds(int width, int absorbed, double blocks):
    cdef Shape result = shape_of(width, absorbed, blocks)
    return NANOSECOND * introduce_cost(&prices, &result)


def eliminate_seconds(int width, int absorbed, double blocks):
    """With a newcomer, so that the width stays."""
    cdef Shape result = shape_of(width, absorbed, blocks)
    return NANOSECOND * eliminate_cost(&prices, &result, &result)


def join_seconds(int width, int absorbed_a, int absorbed_b, double blocks):
    cdef Shape a = shape_of(width, absorbed_a, blocks), b = shape_of(width, absorbed_b, blocks)
    cdef Shape result = shape_of(width, absorbed_a + absorbed_b, blocks)
    return NANOSECOND * join_cost(&prices, &a, &b, &result)


def hang_seconds(int width, int absorbed, int absorbed_by_branch, double blocks):
    cdef Shape table = shape_of(width, absorbed, blocks), branch = shape_of(1, absorbed_by_branch, 1)
    cdef Shape result = shape_of(width, absorbed + absorbed_by_branch, blocks)
    return NANOSECOND * hang_cost(&prices, &table, &branch, &result)
