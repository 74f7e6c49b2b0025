"""One update of every message, in an order that depends on the network and not on the threads.

Pairs lie in tiles, each of which joins two groups of variables. A tile's fields stay in cache, and tiles with no
group in common run side by side, as in a round robin.

The other factors lie in lanes. In each round every lane updates its next few, seeing its own changes at once, and
the changes of all lanes are then added to the fields in turn.
"""

from cython.parallel cimport parallel
from libc.math cimport fabs
from libc.string cimport memcpy

from prefcore._kernels.core.lanes cimport higher
from prefcore._kernels.core.machine cimport atomic_add, dispatched, prefetch, thread_number
from prefcore._kernels.core.runs cimport Arena, Control, Pulse, must_stop, next_task, pulse_of
from prefcore._kernels.core.tickets cimport wait_for
from prefcore._kernels.factors.message_rules cimport BLOCK, View, pair_messages, update_table
from prefcore._kernels.factors.message_state cimport Pair, view_scope
from prefcore._kernels.factors.networks cimport Factors

cdef enum:
    ROUND_FACTORS = 128  # for each lane

ctypedef struct Worker:
    double change
    View* views
    double* scratch
    double* shifts  # the pins, and the changes of the current task
    char[64] padding

ctypedef struct Sweep:
    State* state
    double damping
    bint backwards
    Worker* workers
    Py_ssize_t* finished  # the rounds of each group; or those of the lanes, and then their parts
    Py_ssize_t rounds
    Py_ssize_t lane_room
    double* steps  # [lane, lane_room]: the changes of this round's messages


cdef dispatched update_pairs(
    Pair* pairs, Py_ssize_t count, double* fields, const double* pins, double damping, Py_ssize_t ahead, double* change
) noexcept nogil:
    cdef double[2 * BLOCK] odds, couplings
    cdef double most = change[0], step
    cdef Py_ssize_t i, side
    cdef const Pair* pair = pairs
    while pair < pairs + count:  # a loop that GCC leaves scalar, which gathers faster
        i = 2 * (pair - pairs)
        odds[i + 1] = fields[pair.ends[0]] - pair.messages[0]
        odds[i] = fields[pair.ends[1]] - pair.messages[1]
        couplings[i] = couplings[i + 1] = pair.coupling
        if pins != NULL:
            odds[i + 1] += pins[pair.ends[0]]
            odds[i] += pins[pair.ends[1]]
        prefetch(pair + ahead)
        pair += 1
    pair_messages(odds, couplings, 2 * count)
    for i in range(count):
        for side in range(2):
            step = odds[2 * i + side] - pairs[i].messages[side]
            most = higher(most, fabs(step))
            pairs[i].messages[side] += step * (1 - damping)
            fields[pairs[i].ends[side]] += step * (1 - damping)
    change[0] = most


cdef void update_tile(const Sweep* sweep, Py_ssize_t tile, Worker* worker, Pulse* pulse) noexcept nogil:
    cdef State* state = sweep.state
    cdef Py_ssize_t start = state.tile_start[tile], end = state.tile_start[tile + 1], at, count, i
    cdef Py_ssize_t blocks = (end - start + <int> BLOCK - 1) // <int> BLOCK
    cdef Py_ssize_t ahead = -<int> BLOCK if sweep.backwards else <int> BLOCK
    cdef const double* pins = state.pins if state.has_pins else NULL
    for i in range(blocks):
        at = start + <int> BLOCK * (blocks - 1 - i if sweep.backwards else i)
        count = min(<Py_ssize_t> BLOCK, end - at)
        update_pairs(state.pairs + at, count, state.fields, pins, sweep.damping, ahead, &worker.change)
        if must_stop(pulse, 4 * <int> BLOCK):
            return


