# Moves of sixteen chains at once. Element v is at x[v * LANES + lane], in [1, 2], where doubles are evenly spaced.

from libc.float cimport DBL_EPSILON
from libc.math cimport M_LOG2E, fabs, isinf
from libc.stdint cimport uint64_t

from prefcore._kernels.samplers.landscapes cimport HARD, SOFT, Crossing, Link, Terrain
from prefcore._kernels.core.lanes cimport (
    LANES,
    Row,
    Streams,
    draw_units,
    fill_lanes,
    half_to_the,
    higher,
    logarithm,
    lower,
    masked,
    picked,
    sign_mask,
    sort_lanes,
)
from prefcore._kernels.core.machine cimport bits_of, double_of, prefetch
from prefcore._kernels.core.runs cimport Pulse, must_stop
from prefcore._kernels.core.terms cimport HOLDS, Model, Test


cdef enum:
    MAX_NETWORK = 512  # past this many elements, sorting one lane at a time is quicker
    LOOKAHEAD = 12
    MAX_BITS = 800  # between two densities that doubles must tell apart

ctypedef struct Mover:
    const Terrain* terrain
    Streams streams
    Pulse pulse
    double* keys  # these three hold a row for each break of an element, and two more
    double* steps
    double* costs
    double* distances  # a row for each test of a clause, after the rows for FAILS and HOLDS
    double* line  # all the positions in order, and one more row
    double* in_line  # whose they are, in the bits of doubles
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
    cdef double[LANES] low, high, units, old
    cdef double* own = x + v * LANES
    cdef double span = 0
    cdef Py_ssize_t i, count, lane
    find_limits(terrain, x, v, low, high)
    draw_units(&mover.streams, units)
    for i in range(terrain.link_start[v], terrain.link_start[v + 1]):
        span += fabs(terrain.links[i].step) * scales[terrain.links[i].kind]
    cdef bint has_crossings = terrain.crossing_start[v] < terrain.crossing_start[v + 1]
    # Mild steps are carried as ratios of densities, and others as costs in bits.
    cdef bint is_mild = span * M_LOG2E < MAX_BITS and not has_crossings
    if terrain.is_dense:
        count = read_line(mover, v, scales, is_mild, low, high)
        shift(old, own, 0)
    elif span == 0 and not has_crossings:
        for lane in range(LANES):
            own[lane] = low[lane] + units[lane] * (high[lane] - low[lane])
        return
    else:
        count = list_breaks(mover, x, v, scales, is_mild, low, high)
        sort_lanes(mover.keys + LANES, mover.steps + LANES, count)
    shift(mover.keys, low, 0)
    shift(mover.keys + (count + 1) * LANES, high, 0)
    if is_mild:
        multiply_ratios(mover.costs, mover.steps, count)
    else:
        add_costs(mover.costs, mover.keys, mover.steps, count)
    draw_position(own, units, mover.keys, mover.costs, count)
    if terrain.is_dense:
        move_in_line(mover.line, mover.in_line, count, v, old, own)


cdef inline void find_limits(const Terrain* terrain, double* x, Py_ssize_t v, Row low, Row high) noexcept nogil:
    cdef double* other
    cdef Py_ssize_t i, lane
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


cdef inline double step_of(const Link* link, const double* scales, bint is_mild) noexcept nogil:
    cdef double bits = link.step * scales[link.kind] * M_LOG2E
    return half_to_the(bits) if is_mild else bits


cdef inline Py_ssize_t list_breaks(
    Mover* mover, double* x, Py_ssize_t v, const double* scales, bint is_mild, Row low, Row high
) noexcept nogil:
    """Fill the keys and the steps from row 1, in no order, and return how many there are."""
    cdef const Terrain* terrain = mover.terrain
    cdef double* other
    cdef const Link* link
    cdef const Crossing* crossing
    cdef double bits
    cdef Py_ssize_t i, count = 0
    for i in range(terrain.link_start[v], terrain.link_start[v + 1]):
        link, count = &terrain.links[i], count + 1
        if i + LOOKAHEAD < terrain.link_start[terrain.model.size]:
            prefetch(x + <Py_ssize_t> link[LOOKAHEAD].other * LANES)
            prefetch(x + <Py_ssize_t> link[LOOKAHEAD].other * LANES + 8)
        clamp(mover.keys + count * LANES, x + <Py_ssize_t> link.other * LANES, low, high)
        fill_lanes(mover.steps + count * LANES, step_of(link, scales, is_mild))
    for i in range(terrain.crossing_start[v], terrain.crossing_start[v + 1]):
        crossing, count = &terrain.crossings[i], count + 1
        other, bits = x + <Py_ssize_t> crossing.other * LANES, terrain.model.clause_penalty[crossing.clause]
        bits = M_LOG2E * (scales[<int> HARD] if isinf(bits) else bits * scales[<int> SOFT])
        clamp(mover.keys + count * LANES, other, low, high)
        fill_lanes(mover.steps + count * LANES, 0)
        shift(x + v * LANES, other, DBL_EPSILON)
        add_clause(mover, x, crossing.clause, bits, mover.steps + count * LANES)
        shift(x + v * LANES, other, -DBL_EPSILON)
        add_clause(mover, x, crossing.clause, -bits, mover.steps + count * LANES)
    return count


cdef inline Py_ssize_t read_line(
    Mover* mover, Py_ssize_t v, const double* scales, bint is_mild, Row low, Row high
) noexcept nogil:
    """The same for a dense model, in order, with every element as a break."""
    cdef const Terrain* terrain = mover.terrain
    cdef double* step_at = mover.costs
    cdef Py_ssize_t size = terrain.model.size, i
    for i in range(size):
        step_at[i] = is_mild
    for i in range(terrain.link_start[v], terrain.link_start[v + 1]):
        step_at[terrain.links[i].other] = step_of(&terrain.links[i], scales, is_mild)
    for i in range(size):
        clamp(mover.keys + (i + 1) * LANES, mover.line + i * LANES, low, high)
    look_up(mover.steps + LANES, step_at, mover.in_line, size * LANES)
    return size


