"""The method "classes": each equivalence class's score times its size, which the other engines count."""

import math
from collections.abc import Callable

import numpy as np

from prefcore._kernels.core.magnitude import Magnitude
from prefcore._runtime.jobs import Job
from prefcore.orderings.engines.base import NOT_PRICED, Cost, Engine, Goal
from prefcore.orderings.planning.equivalence_classes import ClassList, class_size, complement_of
from prefcore.orderings.representation.problem import ZERO, Problem

FEW_STATEMENTS = 10
MAX_STATEMENTS = 40
CLASS_SECONDS = 2.5e-4  # to set up and plan one count
TERM_SECONDS = 1e-6  # more, for each element, pair and test
TERM_BYTES = 100
COUNTS_A_LONG_FORMULA = 1.5  # on average: one where it holds, and two where it is taken from everything


def has_few_classes(problem: Problem) -> bool:
    """Only a long formula gains by them. Other engines take the rest directly."""
    is_long = any(complement_of(c) or complement_of(c.negated()) for c in problem.clauses[: FEW_STATEMENTS + 1])
    return is_long and np.isfinite(problem.penalty).sum() + len(problem.clauses) <= FEW_STATEMENTS


class TooManyClasses(Engine):
    method = "classes"
    obstacle = "the statements make too many classes"


class Classes(Engine):
    method = "classes"

    def __init__(
        self, problem: Problem, goal: Goal, price_count: Callable[[Problem], Cost], rival_seconds: float
    ) -> None:
        """Priced as if no class were empty, from the two that keep and that break everything."""
        super().__init__(problem, goal)
        soft = int(np.isfinite(problem.penalties()).sum())
        if soft > MAX_STATEMENTS:
            self.obstacle = f"it takes at most {MAX_STATEMENTS} weighted statements"
            return
        long = [c for c in problem.clauses if complement_of(c) or (c.penalty < math.inf and complement_of(c.negated()))]
        classes = min(2.0**soft, math.factorial(min(problem.size, 20)))
        required = 2.0 ** min(sum(clause.penalty == math.inf for clause in long), 100)
        terms = problem.size + len(problem.first) + sum(len(clause.tests) for clause in problem.clauses)
        setting_up = (
            classes * required * COUNTS_A_LONG_FORMULA ** min(len(long), 100) * (CLASS_SECONDS + TERM_SECONDS * terms)
        )
        if setting_up > rival_seconds:
            self.obstacle = NOT_PRICED
            return
        listing = ClassList(problem)
        extremes = [listing.breaking(np.full(soft, is_broken)) for is_broken in (False, True)]
        costs = [price_count(_costliest_count(extreme.problem)) for extreme in extremes]
        self.seconds = setting_up + classes * required * max(cost.seconds for cost in costs)
        self.memory = max(cost.memory for cost in costs) + TERM_BYTES * terms
        if self.seconds == math.inf:
            self.obstacle = "no engine can count its classes"

    def sum_classes(self, count: Callable[[Problem], Magnitude]) -> Magnitude:
        """The total weight, given a way to count the orderings of an all-hard problem."""
        total = ZERO
        with Job("exact inference", self.seconds) as job:
            for member in ClassList(self.problem):
                total += member.score * class_size(member.problem, count)
                job.advance(self.seconds / 2 ** np.isfinite(self.problem.penalties()).sum())
        return total


def _costliest_count(problem: Problem) -> Problem:
    """With each long disjunction's complement in its place, wherever that leaves any ordering."""
    for clause in problem.clauses:
        if opposite := complement_of(clause):
            problem = problem.without_clause(clause)
            if not (narrowed := problem.requiring(opposite)).is_plainly_impossible:
                problem = narrowed
    return problem
