"""The total weight of the orderings that agree with each ballot, and who is ahead of whom in them.

Such an ordering interleaves the ballot's tiers with the elements that it leaves out. So its prefixes are a stop,
which is some whole tiers and part of the next, and a set U of those left out. A table has a row for each stop
and a column for each U, and the factor for placing v is a product: that of the stop, and that of U.
"""

import numpy as np

from cython.parallel cimport parallel
from libc.math cimport INFINITY, M_LN2, lgamma, log
from libc.string cimport memset

from prefcore._kernels.core.semirings cimport (
    Wide,
    assign,
    clear,
    is_zero,
    narrowed,
    plus,
    quotient,
    real,
    settled,
    times,
    wide,
    wide_exp,
    wide_one,
    widened,
)
from prefcore._kernels.core.machine cimport dispatched, flush_denormals, lowest_bit, restore_denormals, thread_number
from prefcore._kernels.core.runs cimport Arena, Control, Pulse, Run, charge, must_stop, next_task, pulse_of


cdef enum:
    SHARES = 8  # of the ballots, each with sums of its own, so that threads do not change the rounding
    MOST_BITS = 20

MAX_BITS = MOST_BITS

ctypedef struct Election:
    int size
    Py_ssize_t ballots
    const Py_ssize_t* starts
    const int* elements
    const int* tiers
    const double* counts  # NULL for the totals alone
    const double* factor  # [u * size + v], for u ahead of v
    const Wide* wide_factor
    bint may_underflow
    double* logs

# One thread's scratch. Elements are renumbered: those left out come first, and then the ballot's in order.
ctypedef struct Desk:
    Pulse pulse
    int size
    int free  # elements left out
    int tiers
    int* element  # by new number
    int* tier_start
    Py_ssize_t stops
    void* factor
    void* by_set  # [v << free | U]
    void* by_tiers  # [tier * size + v]: for the tiers before it
    void* by_stop  # [v], for the stop in hand
    void* forward
    void* backward
    double* set_flows  # as by_set
    double* stop_flows


cdef double seat(Desk* desk, const Election* election, Py_ssize_t ballot) noexcept nogil:
    """Number the elements and the stops. Returns the log of the number of orderings that agree."""
    cdef Py_ssize_t start = election.starts[ballot], i
    cdef int size = election.size, length = election.starts[ballot + 1] - start, v, tied
    cdef double orderings = lgamma(size + 1) - lgamma(length + 1)
    memset(desk.tier_start, 0, size * sizeof(int))
    for i in range(length):
        desk.tier_start[election.elements[start + i]] = 1
    desk.free, desk.tiers, desk.stops = 0, 0, 1
    for v in range(size):
        if not desk.tier_start[v]:
            desk.element[desk.free] = v
            desk.free += 1
    for i in range(length):
        desk.element[desk.free + i] = election.elements[start + i]
        if i == 0 or election.tiers[start + i] != election.tiers[start + i - 1]:
            desk.tier_start[desk.tiers] = desk.free + i
            desk.tiers += 1
    desk.tier_start[desk.tiers] = desk.tier_start[desk.tiers + 1] = size
    for i in range(desk.tiers):
        tied = desk.tier_start[i + 1] - desk.tier_start[i]
        desk.stops += (<Py_ssize_t> 1 << tied) - 1
        orderings += lgamma(tied + 1) if tied > 1 else 0
    return orderings


cdef inline void tabulate(Desk* desk, const real* factors) noexcept nogil:
    cdef Py_ssize_t size = desk.size, u, v, i
    cdef real* factor = <real*> desk.factor
    cdef real* row
    for u in range(size):
        for v in range(size):
            factor[u * size + v] = factors[desk.element[u] * size + desk.element[v]]
    for v in range(size):
        row = <real*> desk.by_set + (v << desk.free)
        assign(row, wide_one())
        assign(<real*> desk.by_tiers + v, wide_one())
        for u in range(desk.free):
            for i in range(1 << u):
                row[(1 << u) + i] = settled(times(row[i], factor[u * size + v]))
    for i in range(desk.tiers):
        row = <real*> desk.by_tiers + (i + 1) * size
        for v in range(size):
            row[v] = row[v - size]
        for u in range(desk.tier_start[i], desk.tier_start[i + 1]):
            for v in range(size):
                row[v] = settled(times(row[v], factor[u * size + v]))


cdef inline void visit(Desk* desk, real* by_stop, int tier, int placed) noexcept nogil:
    """Make by_stop for the elements that can come next. `placed` is the part of the tier that is behind us."""
    cdef int first = desk.tier_start[tier], tied = desk.tier_start[tier + 1] - first, left, i, v
    for i in range(desk.free + tied):
        v, left = i if i < desk.free else first + i - desk.free, placed
        by_stop[v] = (<const real*> desk.by_tiers)[<Py_ssize_t> tier * desk.size + v]
        while left:
            by_stop[v] = settled(
                times(by_stop[v], (<const real*> desk.factor)[<Py_ssize_t> (first + lowest_bit(left)) * desk.size + v])
            )
            left &= left - 1


