"""Expanding frontier belief propagation (Nath and Domingos): try changes of actions, and keep those that gain.

On a large network the moves go in batches. All of a batch are tried side by side on the same messages, and those
that gain are then kept in turn. One that reached a variable which an earlier one has moved is first tried again.
The size of a batch depends only on the network, so the result does not depend on the threads.
"""

cimport cython
from cython.parallel cimport parallel
from libc.math cimport INFINITY

from prefcore._kernels.core.machine cimport atomic_add, prefetch, thread_number
from prefcore._kernels.core.runs cimport Arena, Control, Pulse, Run, must_stop, next_task, pulse_of
from prefcore._kernels.core.tickets cimport wait_for
from prefcore._kernels.factors.message_rules cimport read_variable
from prefcore._kernels.factors.message_state cimport State, view_of
from prefcore._kernels.factors.messages cimport Messages
from prefcore._kernels.factors.trial_state cimport Link, Outcome, Trial, Web
from prefcore._kernels.factors.trials cimport drop_held, hold, keep, open_trial, try_move
from prefcore._kernels.factors.webs cimport open_web

cdef double NO_BREACH = 1e-4
cdef double REPAIR = 0.1  # the least fall in the belief of impossible entries that counts

cdef enum:
    TASK_MOVES = 16
    MAX_TASKS = 16  # in a batch
    TASK_VARIABLES = 4096  # a batch has a task for each so many, so that its moves seldom meet
    FETCHED_ACTION_LINKS = 2
    FETCHED_LINKS = 32

ctypedef struct Pass:
    Web* web
    const int* moves  # [move, 4]
    Py_ssize_t count
    const int* idle
    Py_ssize_t spare
    double least_gain
    double* results  # [move, gain or breach]
    Trial* trials  # by thread
    Outcome* outcomes  # by move of the batch; `count` is 0 unless it is worth keeping
    Py_ssize_t tasks  # in a batch
    Py_ssize_t finished_tasks
    Py_ssize_t finished_batches
    Py_ssize_t kept


cdef inline int cost_of(const Pass* work, const int* move) noexcept nogil:
    """How many more variables it takes from their idle values."""
    cdef int cost = 0, k, v
    for k in range(2 if move[2] >= 0 else 1):
        v = move[2 * k]
        if work.web.values[v] == work.idle[v]:
            cost += 1
        if move[2 * k + 1] == work.idle[v]:
            cost -= 1
    return cost


cdef inline bint is_open(const Pass* work, const int* move) noexcept nogil:
    if work.web.values[move[0]] == move[1]:
        return False
    return work.least_gain == INFINITY or cost_of(work, move) <= work.spare


cdef bint assess(Pass* work, Trial* trial, Py_ssize_t i, Outcome* outcome, Pulse* pulse) noexcept nogil:
    """Try a move. True if it is worth keeping."""
    outcome[0] = try_move(trial, work.moves + 4 * i, pulse)
    work.results[2 * i] = outcome.gain
    work.results[2 * i + 1] = outcome.breach
    if must_stop(pulse, 100) or pulse.control.stop or work.least_gain == INFINITY:
        return False
    return outcome.breach < -REPAIR or (outcome.breach < NO_BREACH and outcome.gain > work.least_gain)


cdef inline void accept(Pass* work, Py_ssize_t i, const Outcome* outcome, Py_ssize_t batch) noexcept nogil:
    work.spare -= cost_of(work, work.moves + 4 * i)
    work.kept += 1
    keep(work.web, outcome, batch)


cdef void work_in_turn(Pass* work, Control* control) noexcept nogil:
    cdef Pulse pulse = pulse_of(control)
    cdef Outcome outcome
    cdef Py_ssize_t i
    for i in range(work.count):
        if is_open(work, work.moves + 4 * i) and assess(work, work.trials, i, &outcome, &pulse):
            accept(work, i, &outcome, 0)
        if control.stop:
            return
        control.fraction_done = <double> i / work.count


cdef inline void fetch_ahead(const Web* web, const Trial* trial, int action) noexcept nogil:
    """Start to load what an action's neighbours will need in order to send."""
    cdef const Link* link
    cdef Py_ssize_t first = web.link_start[action], at, start, i
    for at in range(first, min(web.link_start[action + 1], first + <int> FETCHED_ACTION_LINKS)):
        start = web.link_start[web.links[at].target]
        for i in range(start, min(web.link_start[web.links[at].target + 1], start + <int> FETCHED_LINKS)):
            link = &web.links[i]
            prefetch(web.state.pairs + (link.item >> 1))
            prefetch(web.state.fields + link.target)
            prefetch(web.nodes + link.target)
            prefetch(trial.copy_of + link.target)


cdef void try_task(Pass* work, Trial* trial, Py_ssize_t task, Pulse* pulse) noexcept nogil:
    cdef Py_ssize_t[TASK_MOVES] tried
    cdef Py_ssize_t batch_moves = work.tasks * <int> TASK_MOVES, count = 0, i
    cdef Outcome* outcome
    for i in range(task * <int> TASK_MOVES, min((task + 1) * <int> TASK_MOVES, work.count)):
        work.outcomes[i % batch_moves].count = 0
        if is_open(work, work.moves + 4 * i):
            tried[count] = i
            count += 1
    for i in range(count):
        if i + 1 < count:
            fetch_ahead(work.web, trial, work.moves[4 * tried[i + 1]])
        outcome = &work.outcomes[tried[i] % batch_moves]
        if not assess(work, trial, tried[i], outcome, pulse):
            outcome.count = 0
        elif not hold(trial):
            outcome.copies = NULL