cdef void work_on_tiles(const Sweep* sweep, Control* control) noexcept nogil:
    cdef Py_ssize_t groups = sweep.state.groups, task, turn, first, second
    cdef Pulse pulse = pulse_of(control)
    while True:
        task = next_task(control, groups * groups)
        if task < 0:
            return
        turn = task // groups
        first = task % groups
        second = first ^ turn
        if first > second:
            continue
        if wait_for(&sweep.finished[first], turn, &pulse) and wait_for(&sweep.finished[second], turn, &pulse):
            update_tile(sweep, turn * groups + first, &sweep.workers[thread_number()], &pulse)
        atomic_add(&sweep.finished[first], 1)
        if second != first:
            atomic_add(&sweep.finished[second], 1)


cdef double largest_change(const Worker* workers, int threads) noexcept:
    cdef double change = 0
    cdef int thread
    for thread in range(threads):
        change = higher(change, workers[thread].change)
    return change


cdef double sweep_pairs(State* state, double damping, bint backwards, Run run) except -1:
    cdef Control* control = &run.control
    cdef int threads = max(1, min(control.threads, state.groups // 2))
    cdef Arena arena = Arena()
    cdef Worker* workers = <Worker*> arena.zeros(threads, sizeof(Worker))
    cdef Py_ssize_t* finished = <Py_ssize_t*> arena.zeros(state.groups, sizeof(Py_ssize_t))
    # Turning back carries news both ways along a path, but a path through the tiles has no such order.
    cdef Sweep sweep = Sweep(state, damping, backwards and state.groups == 1, workers, finished, 0, 0, NULL)
    if state.pair_count:
        with nogil, parallel(num_threads=threads):
            work_on_tiles(&sweep, control)
    run.finish()
    return largest_change(workers, threads)


cdef inline void add_steps(const State* state, Py_ssize_t other, const double* steps, double* fields) noexcept nogil:
    cdef const Factors* factors = state.factors
    cdef Py_ssize_t f = state.others[other], i
    cdef int v, value
    for i in range(factors.starts[f], factors.starts[f + 1]):
        v = factors.variables[i]
        for value in range(factors.sizes[v] - 1):
            fields[state.field_start[v] + value] += steps[value]
        steps += factors.sizes[v] - 1


cdef inline void restore_shifts(const State* state, Py_ssize_t other, double* shifts) noexcept nogil:
    cdef const Factors* factors = state.factors
    cdef Py_ssize_t f = state.others[other], i, at
    cdef int v
    for i in range(factors.starts[f], factors.starts[f + 1]):
        v = factors.variables[i]
        for at in range(state.field_start[v], state.field_start[v] + factors.sizes[v] - 1):
            shifts[at] = state.pins[at]


cdef inline Py_ssize_t part_start(const Sweep* sweep, Py_ssize_t part) noexcept nogil:
    """A part is one lane's factors of one round."""
    return sweep.state.other_count * part // (sweep.state.lanes * sweep.rounds)


cdef inline Py_ssize_t part_of(const Sweep* sweep, Py_ssize_t lane, Py_ssize_t turn) noexcept nogil:
    return lane * sweep.rounds + (sweep.rounds - 1 - turn if sweep.backwards else turn)


cdef void update_part(
    const Sweep* sweep, Py_ssize_t lane, Py_ssize_t turn, Worker* worker, Pulse* pulse
) noexcept nogil:
    """A lone lane changes the fields themselves."""
    cdef State* state = sweep.state
    cdef const Factors* factors = state.factors
    cdef Py_ssize_t part = part_of(sweep, lane, turn)
    cdef Py_ssize_t start = part_start(sweep, part), end = part_start(sweep, part + 1)
    cdef Py_ssize_t i, other, f, at, length
    cdef double* steps
    cdef double change
    for i in range(start, end):
        other = start + end - 1 - i if sweep.backwards else i
        f = state.others[other]
        at = state.message_start[other]
        length = state.message_start[other + 1] - at
        steps = sweep.steps + lane * sweep.lane_room + at - state.message_start[start]
        view_scope(state, f, worker.shifts, worker.views)
        change = update_table(
            factors, f, state.floor, worker.views, state.messages + at, length, sweep.damping, steps, worker.scratch
        )
        worker.change = higher(worker.change, change)
        add_steps(state, other, steps, state.fields if state.lanes == 1 else worker.shifts)
        if must_stop(pulse, 10 * (factors.entry_starts[f + 1] - factors.entry_starts[f])):
            return
    if state.lanes > 1:
        for other in range(start, end):
            restore_shifts(state, other, worker.shifts)


cdef void end_round(const Sweep* sweep, Py_ssize_t turn) noexcept nogil:
    cdef State* state = sweep.state
    cdef Py_ssize_t lane, part, other
    cdef const double* steps
    for lane in range(state.lanes):
        part = part_of(sweep, lane, turn)
        steps = sweep.steps + lane * sweep.lane_room
        for other in range(part_start(sweep, part), part_start(sweep, part + 1)):
            add_steps(state, other, steps, state.fields)
            steps += state.message_start[other + 1] - state.message_start[other]


cdef void work_on_lanes(const Sweep* sweep, Control* control) noexcept nogil:
    """Whichever thread finishes a round's last part ends the round."""
    cdef Py_ssize_t lanes = sweep.state.lanes, task, turn, lane
    cdef Pulse pulse = pulse_of(control)
    while True:
        task = next_task(control, lanes * sweep.rounds)
        if task < 0:
            return
        turn = task // lanes
        lane = task % lanes
        if wait_for(sweep.finished, turn, &pulse):
            update_part(sweep, lane, turn, &sweep.workers[thread_number()], &pulse)
            if atomic_add(sweep.finished + 1, 1) == (turn + 1) * lanes:
                if lanes > 1 and not control.stop:
                    end_round(sweep, turn)
                atomic_add(sweep.finished, 1)


cdef double sweep_others(State* state, double damping, bint backwards, Run run) except -1:
    if not state.other_count:
        return 0
    cdef Control* control = &run.control
    cdef int threads = min(control.threads, state.lanes), thread
    cdef Arena arena = Arena()
    cdef Worker* workers = <Worker*> arena.zeros(threads, sizeof(Worker))
    cdef Py_ssize_t* finished = <Py_ssize_t*> arena.zeros(2, sizeof(Py_ssize_t))
    cdef Py_ssize_t rounds = (state.other_count - 1) // (state.lanes * <int> ROUND_FACTORS) + 1, part, length
    cdef Sweep sweep = Sweep(state, damping, backwards, workers, finished, rounds, 0, NULL)
    for part in range(state.lanes * rounds):
        length = state.message_start[part_start(&sweep, part + 1)] - state.message_start[part_start(&sweep, part)]
        sweep.lane_room = max(sweep.lane_room, length)
    sweep.steps = <double*> arena.take(state.lanes * sweep.lane_room, sizeof(double))
    for thread in range(threads):
        workers[thread].views = <View*> arena.take(state.max_rank + 4, sizeof(View))
        workers[thread].scratch = <double*> arena.take(state.scratch_size + 8, sizeof(double))
        workers[thread].shifts = state.pins
        if state.lanes > 1:
            workers[thread].shifts = <double*> arena.take(state.field_count, sizeof(double))
            memcpy(workers[thread].shifts, state.pins, state.field_count * sizeof(double))
    with nogil, parallel(num_threads=threads):
        work_on_lanes(&sweep, control)
    if control.stop and state.lanes > 1:
        add_up_fields(state)
    run.finish()
    return largest_change(workers, threads)


cdef void add_up_fields(State* state) noexcept nogil:
    """Make the fields the sums of the messages again, after a stop in the middle of a round."""
    cdef Py_ssize_t i, side
    memcpy(state.fields, state.own_fields, state.field_count * sizeof(double))
    for i in range(state.pair_count):
        for side in range(2):
            state.fields[state.pairs[i].ends[side]] += state.pairs[i].messages[side]
    for i in range(state.other_count):
        add_steps(state, i, state.messages + state.message_start[i], state.fields)