cdef inline int stops_in(const Desk* desk, int tier) noexcept nogil:
    return (1 << (desk.tier_start[tier + 1] - desk.tier_start[tier])) - 1 if tier < desk.tiers else 1


cdef inline Wide go_forward(Desk* desk, real* row) noexcept nogil:
    cdef const real* by_set = <const real*> desk.by_set
    cdef real* by_stop = <real*> desk.by_stop
    cdef Py_ssize_t sets = 1 << desk.free, members, left, i
    cdef int tier, placed, first, v
    cdef real* onward
    cdef real total
    clear(row, desk.stops * sets)
    assign(row, wide_one())
    for tier in range(desk.tiers + 1):
        first = desk.tier_start[tier]
        for placed in range(stops_in(desk, tier)):
            if must_stop(&desk.pulse, sets * desk.size):
                return wide_one()
            visit(desk, by_stop, tier, placed)
            for members in range(sets):
                total, left = row[members], members
                while left:
                    v, i = lowest_bit(left), members ^ (left & -left)
                    total, left = plus(total, times(row[i], times(by_stop[v], by_set[v * sets + i]))), left & (left - 1)
                row[members] = settled(total)
            for v in range(first, desk.tier_start[tier + 1]):
                if not placed >> (v - first) & 1:
                    onward = row + (sets << (v - first))
                    for i in range(sets):
                        onward[i] = plus(onward[i], times(row[i], times(by_stop[v], by_set[v * sets + i])))
            row += sets
    return widened((row - 1)[0])


cdef inline double flow_of(real reached, real onward) noexcept nogil:
    if real is double:
        return reached * onward
    else:
        return narrowed(times(reached, onward))


cdef inline void go_back(Desk* desk, real* row, Wide scale, double* ahead) noexcept nogil:
    """Add `scale` times the weight of the orderings that have u ahead of v to ahead[u * size + v]."""
    cdef Py_ssize_t sets = 1 << desk.free, size = desk.size, members, left, i
    cdef const real* reached = <const real*> desk.forward + desk.stops * sets
    cdef const real* by_set = <const real*> desk.by_set
    cdef real* by_stop = <real*> desk.by_stop
    cdef double* set_flows = desk.set_flows
    cdef double* stop_flows = desk.stop_flows
    cdef int tier, placed, first, u, v
    cdef real total, term
    cdef double flow
    clear(row, desk.stops * sets)
    memset(set_flows, 0, size * sets * sizeof(double))
    row += desk.stops * sets
    assign(row - 1, scale)
    for tier in range(desk.tiers, -1, -1):
        first = desk.tier_start[tier]
        for placed in range(stops_in(desk, tier) - 1, -1, -1):
            if must_stop(&desk.pulse, sets * size):
                return
            row, reached = row - sets, reached - sets
            visit(desk, by_stop, tier, placed)
            for v in range(first, desk.tier_start[tier + 1]):
                if not placed >> (v - first) & 1:
                    stop_flows[v] = 0
                    for i in range(sets):
                        term = times(row[(sets << (v - first)) + i], times(by_stop[v], by_set[v * sets + i]))
                        row[i], flow = plus(row[i], term), flow_of(reached[i], term)
                        set_flows[v * sets + i] += flow
                        stop_flows[v] += flow
                    note_stop(desk, ahead, first, placed, v)
            memset(stop_flows, 0, desk.free * sizeof(double))
            for members in range(sets - 1, -1, -1):
                total, left = row[members], members ^ (sets - 1)
                while left:
                    v = lowest_bit(left)
                    term = times(row[members | (left & -left)], times(by_stop[v], by_set[v * sets + members]))
                    total, flow, left = plus(total, term), flow_of(reached[members], term), left & (left - 1)
                    set_flows[v * sets + members] += flow
                    stop_flows[v] += flow
                row[members] = settled(total)
            for v in range(desk.free):
                note_stop(desk, ahead, first, placed, v)
    for v in range(size):  # the sum over the sets that have u, by folding the highest bit away
        for u in range(desk.free - 1, -1, -1):
            flow = 0
            for i in range(1 << u):
                flow += set_flows[v * sets + (1 << u) + i]
                set_flows[v * sets + i] += set_flows[v * sets + (1 << u) + i]
            ahead[desk.element[u] * size + desk.element[v]] += flow


cdef inline void note_stop(const Desk* desk, double* ahead, int first, int placed, int v) noexcept nogil:
    cdef int u
    ahead += desk.element[v]
    for u in range(desk.free, first):
        ahead[<Py_ssize_t> desk.element[u] * desk.size] += desk.stop_flows[v]
    while placed:
        ahead[<Py_ssize_t> desk.element[first + lowest_bit(placed)] * desk.size] += desk.stop_flows[v]
        placed &= placed - 1


