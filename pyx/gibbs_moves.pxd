# Moves of sixteen chains at once. Element v is at x[v * LANES + lane], in [1, 2], where doubles are evenly spaced.

from libc.math cimport M_LOG2E, isinf

from prefcore._kernels.landscapes cimport HARD, SOFT, Crossing, Link, Terrain
from prefcore._kernels.lanes cimport (
    LANES,
    Row,
    Streams,
    draw_units,
    fill_lanes,
    half_to_the,
    higher,
    logarithm,
    lower,
    sort_lanes,
)
from prefcore._kernels.machine cimport prefetch
from prefcore._kernels.runs cimport Pulse, must_stop
from prefcore._kernels.terms cimport HOLDS, Model, Test


cdef enum:
    MAX_NETWORK = 2048  # past this many elements, sorting one lane at a time is quicker
    LOOKAHEAD = 12

ctypedef struct Mover:
    const Terrain* terrain
    Streams streams
    Pulse pulse
    double* keys  # these three hold a row for each break of an element, or for each element, and two more
    double* steps
    double* costs
    double* distances  # a row for each test of a clause, after the rows for FAILS and HOLDS
    int* buckets


cdef inline void follow_test(Row distance, Row first, Row second, Row yes, Row no) noexcept nogil:
    cdef double if_yes, if_no, ahead
    cdef int lane
    for lane in range(LANES):
        if_yes, if_no, ahead = yes[lane], no[lane], 1.0 if first[lane] < second[lane] else 0.0
        distance[lane] = lower(if_yes + (1 - ahead), if_no + ahead)


cdef inline void add_clause(Mover* mover, double* x, int clause, double factor, Row total) noexcept nogil:
    """A soft clause counts once if it fails. A hard one counts the tests that would have to change."""
    cdef const Model* model = mover.terrain.model
    cdef const Test* tests = model.tests + model.test_start[clause]
    cdef double* rows = mover.distances
    cdef double most = 1e9 if isinf(model.clause_penalty[clause]) else 1
    cdef int at, lane
    for at in range(model.test_start[clause + 1] - model.test_start[clause] - 1, -1, -1):
        follow_test(
            rows + at * LANES,
            x + <Py_ssize_t> tests[at].first * LANES,
            x + <Py_ssize_t> tests[at].second * LANES,
            rows + tests[at].yes * LANES,
            rows + tests[at].no * LANES,
        )
    for lane in range(LANES):
        total[lane] += factor * lower(rows[lane], most)


cdef inline void prepare_distances(Mover* mover) noexcept nogil:
    fill_lanes(mover.distances - 2 * LANES, 1e9)
    fill_lanes(mover.distances + HOLDS * LANES, 0)


cdef inline void shift(Row target, Row source, double amount) noexcept nogil:
    cdef int lane
    for lane in range(LANES):
        target[lane] = source[lane] + amount


cdef inline void clamp(Row target, Row source, Row low, Row high) noexcept nogil:
    cdef int lane
    for lane in range(LANES):
        target[lane] = lower(higher(source[lane], low[lane]), high[lane])


