"""Divide what an estimate needs into the components that are cheap to solve exactly, and the rest, to be sampled."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Mask, Reals
from prefcore._base.limits import current, limited
from prefcore._kernels.core.runs import OverBudget
from prefcore._runtime.budgets import Target
from prefcore._runtime.jobs import OutOfTime
from prefcore.factors.components import Ordered, Part
from prefcore.factors.solvers import SearchSolver, Solver
from prefcore.relational.engines.base import Goal, Question
from prefcore.relational.engines.by_parts import Focus, check_the_rest, focus_on, with_query
from prefcore.relational.engines.search import cheapest_solver
from prefcore.relational.representation.problem import Problem

EXACT_SECONDS = 1.0  # nominal, for all the parts that are not easy
EXACT_SHARE = 0.2  # of the budget, for those and again for planning
TRIAL_SECONDS = 0.1
TRIAL_SHARE = 0.03
GRACE_SECONDS = 0.5  # past the deadline, for grounding


class Division(NamedTuple):
    focus: Focus
    solvers: list[Solver]
    sampled: Part | None

    def exact_beliefs(self) -> Reals:
        """For the entries of the ground network. Those that depend on a sampled variable are 0."""
        return self.focus.beliefs(self.solvers)

    def is_sampled(self) -> Mask:
        """For each variable of the ground network."""
        if not self.focus.simple or not self.sampled:
            return np.zeros(len(self.focus.ground.ids), bool)
        return np.isin(self.focus.simple.substitution.owners, self.sampled.variables)


def trial_seconds(target: Target) -> float:
    return min(TRIAL_SECONDS, TRIAL_SHARE * target.budget.left())


def divide(problem: Problem, question: Question, target: Target, must_sample: bool) -> Division:
    """If it `must_sample`, and all the parts are cheap, they are all sampled.

    Raises NoWorld at a conflict, and OutOfTime if the model cannot be grounded by the deadline.
    """
    with limited(deadline=target.budget.deadline + GRACE_SECONDS):
        focus = focus_on(with_query(problem, question), problem, question, is_wide=True)
    whole = focus.part()
    with suppress(OutOfTime), limited(deadline=target.budget.share(EXACT_SHARE).deadline):
        check_the_rest(problem, focus, len(whole.variables) if whole else 0)
    if not whole:
        return Division(focus, [], None)
    solvers: list[Solver] = []
    is_divisible = not must_sample or whole.network.components.any()
    with suppress(OutOfTime), limited(deadline=target.budget.share(EXACT_SHARE).deadline):
        parts = focus.ordered(0, question.goal not in (Goal.TOTAL, Goal.QUERY), True) if is_divisible else []
        allowance = min(EXACT_SECONDS, EXACT_SHARE * target.budget.left())
        for each in sorted(parts, key=lambda each: (not each.is_easy, len(each.part.entries))):
            solver = _solver(focus, question, each, min(trial_seconds(target), allowance))
            if solver and each.is_easy:
                solvers.append(solver)
            elif solver and solver.seconds <= allowance:
                solvers.append(solver)
                allowance -= solver.seconds
            elif each.part.network.has_hard_tables():
                allowance -= trial_seconds(target)
    is_left = np.ones(len(whole.variables), bool)
    for solver in solvers:
        is_left[np.searchsorted(whole.variables, solver.part.variables)] = False
    if is_left.any():
        return Division(focus, solvers, whole.part(is_left))
    return Division(focus, [], whole) if must_sample else Division(focus, solvers, None)


def _solver(focus: Focus, question: Question, ordered: Ordered, seconds: float) -> Solver | None:
    """One whose price is certain, and that fits in memory."""
    try:
        solver = cheapest_solver(focus, question, ordered, seconds)
    except OverBudget:
        return None
    if not solver or solver.memory > current().memory or (isinstance(solver, SearchSolver) and not solver.is_done):
        return None
    return solver
