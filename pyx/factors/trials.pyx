"""Try one change of actions on copies of just the variables and factors that it reaches.

The network's own messages are only read, so trials can run side by side, and one that loses needs no undoing.
"""

from libc.math cimport fabs
from libc.string cimport memcpy, memset

from prefcore._kernels.core.machine cimport dispatched, prefetch
from prefcore._kernels.core.runs cimport must_stop
from prefcore._kernels.factors.message_rules cimport BLOCK, View, pair_messages, read_variable, to_chances, update_table
from prefcore._kernels.factors.message_state cimport State, write_pins
from prefcore._kernels.factors.networks cimport Factors
from prefcore._kernels.factors.trial_scores cimport add_scores
from prefcore._kernels.factors.trial_state cimport HELD_NUMBERS, Copy, FactorCopy, Link, message_along

cdef enum:
    MOST_ROUNDS = 100
    STATE = -1  # the value of a variable that is no action


cdef int open_trial(Trial* trial, const Web* web, Py_ssize_t held, Arena arena) except -1:
    """With room for one trial that reaches everything, and for `held` small ones. Most of it is never touched."""
    cdef const State* state = web.state
    cdef Py_ssize_t size = state.factors.size, spare = held * <int> HELD_NUMBERS + 1
    cdef Py_ssize_t numbers = 5 * state.field_count + web.link_start[size] + state.message_start[state.other_count]
    memset(trial, 0, sizeof(Trial))
    trial.web = web
    trial.copies = <Copy*> arena.take(size + spare, sizeof(Copy))
    trial.factor_copies = <FactorCopy*> arena.take(state.other_count + spare, sizeof(FactorCopy))
    trial.numbers = <double*> arena.take(numbers + spare + 1, sizeof(double))
    trial.copy_of = <int*> arena.zeros(size, sizeof(int))
    trial.factor_copy_of = <int*> arena.zeros(state.other_count, sizeof(int))
    trial.queue = <int*> arena.take(size, sizeof(int))
    trial.views = <View*> arena.take(state.max_rank + 4, sizeof(View))
    trial.scratch = <double*> arena.take(2 * state.scratch_size + 8, sizeof(double))
    trial.chances = trial.scratch + state.scratch_size
    drop_held(trial)
    return 0


cdef void drop_held(Trial* trial) noexcept nogil:
    trial.first = trial.first_factor = 1
    trial.first_number = 0


cdef bint hold(Trial* trial) noexcept nogil:
    """Keep the last trial's copies through later ones, if they are few."""
    cdef Py_ssize_t copies = trial.end - trial.first + trial.factor_end - trial.first_factor
    if max(trial.number_end - trial.first_number, copies) > HELD_NUMBERS:
        return False
    trial.first = trial.end
    trial.first_factor = trial.factor_end
    trial.first_number = trial.number_end
    return True


cdef inline double* take_numbers(Trial* trial, Py_ssize_t count) noexcept nogil:
    trial.number_end += count
    return trial.numbers + trial.number_end - count


cdef inline Copy* new_copy(Trial* trial, int v, Py_ssize_t at, int width, int value) noexcept nogil:
    cdef const Web* web = trial.web
    cdef Copy* copy = &trial.copies[trial.end]
    cdef int i
    trial.copy_of[v] = trial.end
    trial.end += 1
    copy[0] = Copy(take_numbers(trial, 3 * width), web.state.pins + at, NULL, v, value, False)
    for i in range(width):
        copy.fields[i] = copy.fields[width + i] = web.state.fields[at + i]
        copy.fields[2 * width + i] = web.nodes[at + i].sent
    return copy


cdef inline Copy* touch(Trial* trial, int v) noexcept nogil:
    cdef const State* state = trial.web.state
    if trial.copy_of[v]:
        return &trial.copies[trial.copy_of[v]]
    return new_copy(trial, v, state.field_start[v], state.factors.sizes[v] - 1, trial.web.values[v])


cdef inline void push(Trial* trial, Copy* copy) noexcept nogil:
    cdef Py_ssize_t at = trial.head + trial.waiting, size = trial.web.state.factors.size
    if not copy.is_queued:
        trial.queue[at if at < size else at - size] = copy - trial.copies
        trial.waiting += 1
        copy.is_queued = True