cdef inline bint is_current(const Web* web, const Outcome* outcome, Py_ssize_t batch) noexcept nogil:
    cdef bint is_met = False
    cdef Py_ssize_t i
    if outcome.copies == NULL:
        return False
    for i in range(outcome.count):
        is_met |= web.nodes[outcome.copies[i].variable].changed_in == batch
    return not is_met


cdef void end_batch(Pass* work, Trial* trial, Py_ssize_t batch, Pulse* pulse) noexcept nogil:
    cdef Py_ssize_t first = batch * work.tasks * <int> TASK_MOVES, i
    cdef Outcome* outcome
    for i in range(first, min(first + work.tasks * <int> TASK_MOVES, work.count)):
        outcome = &work.outcomes[i - first]
        if outcome.count and is_open(work, work.moves + 4 * i):
            if is_current(work.web, outcome, batch) or assess(work, trial, i, outcome, pulse):
                accept(work, i, outcome, batch)
    pulse.control.fraction_done = <double> first / work.count


cdef void work_in_batches(Pass* work, Control* control) noexcept nogil:
    """Whichever thread finishes a batch's last task ends the batch."""
    cdef Py_ssize_t batches = (work.count + work.tasks * <int> TASK_MOVES - 1) // (work.tasks * <int> TASK_MOVES)
    cdef Py_ssize_t task, batch
    cdef Trial* trial = &work.trials[thread_number()]
    cdef Pulse pulse = pulse_of(control)
    drop_held(trial)
    trial.batch = 0
    while True:
        task = next_task(control, batches * work.tasks)
        if task < 0:
            return
        batch = task // work.tasks
        if not wait_for(&work.finished_batches, batch, &pulse):
            continue
        if trial.batch != batch:
            trial.batch = batch
            drop_held(trial)
        try_task(work, trial, task, &pulse)
        if atomic_add(&work.finished_tasks, 1) == (batch + 1) * work.tasks:
            end_batch(work, trial, batch, &pulse)
            atomic_add(&work.finished_batches, 1)


@cython.final
cdef class Frontier:
    """It works on the messages of a converged run, in which the actions are observed.

    utilities (entries,), read. values (variables,), read and written: each action's value, and -1 for the others.
    """

    cdef Web web
    cdef Arena arena
    cdef object borrowed
    cdef Py_ssize_t tasks
    cdef Trial[MAX_TASKS] trials
    cdef int trial_count

    def __init__(self, Messages messages not None, const double[::1] utilities, int[::1] values):
        self.arena = Arena()
        self.borrowed = messages, utilities, values
        self.tasks = min(messages.state.factors.size // <int> TASK_VARIABLES, <Py_ssize_t> MAX_TASKS)
        open_web(&self.web, &messages.state, &utilities[0], &values[0], self.arena)

    def try_moves(
        self, const int[:, ::1] moves, const int[::1] idle, Py_ssize_t spare, double least_gain, double threshold,
        bint is_full, double[:, ::1] outcomes, Run run not None,
    ):
        """Returns how many were kept.

        moves (moves, 4), read: a variable and its new value, and then a second such pair or -1. One is kept if it
        repairs a hard formula, or breaks none and gains over `least_gain`; never if that is infinite.
        idle (variables,), read: `spare` more variables may leave these values.
        outcomes (moves, 2), written: each tried move's gain and added breach.
        """
        if not moves.shape[0]:
            return 0
        cdef Control* control = &run.control
        cdef int threads = max(1, min(control.threads, self.tasks))
        cdef Outcome[MAX_TASKS * TASK_MOVES] pending
        cdef Pass work = Pass(
            &self.web, &moves[0, 0], moves.shape[0], &idle[0], spare, least_gain, &outcomes[0, 0], &self.trials[0],
            &pending[0], self.tasks, 0, 0, 0,
        )
        self.web.threshold = threshold
        self.web.is_full = is_full
        while self.trial_count < threads:
            open_trial(&self.trials[self.trial_count], &self.web, self.tasks * <int> TASK_MOVES, self.arena)
            self.trial_count += 1
        with nogil:
            self.note_beliefs()
        if self.tasks > 1:
            with nogil, parallel(num_threads=threads):
                work_in_batches(&work, control)
        else:
            with nogil:
                work_in_turn(&work, control)
        run.finish()
        return work.kept

    cdef void note_beliefs(self) noexcept nogil:
        """Every variable has just sent, in a full run."""
        cdef const State* state = self.web.state
        cdef double* chances = self.trials[0].chances
        cdef int v, value
        for v in range(state.factors.size):
            self.web.nodes[v].changed_in = -1
            if self.web.values[v] < 0:
                read_variable(view_of(state, v, state.pins), state.factors.sizes[v], chances)
                for value in range(1, state.factors.sizes[v]):
                    self.web.nodes[state.field_start[v] + value - 1].sent = chances[value]