cdef inline void look_up(Row target, Row table, Row indices, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        target[i] = table[bits_of(indices[i])]


cdef inline void move_in_line(Row line, Row who, Py_ssize_t size, Py_ssize_t v, Row old, Row new) noexcept nogil:
    """Close up the gap that v leaves, and open one where it goes. The line has a spare row at its end."""
    cdef double[LANES] held, held_who
    cdef double place, element
    cdef uint64_t is_before
    cdef Py_ssize_t r, at, lane
    shift(held, new, 0)
    fill_lanes(held_who, double_of(v))
    fill_lanes(line + size * LANES, 3)
    for r in range(size):
        for lane in range(LANES):
            at = r * LANES + lane
            is_before = sign_mask(line[at] - old[lane])
            place, element = picked(line[at], line[at + LANES], is_before), picked(who[at], who[at + LANES], is_before)
            is_before = sign_mask(place - held[lane])
            line[at], who[at] = picked(place, held[lane], is_before), picked(element, held_who[lane], is_before)
            held[lane] = picked(held[lane], place, is_before)
            held_who[lane] = picked(held_who[lane], element, is_before)


cdef inline void form_line(Mover* mover, double* x) noexcept nogil:
    cdef Py_ssize_t v
    for v in range(mover.terrain.model.size):
        shift(mover.line + v * LANES, x + v * LANES, 0)
        fill_lanes(mover.in_line + v * LANES, double_of(v))
    fill_lanes(mover.in_line + mover.terrain.model.size * LANES, 0)
    sort_lanes(mover.line, mover.in_line, mover.terrain.model.size)


cdef inline void multiply_ratios(Row densities, Row steps, Py_ssize_t count) noexcept nogil:
    """Interval i runs from keys[i] to keys[i + 1], and steps[i] belongs to its left end."""
    cdef double[LANES] density
    cdef Py_ssize_t i, lane
    fill_lanes(density, 1)
    fill_lanes(densities, 1)
    for i in range(1, count + 1):
        for lane in range(LANES):
            density[lane] *= steps[i * LANES + lane]
            densities[i * LANES + lane] = density[lane]


cdef inline void add_costs(Row costs, Row keys, Row steps, Py_ssize_t count) noexcept nogil:
    """The same from costs, which it leaves as densities."""
    cdef double[LANES] total, least
    cdef double cost
    cdef Py_ssize_t i, at, lane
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
    for i in range(count + 1):
        for lane in range(LANES):
            at = i * LANES + lane
            costs[at] = half_to_the(lower(higher(costs[at] - least[lane], 0), MAX_BITS))


cdef inline void draw_position(Row own, Row units, Row keys, Row densities, Py_ssize_t count) noexcept nogil:
    """Invert the distribution function, at a target that falls in one interval. Sums pick it out without a branch."""
    cdef double[LANES] target, place, rest, density
    cdef double mass, left
    cdef uint64_t is_reached, is_here
    cdef Py_ssize_t i, at, lane
    fill_lanes(target, 0)
    for i in range(count + 1):
        for lane in range(LANES):
            at = i * LANES + lane
            target[lane] += densities[at] * (keys[at + LANES] - keys[at])
    for lane in range(LANES):
        target[lane], place[lane], rest[lane], density[lane] = target[lane] * units[lane], keys[lane], 0, 0
    for i in range(count + 1):
        for lane in range(LANES):
            at, left = i * LANES + lane, target[lane]
            mass = densities[at] * (keys[at + LANES] - keys[at])
            is_reached = ~sign_mask(left)
            is_here = is_reached & sign_mask(left - mass)
            place[lane] = higher(place[lane], masked(keys[at], is_reached))
            rest[lane] += masked(left, is_here)
            density[lane] += masked(densities[at], is_here)
            target[lane] = left - mass
    for lane in range(LANES):
        own[lane] = place[lane] + rest[lane] / higher(density[lane], 1e-300)


cdef inline void sweep(Mover* mover, double* x, const double* scales) noexcept nogil:
    cdef const Terrain* terrain = mover.terrain
    cdef Py_ssize_t v, links, crossings
    if terrain.is_dense:
        form_line(mover, x)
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
        total[lane] += masked(penalty, sign_mask(second[lane] - first[lane]))


cdef inline void respace(Mover* mover, double* x, int* ranks) noexcept nogil:
    """Draw new positions given the order: sorted uniforms, from exponential gaps. Notes the ranks, unless NULL.

    Single moves even out the gaps only by diffusion, which takes length ** 2 sweeps along a chain.
    """
    cdef Py_ssize_t size = mover.terrain.model.size, r, at, lane
    cdef double* places = mover.line
    cdef double[LANES] total, units
    if size <= MAX_NETWORK:
        form_line(mover, x)
    else:
        for lane in range(LANES):
            sort_by_buckets(mover, x + lane, mover.in_line + lane)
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
            at = bits_of(mover.in_line[r * LANES + lane]) * LANES + lane
            x[at] = 1 + places[r * LANES + lane] * total[lane]
            if ranks != NULL:
                ranks[at] = r


cdef inline void sort_by_buckets(Mover* mover, const double* x, double* order) noexcept nogil:
    """Linear, because the set of positions is uniform whatever the model."""
    cdef Py_ssize_t size = mover.terrain.model.size, v, at
    cdef int* ends = mover.buckets
    cdef int* who = ends + size + 2
    cdef double* own = mover.line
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
        order[v * LANES] = double_of(who[v])