cdef inline Copy* pop(Trial* trial) noexcept nogil:
    cdef Copy* copy = &trial.copies[trial.queue[trial.head]]
    trial.head = trial.head + 1 if trial.head + 1 < trial.web.state.factors.size else 0
    trial.waiting -= 1
    copy.is_queued = False
    return copy


cdef inline void send_pairs(Trial* trial, Copy* sender, const Link* links, double* sent, int count) noexcept nogil:
    cdef const Web* web = trial.web
    cdef double[BLOCK] odds, couplings
    cdef Copy* targets[BLOCK]
    cdef double own = sender.fields[0] + sender.pins[0]
    cdef int padded = (count + 3) & ~3, i  # whole vectors, with no scalar tail
    for i in range(count):
        prefetch(web.nodes + links[i].target)
        prefetch(web.state.fields + links[i].target)
        odds[i] = own - message_along(trial, links[i].target, links[i].item ^ 1)
        couplings[i] = web.state.pairs[links[i].item >> 1].coupling
    for i in range(count, padded):
        odds[i] = couplings[i] = 1
    pair_messages(odds, couplings, padded)
    for i in range(count):
        if trial.copy_of[links[i].target]:
            targets[i] = &trial.copies[trial.copy_of[links[i].target]]
        else:
            targets[i] = new_copy(trial, links[i].target, links[i].target, 1, STATE)
        targets[i].fields[0] += odds[i] - sent[i]
        sent[i] = odds[i]
        odds[i] = targets[i].fields[0]
    to_chances(odds, padded)
    for i in range(count):
        if fabs(odds[i] - targets[i].fields[2]) > web.threshold:
            push(trial, targets[i])


cdef inline bint has_moved(Trial* trial, const Copy* copy) noexcept nogil:
    cdef int width = trial.web.state.factors.sizes[copy.variable] - 1, i
    cdef double shift, total = 0
    read_variable(View(copy.fields, copy.pins), width + 1, trial.chances)
    for i in range(width):
        shift = trial.chances[i + 1] - copy.fields[2 * width + i]
        total += shift
        if fabs(shift) > trial.web.threshold:
            return True
    return fabs(total) > trial.web.threshold


cdef Py_ssize_t update_other(Trial* trial, Py_ssize_t other) noexcept nogil:
    """Returns its number of entries."""
    cdef const State* state = trial.web.state
    cdef const Factors* factors = state.factors
    cdef Py_ssize_t f = state.others[other], rank = factors.starts[f + 1] - factors.starts[f], k
    cdef Py_ssize_t length = state.message_start[other + 1] - state.message_start[other]
    cdef const int* scope = factors.variables + factors.starts[f]
    cdef const double* steps = trial.chances
    cdef double* messages
    cdef Copy* copy
    cdef int i
    if not trial.factor_copy_of[other]:
        messages = take_numbers(trial, length)
        memcpy(messages, state.messages + state.message_start[other], length * sizeof(double))
        trial.factor_copies[trial.factor_end] = FactorCopy(messages, other)
        trial.factor_copy_of[other] = trial.factor_end
        trial.factor_end += 1
    messages = trial.factor_copies[trial.factor_copy_of[other]].messages
    for k in range(rank):
        copy = touch(trial, scope[k])
        trial.views[k] = View(copy.fields, copy.pins)
    update_table(factors, f, state.floor, trial.views, messages, length, 0, trial.chances, trial.scratch)
    for k in range(rank):
        copy = touch(trial, scope[k])
        for i in range(factors.sizes[scope[k]] - 1):
            copy.fields[i] += steps[i]
        steps += factors.sizes[scope[k]] - 1
    for k in range(rank):
        copy = touch(trial, scope[k])
        if copy.value < 0 and not copy.is_queued and has_moved(trial, copy):
            push(trial, copy)
    return factors.entry_starts[f + 1] - factors.entry_starts[f]


cdef dispatched send_all_pairs(Trial* trial, Copy* copy) noexcept nogil:
    cdef const Web* web = trial.web
    cdef const Link* links = web.links + web.link_start[copy.variable]
    cdef Py_ssize_t count = web.link_start[copy.variable + 1] - web.link_start[copy.variable], at = 0, i
    if copy.messages == NULL:
        copy.messages = take_numbers(trial, count)
        for i in range(count):
            prefetch(trial.copy_of + links[i].target)
            copy.messages[i] = web.state.pairs[links[i].item >> 1].messages[links[i].item & 1]
    while at < count:
        send_pairs(trial, copy, links + at, copy.messages + at, min(<Py_ssize_t> BLOCK, count - at))
        at += BLOCK


