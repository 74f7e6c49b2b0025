"""Sixteen Markov chains on the posterior of a rating model. See rows.pxd for a state, and moves.pxd for the moves."""

import numpy as np

from libc.stdint cimport uint64_t

from prefcore._kernels.core.lanes cimport LANES, seed_streams
from prefcore._kernels.core.machine cimport dispatched, next_random, random_below, random_unit
from prefcore._kernels.core.runs cimport Arena, Run, charge, pulse_of
from prefcore._kernels.core.terms cimport Model, Terms, index_by
from prefcore._kernels.ratings.likelihood cimport Likelihood
from prefcore._kernels.ratings.moves cimport (
    Mover, add_prior, follow_trajectory, move_parameters, move_spread, move_strength, shift_groups
)
from prefcore._kernels.ratings.penalties cimport prepare_failures
from prefcore._kernels.ratings.priors cimport MAX_BAND, MAX_SPREAD
from prefcore._kernels.ratings.rows cimport PARAMETERS, copy_rows, exponential, new_rows
from prefcore._kernels.ratings.trajectories cimport Metric


cdef enum:
    MOST_MODES = 32

MAX_MODES = MOST_MODES
LARGEST_SPREAD = MAX_SPREAD
LARGEST_BAND = MAX_BAND

ctypedef struct Course:
    Metric metric
    double step
    Py_ssize_t leaps

# What one step of the chains does.
ctypedef struct Routine:
    Course joint  # moves all the elements
    Course unnamed  # moves those that no statement names; no leaps if there is no call for it
    const double* root
    Py_ssize_t proposals
    const int* singles
    Py_ssize_t single_count
    const double* group_sizes


cdef class Chains:
    """It borrows its arguments, and serves one thread.

    Parameters
    ----------
    statements : penalties on the order of the strengths; a state must keep the hard ones
    group_of : [element], read; numbers from 0 for the groups that neither results nor statements link
    """

    cdef Mover mover
    cdef Routine routine
    cdef Likelihood likelihood
    cdef Arena arena
    cdef Run run
    cdef object owners

    def __init__(
        self,
        Likelihood likelihood not None,
        Terms statements not None,
        const int[::1] group_of,
        bint learns_spread,
        uint64_t seed,
        Run run not None,
    ):
        cdef Mover* mover = &self.mover
        cdef const double[::1] group_sizes = np.bincount(group_of).astype(np.float64)
        cdef Py_ssize_t rows = group_of.shape[0] + MOST_MODES + 1
        self.likelihood = likelihood
        self.arena = Arena()
        self.run = run
        self.owners = (statements, group_of, group_sizes)
        charge(&run.control, 4.0 * rows * LANES * sizeof(double))
        run.finish()
        mover.size = group_of.shape[0]
        mover.learns_spread = learns_spread
        mover.groups = group_sizes.shape[0]
        mover.group_of = &group_of[0]
        mover.pulse = pulse_of(&run.control)
        mover.seed = next_random(&seed)
        seed_streams(&mover.streams, seed)
        mover.trial = new_rows(self.arena, rows)
        mover.slopes = new_rows(self.arena, rows)
        mover.momenta = new_rows(self.arena, rows)
        mover.scales = new_rows(self.arena, rows)
        mover.statements.model = &statements.model
        self.routine.group_sizes = &group_sizes[0]
        if has_statements(mover):
            self.index_statements()
            likelihood.index_by_element()

    cdef int index_statements(self) except -1:
        cdef const Model* model = self.mover.statements.model
        cdef Py_ssize_t named = model.scope_start[model.clauses] if model.clauses else 0
        cdef Py_ssize_t most_tests = 0
        cdef int[::1] ends = np.empty(2 * model.pairs + 1, np.int32)
        cdef int[::1] clause_of = np.empty(named, np.int32)
        cdef Py_ssize_t i, clause
        for i in range(model.pairs):
            ends[2 * i] = model.first[i]
            ends[2 * i + 1] = model.second[i]
        self.mover.statements.pairs_of = index_by(self.arena, &ends[0], 2 * model.pairs, model.size)
        for i in range(2 * model.pairs):
            self.mover.statements.pairs_of.item[i] //= 2
        for clause in range(model.clauses):
            most_tests = max(most_tests, model.test_start[clause + 1] - model.test_start[clause])
            for i in range(model.scope_start[clause], model.scope_start[clause + 1]):
                clause_of[i] = clause
        self.mover.statements.clauses_of = index_by(self.arena, model.scope, named, model.size)
        for i in range(named):
            self.mover.statements.clauses_of.item[i] = clause_of[self.mover.statements.clauses_of.item[i]]
        self.mover.statements.failures = new_rows(self.arena, most_tests + 2) + 2 * LANES
        prepare_failures(&self.mover.statements)
        return 0

    def log_density(self, double[:, ::1] state):
        """The log posterior density [lane] of a state [row, lane], which is read, but for the statements."""
        cdef double[::1] density = self.likelihood.logs(state)
        add_prior(&self.mover, &density[0], &state[0, 0], 1)
        return np.asarray(density)

    def advance(
        self,
        double[:, ::1] state,
        joint,
        unnamed,
        const double[:, ::1] root,
        Py_ssize_t proposals,
        const int[::1] singles,
        Py_ssize_t draws,
        Py_ssize_t stride,
    ):
        """Take `draws` times `stride` steps.

        Parameters
        ----------
        state : [row, lane], read and written
        joint, unnamed : (curvatures [element and mode], directions [mode, element], step, leaps), read
            The Hamiltonian moves of all the elements, and of those that no statement names. See trajectories.pxd.
        root : [parameter, parameter], read
            The square root of the covariance of the `proposals` moves of the parameters in each step.
        singles : [move], read
            The elements to move one at a time in each step, which may repeat.

        Returns
        -------
        The state after every `stride` steps [draw, row, lane], and the mean chance that each of the three kinds of
        move was taken.
        """
        cdef Py_ssize_t rows = self.mover.size + PARAMETERS
        cdef Py_ssize_t draw, step
        seen = np.empty((draws, rows, LANES))
        tallies = np.zeros((3, 2))
        cdef double[:, :, ::1] out = seen
        cdef double[:, ::1] taken = tallies
        self.routine.joint = course_of(joint[0], joint[1], joint[2], joint[3])
        self.routine.unnamed = course_of(unnamed[0], unnamed[1], unnamed[2], unnamed[3])
        self.routine.root = &root[0, 0]
        self.routine.proposals = proposals
        self.routine.single_count = singles.shape[0]
        self.routine.singles = &singles[0] if singles.shape[0] else NULL
        self.mover.state = &state[0, 0]
        with nogil:
            self.likelihood.find_logs(self.mover.state, self.mover.logs)
            for step in range(draws * stride):
                take_step(&self.mover, self.likelihood, &self.routine, &taken[0, 0])
                if self.run.control.stop:
                    break
                draw = step // stride
                if (step + 1) % stride == 0:
                    copy_rows(&out[draw, 0, 0], self.mover.state, rows)
        self.run.finish()
        return seen, tallies[:, 0] / np.maximum(tallies[:, 1], 1)


