"""Prove an order best: local search bounds the least penalty from above, and cutting planes from below."""

import math
import time
from functools import partial

import numpy as np

from prefcore._base.arrays import Indices, Reals
from prefcore._kernels.core.terms import Terms
from prefcore._kernels.orders.feedback_arcs import short_cycles, strong_components
from prefcore._kernels.orders.local_search import improve_order
from prefcore._runtime.jobs import Job
from prefcore.errors import ConvergenceError
from prefcore.orderings.best_order.annealing import annealed_orders
from prefcore.orderings.best_order.cycle_program import CycleProgram
from prefcore.orderings.planning.clause_cases import MAX_STEPS, Case, SearchTooLong, split_into_cases
from prefcore.orderings.representation.problem import ONE, Problem, Unsatisfiable

RESOLUTION = 1e-9  # orders whose total penalties differ by less than this share count as tied
CYCLES_AN_ARC = (4, 64)  # at most, in one round
TANGLED_ARCS = 400  # that the linear program drops only in part; with so many, rounding it gives poor orders
FIRST_ANNEALING_SECONDS = 0.2  # nominal
LAST_ANNEALING_SECONDS = 1.5
LAST_ANNEALINGS = 2
RECENT_ROUNDS = 3
ROUNDS_TO_COME = 8  # the bound's gains shrink, so it rises by less than this many recent ones in all
WIDE_GAP = 0.03  # as a share of the penalty; the solver's own cuts may close a narrower one
BRANCH_SECONDS = 1e-3  # at least


class NeedsBranching(Exception):
    """The linear program cannot prove the order best."""


class _Stalled(Exception):
    """Rounding errors keep the program from a proof: it has no solution, or no cycle is left to forbid."""


class _OutOfReach(Exception):
    """The bound is so far below the best order that branching could not close the gap in the time that is left."""