cdef Py_ssize_t send(Trial* trial, Copy* copy) noexcept nogil:
    """Returns the work that it took."""
    cdef const Web* web = trial.web
    cdef int v = copy.variable, width = web.state.factors.sizes[v] - 1, i
    cdef Py_ssize_t work = 1 + web.link_start[v + 1] - web.link_start[v], at
    if copy.value < 0:
        read_variable(View(copy.fields, copy.pins), width + 1, trial.chances)
        for i in range(width):
            copy.fields[2 * width + i] = trial.chances[i + 1]
    send_all_pairs(trial, copy)
    if web.state.other_count:
        for at in range(web.others.start[v], web.others.start[v + 1]):
            work += 4 * update_other(trial, web.others.item[at])
    return work


cdef void spread(Trial* trial, Pulse* pulse) noexcept nogil:
    """In rounds. Only the variables that have moved send, or with `is_full` all of them as long as any has."""
    cdef int v
    cdef Py_ssize_t _round, _turn
    for _round in range(MOST_ROUNDS):
        if not trial.waiting:
            return
        if trial.web.is_full:
            for v in range(trial.web.state.factors.size):
                push(trial, touch(trial, v))
        for _turn in range(trial.waiting):
            if must_stop(pulse, 10 * send(trial, pop(trial))):
                return


cdef Outcome try_move(Trial* trial, const int* move, Pulse* pulse) noexcept nogil:
    """A move is a variable and its new value, and then a second such pair or -1."""
    cdef const State* state = trial.web.state
    cdef Outcome outcome = Outcome(0, 0, trial.copies + trial.first, 0, trial.factor_copies + trial.first_factor, 0)
    cdef Copy* copy
    cdef double* pins
    cdef Py_ssize_t i
    trial.end = trial.first
    trial.factor_end = trial.first_factor
    trial.number_end = trial.first_number
    trial.head = trial.waiting = 0
    for i in range(2 if move[2] >= 0 else 1):
        copy = touch(trial, move[2 * i])
        copy.value = move[2 * i + 1]
        copy.pins = pins = take_numbers(trial, state.factors.sizes[copy.variable] - 1)
        write_pins(state, copy.variable, copy.value, pins)
        push(trial, copy)
    spread(trial, pulse)
    add_scores(trial, &outcome)
    outcome.count = trial.end - trial.first
    outcome.factor_count = trial.factor_end - trial.first_factor
    for i in range(outcome.count):
        trial.copy_of[outcome.copies[i].variable] = 0
    for i in range(outcome.factor_count):
        trial.factor_copy_of[outcome.factor_copies[i].other] = 0
    return outcome


cdef void keep(Web* web, const Outcome* outcome, int batch) noexcept nogil:
    """Fields get the trial's changes and not its values, since other moves may have reached them meanwhile."""
    cdef State* state = web.state
    cdef const Copy* copy
    cdef const Link* links
    cdef Py_ssize_t c, at, other, length, i
    cdef int v, width
    for c in range(outcome.count):
        copy = &outcome.copies[c]
        v = copy.variable
        width = 1 if web.is_plain else state.factors.sizes[v] - 1
        at = v if width == 1 else state.field_start[v]
        for i in range(width):
            state.fields[at + i] += copy.fields[i] - copy.fields[width + i]
        if copy.messages != NULL or web.has_zeros:  # two moves that only meet could still break a hard formula
            web.nodes[v].changed_in = batch
        if copy.messages == NULL:
            continue
        for i in range(width):
            web.nodes[at + i].sent = copy.fields[2 * width + i]
        if copy.value >= 0:
            web.values[v] = copy.value
            write_pins(state, v, copy.value, state.pins + at)
        links = web.links + web.link_start[v]
        for i in range(web.link_start[v + 1] - web.link_start[v]):
            state.pairs[links[i].item >> 1].messages[links[i].item & 1] = copy.messages[i]
    for c in range(outcome.factor_count):
        other = outcome.factor_copies[c].other
        at = state.message_start[other]
        length = state.message_start[other + 1] - at
        memcpy(state.messages + at, outcome.factor_copies[c].messages, length * sizeof(double))