cdef inline bint weigh(
    Desk* desk, const Election* election, Py_ssize_t ballot, const real* factors, double* ahead
) noexcept nogil:
    """False if doubles may have lost some of the total. No factor is above 1."""
    tabulate(desk, factors)
    cdef Wide total = go_forward(desk, <real*> desk.forward)
    if real is double and election.may_underflow and total.exponent < -600:
        return False
    election.logs[ballot] = -INFINITY if is_zero(total) else log(total.mantissa) + total.exponent * M_LN2
    if election.counts != NULL and election.counts[ballot] > 1e-100 and not is_zero(total):
        go_back(desk, <real*> desk.backward, quotient(wide(election.counts[ballot], 0), total), ahead)
    return True


cdef dispatched weigh_share(Desk* desk, const Election* election, Py_ssize_t share, double* ahead) noexcept nogil:
    cdef Py_ssize_t ballot = share
    cdef unsigned mode = flush_denormals()
    while ballot < election.ballots and not desk.pulse.control.stop:
        if seat(desk, election, ballot) > 200 or not weigh(desk, election, ballot, election.factor, ahead):
            weigh(desk, election, ballot, election.wide_factor, ahead)
        ballot += SHARES
    restore_denormals(mode)


cdef int furnish(Desk* desk, Py_ssize_t size, Py_ssize_t sets, Py_ssize_t entries, Arena arena, Run run) except -1:
    charge(&run.control, sizeof(Wide) * (2.0 * size * size + 1.5 * size * sets + 2.0 * entries))
    run.finish()
    desk.size, desk.element = size, <int*> arena.take(2 * size + 2, sizeof(int))
    desk.tier_start = desk.element + size
    desk.factor, desk.by_tiers = arena.take(size * size, sizeof(Wide)), arena.take((size + 1) * size, sizeof(Wide))
    desk.by_set, desk.by_stop = arena.take(size * sets, sizeof(Wide)), arena.take(size, sizeof(Wide))
    desk.forward, desk.backward = arena.take(entries, sizeof(Wide)), arena.take(entries, sizeof(Wide))
    desk.set_flows = <double*> arena.take(size * sets, sizeof(double))
    desk.stop_flows = <double*> arena.take(size, sizeof(double))
    return 0


def weigh_ballots(
    const double[:, ::1] penalties,
    const Py_ssize_t[::1] starts,
    const int[::1] elements,
    const int[::1] tiers,
    const double[::1] counts,
    int most_free,
    Py_ssize_t most_entries,
    Run run not None,
):
    """Each ballot's log total, and the expected [u, v] among `counts` of them, unless that is None.

    An ordering with u ahead of v pays penalties[u, v]. No tier, and no set left out, may have over MAX_BITS elements.
    The largest of those sets has `most_free`, and the largest table `most_entries`. No ballot is empty.
    """
    cdef Py_ssize_t size = penalties.shape[0], ballots = starts.shape[0] - 1, i, share = 0
    cdef int threads = min(run.control.threads, SHARES, ballots) if <double> ballots * most_entries * size > 2e4 else 1
    cdef Arena arena = Arena()
    cdef Control* control = &run.control
    charge(control, (24.0 + 8 * SHARES) * size * size)
    run.finish()
    logs, sums = np.empty(ballots), np.zeros((SHARES, size, size))
    cdef double[::1] log_view = logs
    cdef double[:, :, ::1] ahead = sums
    cdef double* factor = <double*> arena.take(size * size, sizeof(double))
    cdef Wide* wide_factor = <Wide*> arena.take(size * size, sizeof(Wide))
    cdef double soft_total = 0
    for i in range(size * size):
        wide_factor[i] = wide_exp(-penalties[i // size, i % size])
        factor[i] = narrowed(wide_factor[i])
        soft_total += 0 if is_zero(wide_factor[i]) else penalties[i // size, i % size]
    cdef Election election = Election(
        size, ballots, &starts[0], &elements[0], &tiers[0], NULL, factor, wide_factor, soft_total > 400, &log_view[0]
    )
    if counts is not None:
        election.counts = &counts[0]
    cdef Desk* desks = <Desk*> arena.take(threads, sizeof(Desk))
    for i in range(threads):
        furnish(&desks[i], size, 1 << most_free, most_entries, arena, run)
    with nogil, parallel(num_threads=threads):
        share = next_task(control, SHARES)
        while share >= 0:
            work_on(desks[thread_number()], &election, share, &ahead[share, 0, 0], control)
            share = next_task(control, SHARES)
    run.finish()
    return logs, sums.sum(axis=0)


cdef void work_on(
    Desk desk, const Election* election, Py_ssize_t share, double* ahead, Control* control
) noexcept nogil:
    """On a copy of the desk, so that threads share no cache line."""
    desk.pulse = pulse_of(control)
    weigh_share(&desk, election, share, ahead)