cdef inline void update(Mover* mover, double* x, Py_ssize_t v, const double* scales) noexcept nogil:
    """Draw v's position given the others'. Its density is constant between those that it is compared with."""
    cdef const Terrain* terrain = mover.terrain
    cdef double[LANES] low, high, units
    cdef double* own = x + v * LANES
    cdef double* other
    cdef const Link* link
    cdef const Crossing* crossing
    cdef double penalty
    cdef Py_ssize_t i, count = 0
    cdef int lane
    fill_lanes(low, 1)
    fill_lanes(high, 2)
    for i in range(terrain.limit_start[2 * v], terrain.limit_start[2 * v + 1]):
        other = x + <Py_ssize_t> terrain.limits[i] * LANES
        for lane in range(LANES):
            low[lane] = higher(low[lane], other[lane])
    for i in range(terrain.limit_start[2 * v + 1], terrain.limit_start[2 * v + 2]):
        other = x + <Py_ssize_t> terrain.limits[i] * LANES
        for lane in range(LANES):
            high[lane] = lower(high[lane], other[lane])
    for i in range(terrain.link_start[v], terrain.link_start[v + 1]):
        link, count = &terrain.links[i], count + 1
        if i + LOOKAHEAD < terrain.link_start[terrain.model.size]:
            prefetch(x + <Py_ssize_t> link[LOOKAHEAD].other * LANES)
            prefetch(x + <Py_ssize_t> link[LOOKAHEAD].other * LANES + 8)
        clamp(mover.keys + count * LANES, x + <Py_ssize_t> link.other * LANES, low, high)
        fill_lanes(mover.steps + count * LANES, link.step * scales[link.kind] * M_LOG2E)
    for i in range(terrain.crossing_start[v], terrain.crossing_start[v + 1]):
        crossing, count = &terrain.crossings[i], count + 1
        other, penalty = x + <Py_ssize_t> crossing.other * LANES, terrain.model.clause_penalty[crossing.clause]
        penalty = M_LOG2E * (scales[<int> HARD] if isinf(penalty) else penalty * scales[<int> SOFT])
        clamp(mover.keys + count * LANES, other, low, high)
        fill_lanes(mover.steps + count * LANES, 0)
        shift(own, other, 2.220446049250313e-16)
        add_clause(mover, x, crossing.clause, penalty, mover.steps + count * LANES)
        shift(own, other, -2.220446049250313e-16)
        add_clause(mover, x, crossing.clause, -penalty, mover.steps + count * LANES)
    draw_units(&mover.streams, units)
    if count == 0:
        for lane in range(LANES):
            own[lane] = low[lane] + units[lane] * (high[lane] - low[lane])
        return
    sort_lanes(mover.keys + LANES, mover.steps + LANES, count)
    shift(mover.keys, low, 0)
    shift(mover.keys + (count + 1) * LANES, high, 0)
    draw_position(own, units, mover.keys, mover.steps, mover.costs, count)


cdef inline void draw_position(Row own, Row units, Row keys, Row steps, Row costs, Py_ssize_t count) noexcept nogil:
    """Interval i runs from keys[i] to keys[i + 1], and entering it from the left costs steps[i] bits."""
    cdef double[LANES] total, least, start, rest, density
    cdef double cost, mass
    cdef Py_ssize_t i, at, lane
    cdef bint is_reached
    # Rises are summed from the left and falls from the right, so that a huge step cannot swamp a small one.
    fill_lanes(total, 0)
    fill_lanes(costs + count * LANES, 0)
    for i in range(count, 0, -1):
        for lane in range(LANES):
            total[lane] += higher(-steps[i * LANES + lane], 0)
            costs[(i - 1) * LANES + lane] = total[lane]
    fill_lanes(total, 0)
    fill_lanes(steps, 0)
    fill_lanes(least, 1e300)
    for i in range(count + 1):
        for lane in range(LANES):
            at = i * LANES + lane
            total[lane] += higher(steps[at], 0)
            costs[at] += total[lane]
            cost = costs[at]
            least[lane] = lower(least[lane], cost if keys[at + LANES] > keys[at] else 1e300)
    fill_lanes(total, 0)
    for i in range(count + 1):
        for lane in range(LANES):
            at = i * LANES + lane
            costs[at] = half_to_the(lower(higher(costs[at] - least[lane], 0), 800))
            total[lane] += costs[at] * (keys[at + LANES] - keys[at])
    for lane in range(LANES):
        total[lane], start[lane], rest[lane], density[lane] = total[lane] * units[lane], keys[lane], 0, 1
    for i in range(count + 1):
        for lane in range(LANES):
            at = i * LANES + lane
            cost, mass = costs[at], costs[at] * (keys[at + LANES] - keys[at])
            is_reached = (total[lane] >= 0) & (total[lane] < mass)
            start[lane] = choose(is_reached, keys[at], start[lane])
            rest[lane] = choose(is_reached, total[lane], rest[lane])
            density[lane] = choose(is_reached, cost, density[lane])
            total[lane] -= mass
    for lane in range(LANES):
        own[lane] = start[lane] + rest[lane] / density[lane]


cdef inline double choose(bint condition, double yes, double no) noexcept nogil:
    return yes if condition else no


