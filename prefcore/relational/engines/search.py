"""The method "search": branch, propagate, split and cache, where hard formulas leave few worlds, or few kinds."""

import math
from functools import partial

import numpy as np

from prefcore._base.arrays import Mask
from prefcore._base.limits import current
from prefcore.factors.components import Ordered, Part
from prefcore.factors.solvers import SearchSolver, Solver, TreeSolver
from prefcore.relational.engines.base import Goal, Question
from prefcore.relational.engines.by_parts import ByParts, Focus, focus_on
from prefcore.relational.engines.elimination import TOO_WIDE
from prefcore.relational.representation.problem import Problem

TRIAL_SECONDS = 2.0  # nominal, at most, to find a price
TRIAL_SHARE = 0.5  # of what the cheapest other way would take
CAUTION = 3  # a price that a trial only projects is multiplied by this


class Search(ByParts):
    """If it `is_alone`, it searches all the parts, however the trial goes. Otherwise it leaves to elimination those
    on which that is cheaper.
    """

    method = "search"

    def __init__(self, problem: Problem, question: Question, trial_seconds: float, is_alone: bool) -> None:
        self._trial_seconds = trial_seconds
        self._is_alone = is_alone
        super().__init__(problem, question)

    def _plan(self) -> None:
        focus = focus_on(self.ground, self.problem, self.question, is_wide=True)
        if self._is_alone:
            self._take_all(focus)
            return
        solvers: list[Solver] = []
        parts = focus.ordered(0, self._goes_back, is_hurried=True)
        for each in sorted(parts, key=lambda each: each.part.network.has_hard_tables()):
            if not (solver := cheapest_solver(focus, self.question, each, self._trial_seconds)):
                self.obstacle = f"a component has no hard formula to narrow the search, and {TOO_WIDE}"
                return
            solvers.append(solver)
            if solver.seconds > current().max_seconds:
                self._trial_seconds = 0  # the others need no trial of any length
        self._offer(focus, solvers)
        self.is_price_a_guess = any(isinstance(solver, SearchSolver) and not solver.is_done for solver in solvers)
        if self.is_price_a_guess:
            self.seconds *= CAUTION
        elif not any(isinstance(solver, SearchSolver) for solver in solvers):
            self.seconds = math.inf
            self.obstacle = "no trial of it was quicker than elimination"

    def _take_all(self, focus: Focus) -> None:
        part = focus.part()
        self._offer(focus, [_tried(focus, self.question, part, self._trial_seconds)] if part else [])
        self.seconds = min(self.seconds, current().max_seconds)
        self.memory = min(self.memory, current().memory)


def cheapest_solver(focus: Focus, question: Question, ordered: Ordered, trial_seconds: float) -> Solver | None:
    """The part's tree, or search if a trial makes that look cheaper. None if neither applies."""
    part, tree, is_easy = ordered
    goes_back = question.goal not in (Goal.TOTAL, Goal.QUERY)
    offers: list[Solver] = [TreeSolver(part, tree, goes_back)] if tree else []
    if not is_easy and part.network.has_hard_tables():
        rival_seconds = offers[0].seconds if offers else math.inf
        offers.append(_tried(focus, question, part, min(trial_seconds, TRIAL_SHARE * rival_seconds)))
    return min(offers, key=lambda offer: (offer.memory > current().memory, offer.seconds), default=None)


def _tried(focus: Focus, question: Question, part: Part, seconds: float) -> SearchSolver:
    is_literal = question.query is not None and focus.ground.locate(question.query) is not None
    tracks = question.goal is Goal.COUNTS or (question.goal is Goal.QUERY and not is_literal)
    key = SearchSolver, focus.simple, part.variables.tobytes(), tracks
    make = partial(SearchSolver, part, _tracked(focus, part) if tracks else None)
    solver = focus.ground.problem.remembered(key, make)
    solver.try_for(seconds)
    return solver


def _tracked(focus: Focus, part: Part) -> Mask:
    """The part's factors whose entries the question reads."""
    assert focus.simple
    is_read = np.isin(part.entries, focus.simple.followed() if focus.forbidden is None else focus.forbidden)
    return np.logical_or.reduceat(is_read, part.network.entry_starts[:-1])
