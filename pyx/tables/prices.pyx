"""The prices of costs.pxd, in seconds, for passes that are laid out in Python."""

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


cdef Shape shape_of(int width, int absorbed, double blocks) noexcept:
    cdef Tariff tariff
    cdef Shape shape
    tariff.closure.rows, tariff.bits_per_element = NULL, 4
    memset(&shape, 0, sizeof(Shape))
    shape.width, shape.absorbed = width, absorbed
    size_up(&tariff, &shape)
    shape.rows, shape.entries = shape.rows * blocks / shape.blocks, shape.entries * blocks / shape.blocks
    shape.blocks = blocks
    return shape


def entries(int width, int absorbed, double blocks):
    return shape_of(width, absorbed, blocks).entries


def introduce_seconds(int width, int absorbed, double blocks):
    cdef Shape result = shape_of(width, absorbed, blocks)
    return 1e-9 * introduce_cost(&result)


def eliminate_seconds(int width, int absorbed, double blocks):
    """With a newcomer, so that the width stays."""
    cdef Shape result = shape_of(width, absorbed, blocks)
    return 1e-9 * eliminate_cost(&result, &result)


def join_seconds(int width, int absorbed_a, int absorbed_b, double blocks):
    cdef Shape a = shape_of(width, absorbed_a, blocks), b = shape_of(width, absorbed_b, blocks)
    cdef Shape result = shape_of(width, absorbed_a + absorbed_b, blocks)
    return 1e-9 * join_cost(&a, &b, &result)


def hang_seconds(int width, int absorbed, int absorbed_by_branch, double blocks):
    cdef Shape table = shape_of(width, absorbed, blocks), branch = shape_of(1, absorbed_by_branch, 1)
    cdef Shape result = shape_of(width, absorbed + absorbed_by_branch, blocks)
    return 1e-9 * hang_cost(&table, &branch, &result)