cdef inline void sweep(Mover* mover, double* x, const double* scales) noexcept nogil:
    cdef const Terrain* terrain = mover.terrain
    cdef Py_ssize_t v, links, crossings
    for v in range(terrain.model.size):
        update(mover, x, v, scales)
        links = terrain.link_start[v + 1] - terrain.link_start[v]
        crossings = terrain.crossing_start[v + 1] - terrain.crossing_start[v]
        if must_stop(&mover.pulse, LANES * (1 + links + crossings * terrain.most_tests)):
            return


cdef inline void measure(Mover* mover, double* x, Row soft, Row hard) noexcept nogil:
    """What the terms that are not fixed cost, before their scales."""
    cdef const Model* model = mover.terrain.model
    cdef Py_ssize_t i
    fill_lanes(soft, 0)
    fill_lanes(hard, 0)
    for i in range(model.pairs):
        if not mover.terrain.is_fixed[i]:
            add_pair(
                hard if isinf(model.penalty[i]) else soft,
                x + <Py_ssize_t> model.first[i] * LANES,
                x + <Py_ssize_t> model.second[i] * LANES,
                1 if isinf(model.penalty[i]) else model.penalty[i],
            )
    for i in range(model.clauses):
        if isinf(model.clause_penalty[i]):
            add_clause(mover, x, i, 1, hard)
        else:
            add_clause(mover, x, i, model.clause_penalty[i], soft)


cdef inline void add_pair(Row total, Row first, Row second, double penalty) noexcept nogil:
    cdef int lane
    for lane in range(LANES):
        total[lane] += choose(first[lane] > second[lane], penalty, 0)


cdef inline void respace(Mover* mover, double* x, int* ranks) noexcept nogil:
    """Draw new positions given the order: sorted uniforms, from exponential gaps. Notes the ranks, unless NULL.

    Single moves even out the gaps only by diffusion, which takes length ** 2 sweeps along a chain.
    """
    cdef Py_ssize_t size = mover.terrain.model.size, r, at, lane
    cdef double* places = mover.keys
    cdef double* order = mover.steps
    cdef double[LANES] total, units
    if size <= MAX_NETWORK:
        for r in range(size):
            shift(places + r * LANES, x + r * LANES, 0)
            fill_lanes(order + r * LANES, r)
        sort_lanes(places, order, size)
    else:
        for lane in range(LANES):
            sort_by_buckets(mover, x + lane, order + lane)
    fill_lanes(total, 0)
    for r in range(size + 1):
        draw_units(&mover.streams, units)
        for lane in range(LANES):
            total[lane] -= logarithm(units[lane])
        shift(places + r * LANES, total, 0)
    for lane in range(LANES):
        total[lane] = 1 / total[lane]
    for r in range(size):
        for lane in range(LANES):
            at = <Py_ssize_t> order[r * LANES + lane] * LANES + lane
            x[at] = 1 + places[r * LANES + lane] * total[lane]
            if ranks != NULL:
                ranks[at] = r


cdef inline void sort_by_buckets(Mover* mover, const double* x, double* order) noexcept nogil:
    """Linear, because the set of positions is uniform whatever the model."""
    cdef Py_ssize_t size = mover.terrain.model.size, v, at
    cdef int* ends = mover.buckets
    cdef int* who = ends + size + 2
    cdef double* own = mover.keys
    cdef double* ordered = own + size
    cdef double place
    cdef int moved
    for v in range(size + 2):
        ends[v] = 0
    for v in range(size):
        own[v] = lower(x[v * LANES] - 1, 1)
        ends[<int> (own[v] * size) + 1] += 1
    for v in range(size):
        ends[v + 1] += ends[v]
    for v in range(size):
        at = ends[<int> (own[v] * size)]
        ends[<int> (own[v] * size)] += 1
        ordered[at], who[at] = own[v], v
    for v in range(1, size):
        place, moved, at = ordered[v], who[v], v
        while at and ordered[at - 1] > place:
            ordered[at], who[at], at = ordered[at - 1], who[at - 1], at - 1
        ordered[at], who[at] = place, moved
    for v in range(size):
        order[v * LANES] = who[v]
