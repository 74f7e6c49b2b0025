"""Equivalence classes: the orderings that keep and break the same statements (Lukasiewicz et al. 2014)."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from prefcore._kernels.core.magnitude import Magnitude
from prefcore._kernels.orders.class_search import ClassSearch
from prefcore._runtime.jobs import Job
from prefcore.logic.branching import FAILS, HOLDS
from prefcore.orderings.representation.problem import ONE, Clause, Problem

MIN_COMPLEMENTED = 4  # terms; a shorter disjunction is as quick to split into cases
MAX_SUBTRACTED = 0.5  # of a count, so that each subtraction loses under two bits


class Class(NamedTuple):
    """Its orderings are those of the all-hard `problem`. There may be none, if that has clauses."""

    problem: Problem
    score: Magnitude  # of each ordering, without the model's scale
    satisfies_query: bool


class ClassList:
    """The classes of a problem in descending order of score. With an `event`, each is split by whether that holds.

    The search raises OverBudget once it has too many branches open for the memory, or has taken `most_steps`.
    """

    def __init__(self, problem: Problem, event: Problem | None = None, most_steps: float = math.inf) -> None:
        self._hard = problem.hard_part()
        is_soft = np.isfinite(problem.penalty)
        soft = [clause for clause in problem.clauses if clause.penalty < math.inf]
        self._has_query = event is not None and bool(len(event.first) or event.clauses)
        if event is not None and self._has_query:
            soft.append(_as_one_clause(event))
        penalties = np.append(problem.penalty[is_soft], [clause.penalty for clause in soft])
        order = np.argsort(-penalties, kind="stable")
        turn = order.argsort()
        pairs = int(is_soft.sum())
        # Keeping term t takes the pairs of stretch 2t + 1, and breaking it those of stretch 2t + 2.
        ends = np.stack([problem.first[is_soft], problem.second[is_soft]])
        blocks = [np.stack([self._hard.first, self._hard.second]), ends, ends[::-1]]
        stretches = [np.zeros(len(self._hard.first), np.intp), 2 * turn[:pairs] + 1, 2 * turn[:pairs] + 2]
        self._clauses: list[tuple[int, Clause]] = []  # for the stretches that pairs alone cannot express
        for term, clause in zip(turn[pairs:].tolist(), soft, strict=True):
            for stretch, side in enumerate([clause, clause.negated()], 2 * term + 1):
                if conjunction := side.as_conjunction():
                    blocks.append(np.array(conjunction, np.int32).T)
                    stretches.append(np.full(len(conjunction), stretch))
                else:
                    self._clauses.append((stretch, side._replace(penalty=math.inf)))
        by_stretch = (stretch_of := np.concatenate(stretches)).argsort(kind="stable")
        self._stretch_of = stretch_of[by_stretch]
        self._penalties = penalties[order]
        self._first, self._second = np.ascontiguousarray(np.hstack(blocks)[:, by_stretch])
        starts = np.searchsorted(self._stretch_of, np.arange(2 * len(order) + 2))
        self._search = ClassSearch(problem.size, starts, self._first, self._second, self._penalties, most_steps)

    def __iter__(self) -> Iterator[Class]:
        while (is_broken := Job().call(self._search.advance)) is not None:
            yield self.breaking(is_broken)

    def breaking(self, is_broken: "np.typing.NDArray[np.bool_]") -> Class:
        """The class that breaks these terms, of which the heaviest is first and the query last."""
        is_chosen = np.zeros(2 * len(is_broken) + 1, bool)
        is_chosen[1::2] = ~is_broken
        is_chosen[2::2] = is_broken
        is_added = is_chosen[self._stretch_of]
        first = self._first[is_added]
        second = self._second[is_added]
        problem = self._hard.with_pairs(first, second, np.full(len(first), np.inf))
        if clauses := tuple(clause for stretch, clause in self._clauses if is_chosen[stretch]):
            problem = problem.with_clauses(problem.clauses + clauses, problem.scale)
        score = Magnitude.exp_of_sum(-self._penalties[is_broken])
        return Class(problem, score, not (self._has_query and is_broken[-1]))


def class_size(problem: Problem, weigh: Callable[[Problem], Magnitude], start: int = 0) -> Magnitude:
    """The orderings that satisfy a long disjunction are all orderings, less those of one partial order."""
    for at in range(start, len(problem.clauses)):
        if (opposite := complement_of(problem.clauses[at])) and at < start + 50:
            rest = problem.with_clauses(problem.clauses[:at] + problem.clauses[at + 1 :], ONE)
            if not problem.scale or not (whole := class_size(rest, weigh, at)):
                return Magnitude(0)
            share = float(class_size(rest.requiring(opposite), weigh, at) / whole)
            if share <= MAX_SUBTRACTED:
                return whole * Magnitude(1 - share)
    return weigh(problem)


def complement_of(clause: Clause) -> tuple[tuple[int, int], ...] | None:
    """The pairs that make a long disjunction fail."""
    pairs = clause.negated().as_conjunction() if len(clause.tests) >= MIN_COMPLEMENTED else None
    return pairs if pairs and len(pairs) >= MIN_COMPLEMENTED else None


def with_soft_pairs_as_clauses(problem: Problem) -> Problem:
    is_soft = np.isfinite(problem.penalty)
    pairs = zip(*(column[is_soft].tolist() for column in (problem.first, problem.second, problem.penalty)), strict=True)
    clauses = tuple(Clause.of_pair(a, b, penalty) for a, b, penalty in pairs)
    return problem.keeping_pairs(~is_soft).with_clauses(problem.clauses + clauses, problem.scale)


def _as_one_clause(event: Problem) -> Clause:
    """The conjunction of an all-hard problem's terms, at no penalty."""
    pairs = zip(event.first.tolist(), event.second.tolist(), strict=True)
    programs = [((a, b, HOLDS, FAILS),) for a, b in pairs] + [clause.tests for clause in event.clauses]
    tests: list[tuple[int, int, int, int]] = []
    for number, program in enumerate(programs, 1):
        start = len(tests)
        ends = {FAILS: FAILS, HOLDS: HOLDS if number == len(programs) else start + len(program)}
        tests += [(a, b, ends.get(yes, start + yes), ends.get(no, start + no)) for a, b, yes, no in program]
    return Clause(tuple(tests), tuple(sorted({v for test in tests for v in test[:2]})), 0.0, True)
