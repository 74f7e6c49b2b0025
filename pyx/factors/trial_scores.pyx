"""What a trial's copies gain in utility, and in belief in impossible entries, over the network's own messages."""

from libc.math cimport isinf

from prefcore._kernels.core.machine cimport dispatched
from prefcore._kernels.factors.message_rules cimport (
    BLOCK, View, normalise, read_pair, read_variable, to_chances, weigh_entries
)
from prefcore._kernels.factors.message_state cimport State, view_of
from prefcore._kernels.factors.networks cimport Factors
from prefcore._kernels.factors.trial_state cimport Copy, Node, Web, message_along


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


cdef void add_scores(Trial* trial, Outcome* outcome) noexcept nogil:
    add_worth(trial, outcome)
    if not trial.web.is_plain:
        add_tables(trial, outcome)
