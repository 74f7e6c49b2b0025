# What annealing and tempering do with the costs of sixteen chains: a soft and a hard row, in that order.

from prefcore._kernels.core.lanes cimport LANES, Row, Streams, draw_units, logarithm


cdef inline void charge_step(Row log_weights, const double* costs, double soft_step, double hard_step) noexcept nogil:
    cdef int lane
    for lane in range(LANES):
        log_weights[lane] -= soft_step * costs[lane] + hard_step * costs[LANES + lane]


cdef inline void draw_swaps(Row margin, Streams* streams, const double* levels, const double* costs) noexcept nogil:
    """Lanes with a positive margin swap. The hotter state's level and costs are followed by the colder one's."""
    cdef int lane
    draw_units(streams, margin)
    for lane in range(LANES):
        margin[lane] = (levels[2] - levels[0]) * (costs[2 * LANES + lane] - costs[lane]) - logarithm(margin[lane])
        margin[lane] += (levels[3] - levels[1]) * (costs[3 * LANES + lane] - costs[LANES + lane])
