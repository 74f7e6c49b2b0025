"""Try one change of actions on copies of just the variables and factors that it reaches.

The network's own messages are only read, so trials can run side by side, and one that loses needs no undoing.
"""

from libc.math cimport fabs, isinf
from libc.string cimport memcpy, memset

from prefcore._kernels.core.machine cimport dispatched, prefetch
from prefcore._kernels.core.runs cimport must_stop
from prefcore._kernels.factors.message_rules cimport (
    BLOCK,
    normalise,
    pair_messages,
    read_pair,
    read_variable,
    to_chances,
    update_table,
    weigh_entries,
)
from prefcore._kernels.factors.message_state cimport view_of, write_pins
from prefcore._kernels.factors.networks cimport Factors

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


cdef inline double message_along(const Trial* trial, int sender, int item) noexcept nogil:
    """The latest one, which is among the sender's own if it has sent and the target is no action."""
    cdef const Web* web = trial.web
    cdef const Copy* copy = &trial.copies[trial.copy_of[sender]]
    cdef const Link* links
    cdef Py_ssize_t count, place = 0, half
    if trial.copy_of[sender] and copy.messages != NULL:
        links = web.links + web.link_start[sender]
        count = web.link_start[sender + 1] - web.link_start[sender]
        while count > 1:
            half = count // 2
            place += half if links[place + half].item <= item else 0
            count -= half
        if count and links[place].item == item:
            return copy.messages[place]
    return web.state.pairs[item >> 1].messages[item & 1]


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


cdef dispatched add_worth(const Trial* trial, Outcome* outcome) noexcept nogil:
    """The change in the utilities of the plain variables' own tables."""
    cdef double[2 * BLOCK + 2] odds
    cdef const Copy* copies = trial.copies + trial.first
    cdef const Node* node
    cdef Py_ssize_t left = trial.end - trial.first, count, i
    cdef double shift
    while left:
        count = min(left, <Py_ssize_t> BLOCK)
        odds[2 * count] = odds[2 * count + 1] = 0  # to fill the last vector
        for i in range(count):
            odds[2 * i] = copies[i].fields[0]
            odds[2 * i + 1] = copies[i].fields[1]
        to_chances(odds, 2 * (count + (count & 1)))
        for i in range(count):
            node = &trial.web.nodes[copies[i].variable]
            shift = odds[2 * i] - odds[2 * i + 1]
            if copies[i].value >= 0:
                shift = copies[i].value - trial.web.values[copies[i].variable]
            if node.is_plain:
                outcome.gain += shift * node.worth
        copies += count
        left -= count


cdef inline View view_in(const Trial* trial, int v, bint is_after) noexcept nogil:
    cdef const Copy* copy = &trial.copies[trial.copy_of[v]]
    if is_after and trial.copy_of[v]:
        return View(copy.fields, copy.pins)
    return view_of(trial.web.state, v, trial.web.state.pins)


cdef inline void add_table(const Trial* trial, Py_ssize_t f, bint is_after, Outcome* outcome) noexcept nogil:
    """Add the score of the beliefs in `chances`, or take it away if they are those from before the move."""
    cdef const Factors* factors = trial.web.state.factors
    cdef Py_ssize_t first = factors.entry_starts[f], entry
    cdef double utility = 0, breach = 0
    for entry in range(first, factors.entry_starts[f + 1]):
        utility += trial.chances[entry - first] * trial.web.utilities[entry]
        breach += trial.chances[entry - first] if isinf(factors.logs[entry]) else 0
    outcome.gain += utility if is_after else -utility
    outcome.breach += breach if is_after else -breach


cdef void add_factor(Trial* trial, Py_ssize_t f, int item, bint is_after, Outcome* outcome) noexcept nogil:
    cdef const State* state = trial.web.state
    cdef const Factors* factors = state.factors
    cdef const int* scope = factors.variables + factors.starts[f]
    cdef const double* messages
    cdef double[2] sent
    cdef int k
    for k in range(factors.starts[f + 1] - factors.starts[f]):
        trial.views[k] = view_in(trial, scope[k], is_after)
    if item >= 0:
        for k in range(2):
            sent[k] = message_along(trial, scope[1 - k], 2 * item + k) if is_after else state.pairs[item].messages[k]
            sent[k] = trial.views[k].fields[0] - sent[k] + trial.views[k].shifts[0]
        read_pair(sent[0], sent[1], state.pairs[item].coupling, trial.chances)
    else:
        messages = state.messages + state.message_start[~item]
        if is_after and trial.factor_copy_of[~item]:
            messages = trial.factor_copies[trial.factor_copy_of[~item]].messages
        weigh_entries(factors, f, state.floor, trial.views, messages, trial.scratch, trial.chances)
        normalise(trial.chances, factors.entry_starts[f + 1] - factors.entry_starts[f])
    add_table(trial, f, is_after, outcome)


cdef inline int first_touched(const Trial* trial, Py_ssize_t f) noexcept nogil:
    cdef const int* scope = trial.web.state.factors.variables + trial.web.state.factors.starts[f]
    while not trial.copy_of[scope[0]]:
        scope += 1
    return scope[0]


cdef void add_tables(Trial* trial, Outcome* outcome) noexcept nogil:
    """The change over the other touched variables, and over the factors of all."""
    cdef const Web* web = trial.web
    cdef const State* state = web.state
    cdef Py_ssize_t i, at, f
    cdef int v, item, is_after
    for i in range(trial.first, trial.end):
        v = trial.copies[i].variable
        if not web.nodes[v].is_plain:
            for is_after in range(2):
                read_variable(view_in(trial, v, is_after), state.factors.sizes[v], trial.chances)
                add_table(trial, v, is_after, outcome)
        for at in range(web.scored.start[v], web.scored.start[v + 1]):
            item = web.scored.item[at]
            f = state.pair_factors[item] if item >= 0 else state.others[~item]
            if first_touched(trial, f) == v:
                for is_after in range(2):
                    add_factor(trial, f, item, is_after, outcome)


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
    add_worth(trial, &outcome)
    if not trial.web.is_plain:
        add_tables(trial, &outcome)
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