cdef Course course_of(
    const double[::1] curvatures, const double[:, ::1] directions, double step, Py_ssize_t leaps
) except *:
    cdef Course course
    if directions.shape[0] > MOST_MODES:
        raise ValueError("too many modes")
    course.metric.modes = directions.shape[0]
    course.metric.size = directions.shape[1]
    course.metric.curvatures = &curvatures[0]
    course.metric.directions = &directions[0, 0] if directions.shape[0] else NULL
    course.step = step
    course.leaps = leaps
    return course


cdef inline bint has_statements(const Mover* mover) noexcept nogil:
    return mover.statements.model.pairs or mover.statements.model.clauses


cdef inline void note(double* tally, double acceptance) noexcept nogil:
    tally[0] += acceptance
    tally[1] += 1


cdef void take_step(Mover* mover, Likelihood likelihood, const Routine* routine, double* tallies) noexcept nogil:
    cdef double acceptance
    cdef Py_ssize_t _proposal
    run_course(mover, likelihood, &routine.joint, 1, has_statements(mover), &acceptance)
    note(tallies, acceptance)
    if routine.unnamed.leaps:
        run_course(mover, likelihood, &routine.unnamed, 1, False, &acceptance)
        note(tallies + 2, acceptance)
    if has_statements(mover):  # a short way, where they block the long one
        run_course(mover, likelihood, &routine.joint, exponential(-4 * random_unit(&mover.seed)), True, &acceptance)
        move_singles(mover, likelihood, routine)
    move_freely(mover, routine)
    for _proposal in range(routine.proposals):
        propose(mover, likelihood, routine.root, &acceptance)
        note(tallies + 4, acceptance)


cdef dispatched run_course(
    Mover* mover, Likelihood likelihood, const Course* course, double share, bint crosses, double* acceptance
) noexcept nogil:
    """A share of the course, which varies in length so that no direction keeps coming back to where it was."""
    cdef Py_ssize_t slack = course.leaps // 3
    cdef Py_ssize_t leaps = course.leaps - slack + random_below(&mover.seed, 2 * slack + 1)
    cdef double length = share * leaps
    if share < 1:
        leaps = 1 + <Py_ssize_t> length
    acceptance[0] = follow_trajectory(mover, likelihood, &course.metric, course.step * length / leaps, leaps, crosses)


cdef dispatched move_singles(Mover* mover, Likelihood likelihood, const Routine* routine) noexcept nogil:
    cdef Py_ssize_t k
    likelihood.set_state(mover.state)
    for k in range(routine.single_count):
        move_strength(mover, likelihood, routine.singles[k], routine.joint.metric.curvatures[routine.singles[k]])
        if mover.pulse.control.stop:
            return
    likelihood.find_logs(mover.state, mover.logs)


cdef dispatched move_freely(Mover* mover, const Routine* routine) noexcept nogil:
    """The moves that leave the likelihood as it is."""
    shift_groups(mover, routine.group_sizes)
    if mover.learns_spread:
        move_spread(mover)


cdef dispatched propose(Mover* mover, Likelihood likelihood, const double* root, double* acceptance) noexcept nogil:
    acceptance[0] = move_parameters(mover, likelihood, root)