class CycleSearch:
    def __init__(self, problem: Problem, deadline: float, may_branch: bool = True) -> None:
        self._may_branch = may_branch
        self._problem = problem
        self._deadline = deadline
        self._compared = problem.compared_by_clauses()
        self._rounds = 0
        self._has_annealed = False
        self.resolution = 0.0  # once an order is proven, no other pays this much less
        self._order, self._penalty = problem.precedence.sorted_elements(), math.inf
        hard = [clause for clause in problem.clauses if clause.penalty == math.inf]
        steps = 50 * len(hard) + 1e5 + min(max(self._seconds_left(), 0), 1) * MAX_STEPS / 10
        try:
            case = next(split_into_cases(problem, hard, steps))
            self._consider(case.applied_to(problem).precedence.sorted_elements(), shakes=20)
        except (SearchTooLong, StopIteration):
            pass  # the program will find a first order, or that there is none

    def solve(self) -> tuple[Indices, bool]:
        is_proven = self._penalty == 0
        try:
            while not is_proven and self._seconds_left() > 0:
                is_proven = self._close_gap()
        except _OutOfReach:
            self._anneal(LAST_ANNEALING_SECONDS, LAST_ANNEALINGS)
        except _Stalled:
            pass
        if self._penalty == math.inf and is_proven:
            raise Unsatisfiable
        if self._penalty == math.inf:
            raise ConvergenceError("time ran out before any order was found that satisfies the hard statements")
        return self._order, is_proven

    def _seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def _close_gap(self) -> bool:
        """False if time ran out, or if the best penalty fell so far that the program needs a finer unit."""
        problem, start = self._problem, self._penalty
        penalties = problem.penalties()
        penalties = penalties[np.isfinite(penalties) & (penalties <= start)]
        scale = start if start < math.inf else penalties.sum() + 1
        step = _common_step(penalties, scale)
        unit, slack = (step, 0.99) if step else (scale * RESOLUTION / 1e-5, 1e-5)
        program = CycleProgram(problem, unit, start)
        dropped = np.zeros(len(program.tails))
        is_whole = False
        bounds: list[float] = []
        while self._seconds_left() > 0 and not self._penalty < start / 2:
            starts, arcs = self._violated_cycles(program, dropped)
            if len(arcs):
                program.forbid(starts, arcs)
            elif is_whole:
                raise _Stalled
            elif not self._may_branch:
                raise NeedsBranching
            else:
                program.make_whole()
                is_whole = True
                self._consider(self._order, shakes=300)
            known = self._order if self._penalty < math.inf else None
            bound, solution = program.solve(known, 0.99 * slack, self._seconds_left())
            if solution is None and bound < math.inf and self._seconds_left() > 0:
                raise _Stalled
            if solution is not None and bound < self._penalty / unit - slack:
                dropped = solution.round() if is_whole else solution
                self._consider(self._rounded(program, dropped), shakes=5)
                bounds.append(bound * unit)
                if np.count_nonzero(np.abs(dropped - dropped.round()) > 1e-6) >= TANGLED_ARCS:
                    self._meet_tangle(bounds)
            if self._penalty == 0 or bound >= self._penalty / unit - slack:
                self.resolution = _resolution(penalties, step, self._penalty)
                return self._penalty == 0 or not self._penalty < start / 2 or bool(step)
        return False

    def _meet_tangle(self, bounds: list[float]) -> None:
        """Look harder for a good order, once, and give up the proof if it is out of reach.

        A branch raises the bound by less than the mean penalty, so the branches double with each of those in the gap.
        """
        if self._penalty == math.inf:
            return
        if not self._has_annealed:
            self._has_annealed = True
            self._anneal(FIRST_ANNEALING_SECONDS, 1)
        if len(bounds) <= RECENT_ROUNDS or not self._may_branch:
            return
        gain = (bounds[-1] - bounds[-1 - RECENT_ROUNDS]) / RECENT_ROUNDS
        gap = self._penalty - bounds[-1] - ROUNDS_TO_COME * gain
        penalties = self._problem.penalties()
        doublings = gap / penalties[np.isfinite(penalties)].mean()
        if gap > WIDE_GAP * self._penalty and doublings > math.log2(max(self._seconds_left() / BRANCH_SECONDS, 1)):
            raise _OutOfReach

    def _anneal(self, effort: float, runs: int) -> None:
        cool = partial(annealed_orders, self._holding_clauses(self._order), self._order, effort, self._deadline)
        kernels = [partial(cool, self._rounds + i) for i in range(runs)]
        for order in np.concatenate(Job().call_each(kernels, 0, effort * runs)):
            if self._is_allowed(order):  # two positions that rounding has made equal may sort either way
                self._consider(order, shakes=5)

    def _is_allowed(self, order: Indices) -> bool:
        return bool(np.isfinite(self._problem.penalties_of(order)).all())

    def _holding_clauses(self, order: Indices) -> Problem:
        """With hard pairs that keep what the clauses compare as it is in the order, in place of the clauses."""
        if not self._compared:
            return self._problem
        place = np.argsort(order).tolist()
        held = Case(tuple((a, b) if place[a] < place[b] else (b, a) for a, b in self._compared), ())
        return held.applied_to(self._problem).with_clauses((), ONE)

    def _violated_cycles(self, program: CycleProgram, dropped: Reals) -> tuple[Indices, Indices]:
        """Spread over many arcs if they can be, or else many through the few arcs that they all share."""
        size = self._problem.size
        for uses in CYCLES_AN_ARC:
            starts, arcs = Job().call(partial(short_cycles, size, program.tails, program.heads, dropped, uses))
            if not 1 < len(starts) < size:
                break
        return starts, arcs

    def _rounded(self, program: CycleProgram, dropped: Reals) -> Indices:
        """Follow the arcs that are kept. Where those form cycles, search with the dropped pairs discounted."""
        problem, kept = self._problem, dropped < 0.5
        count, labels = strong_components(problem.size, program.tails[kept], program.heads[kept])
        order = np.lexsort((np.argsort(self._order), labels)).astype(np.int32)
        if count == problem.size:
            return order
        discounted = problem.penalty * (1.001 - np.minimum(dropped[: len(problem.penalty)], 1))
        terms = Terms(problem.size, problem.first, problem.second, discounted)
        return Job().call(partial(improve_order, terms, order, 5, self._rounds, self._seconds_left()))

    def _consider(self, order: Indices, shakes: int) -> None:
        """Improve an order that satisfies the hard pairs, with what clauses compare held fixed."""
        terms = self._holding_clauses(order).terms
        self._rounds += 1
        improved = Job().call(partial(improve_order, terms, order, shakes, self._rounds, self._seconds_left()))
        for candidate in (improved, order):  # the search's running sums can round a small loss away
            penalty = math.fsum(self._problem.penalties_of(candidate).tolist())
            if penalty < self._penalty:
                self._order, self._penalty = candidate, penalty


def _resolution(penalties: Reals, step: float | None, paid: float) -> float:
    if step is None:
        return 2 * RESOLUTION * paid
    worst_share_off_step = float(np.abs((penalties / step).round() * step / penalties - 1).max())
    return 2 * (worst_share_off_step + np.finfo(float).eps) * paid


def _common_step(penalties: Reals, total: float) -> float | None:
    """A unit of which every penalty is a whole multiple, as those from ballots are, if it is not too fine."""
    distinct = np.unique(penalties)
    if not len(distinct):
        return None
    for parts in range(1, 50):
        if total > 1e7 * (step := float(distinct[0]) / parts):
            return None
        multiples = distinct / step
        if np.abs(multiples - multiples.round()).max() < 1e-10:
            return step
    return None
