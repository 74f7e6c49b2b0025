# A network's tables, read by sixteen chains at once. `x` is [variable, lane].

from libc.math cimport M_LOG2E

from prefcore._kernels.core.lanes cimport LANES, Row, Streams, draw_units, fill_lanes, half_to_the, higher, lower
from prefcore._kernels.core.machine cimport prefetch
from prefcore._kernels.factors.blocks cimport Layout, Links
from prefcore._kernels.factors.networks cimport Factors


cdef inline void find_entries(
    const Factors* factors, const int* x, Py_ssize_t f, int skipped, int* entries
) noexcept nogil:
    """Each lane's entry in a table, leaving out the last `skipped` variables."""
    cdef Py_ssize_t i, lane
    cdef const int* values
    cdef int size
    for lane in range(LANES):
        entries[lane] = 0
    for i in range(factors.starts[f], factors.starts[f + 1] - skipped):
        values = x + <Py_ssize_t> factors.variables[i] * LANES
        size = factors.sizes[factors.variables[i]]
        for lane in range(LANES):
            entries[lane] = entries[lane] * size + values[lane]


cdef inline void set_gate(const Layout* layout, int* x, Py_ssize_t f) noexcept nogil:
    cdef const double* costs = layout.costs + layout.factors.entry_starts[f]
    cdef int* own = x + <Py_ssize_t> layout.factors.variables[layout.factors.starts[f + 1] - 1] * LANES
    cdef int[LANES] entries
    cdef Py_ssize_t lane
    find_entries(layout.factors, x, f, 1, entries)
    for lane in range(LANES):
        own[lane] = costs[2 * entries[lane]] < 0


cdef inline void add_factor(const Layout* layout, const int* x, Py_ssize_t f, Row soft, Row hard) noexcept nogil:
    cdef const double* costs = layout.costs + layout.factors.entry_starts[f]
    cdef int[LANES] entries
    cdef double cost
    cdef Py_ssize_t lane
    find_entries(layout.factors, x, f, 0, entries)
    for lane in range(LANES):
        cost = costs[entries[lane]]
        soft[lane] += higher(cost, 0)
        hard[lane] -= lower(cost, 0)


cdef inline void add_links(
    const Links* links, const int* x, int v, Py_ssize_t end, Py_ssize_t last, Row lean
) noexcept nogil:
    """What a variable's truth costs, by its links up to `end`. `last` is the last link of all."""
    cdef const int* values
    cdef Py_ssize_t i, lane
    fill_lanes(lean, links.biases[v])
    for i in range(links.start[v], end):
        prefetch(x + <Py_ssize_t> links.item[min(i + 16, last)].other * LANES)
        values = x + <Py_ssize_t> links.item[i].other * LANES
        for lane in range(LANES):
            lean[lane] += links.item[i].step * values[lane]


cdef inline void add_up(double* costs, Py_ssize_t count, Row least, Row total) noexcept nogil:
    """Turn rows of costs into running sums of their weights, relative to that of the least cost."""
    cdef Py_ssize_t state, lane
    fill_lanes(least, 1e300)
    fill_lanes(total, 0)
    for state in range(count):
        for lane in range(LANES):
            least[lane] = lower(least[lane], costs[state * LANES + lane])
    for state in range(count):
        for lane in range(LANES):
            total[lane] += half_to_the(lower((costs[state * LANES + lane] - least[lane]) * M_LOG2E, 800))
            costs[state * LANES + lane] = total[lane]


cdef inline void draw_state(double* costs, Py_ssize_t count, Streams* streams, int* chosen) noexcept nogil:
    """In each lane a row, with a chance in proportion to exp(-cost). It uses up the costs."""
    cdef double[LANES] least, total, target
    cdef Py_ssize_t state, lane
    add_up(costs, count, least, total)
    draw_units(streams, target)
    for lane in range(LANES):
        chosen[lane] = 0
        target[lane] *= total[lane]
    for state in range(count - 1):
        for lane in range(LANES):
            chosen[lane] += costs[state * LANES + lane] < target[lane]
