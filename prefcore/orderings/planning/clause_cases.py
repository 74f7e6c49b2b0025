"""Split clauses into disjoint cases, in each of which hard pairs decide them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from prefcore._kernels.core.magnitude import Magnitude
from prefcore.logic.branching import FAILS
from prefcore.orderings.representation.problem import Clause, Problem

MAX_STEPS = 3_000_000  # about a second


class SearchTooLong(Exception):
    pass


class Case(NamedTuple):
    pairs: tuple[tuple[int, int], ...]
    penalties: tuple[float, ...]  # of the soft clauses that fail

    def applied_to(self, problem: Problem) -> Problem:
        decided = problem.requiring(self.pairs)
        return decided.with_clauses(problem.clauses, decided.scale * Magnitude.exp_of_sum(-np.array(self.penalties)))


class _Order:
    """The hard pairs, and a stack of assumed ones. Every search counts against one budget."""

    def __init__(self, problem: Problem, steps: float) -> None:
        self.assumed: list[tuple[int, int]] = []
        self._steps = steps
        self._after: defaultdict[int, list[int]] = defaultdict(list)
        self._before: defaultdict[int, list[int]] = defaultdict(list)
        is_hard = np.isinf(problem.penalty)
        for first, second in zip(problem.first[is_hard].tolist(), problem.second[is_hard].tolist(), strict=True):
            self.assume(first, second)
        self.assumed.clear()

    def spend(self, steps: int) -> None:
        self._steps -= steps
        if self._steps < 0:
            raise SearchTooLong

    def assume(self, first: int, second: int) -> None:
        self.assumed.append((first, second))
        self._after[first].append(second)
        self._before[second].append(first)

    def retract_to(self, count: int) -> None:
        while len(self.assumed) > count:
            first, second = self.assumed.pop()
            self._after[first].pop()
            self._before[second].pop()

    def implies(self, first: int, second: int) -> bool:
        self.spend(3)
        if not self._after[first] or not self._before[second]:
            return False
        seen = {first}
        stack = [first]
        while stack and second not in seen:
            following = self._after[stack.pop()]
            self.spend(2 + len(following) // 4)
            stack += [v for v in following if v not in seen]
            seen.update(following)
        return second in seen


def split_into_cases(problem: Problem, clauses: Sequence[Clause], steps: float = MAX_STEPS) -> Iterator[Case]:
    """Every way through the clauses that the problem's hard pairs and the hard clauses allow.

    The hard pairs must have no cycle. Raises SearchTooLong after about `steps` steps.
    """
    order = _Order(problem, steps)
    clauses = sorted(clauses, key=lambda clause: (clause.penalty < math.inf, len(clause.tests)))
    penalties: list[float] = []
    untried: list[tuple[int, int, int, int, tuple[int, int] | None]] = [(0, 0, 0, 0, None)]
    while untried:
        number, at, assumed, paid, pair = untried.pop()
        order.retract_to(assumed)
        del penalties[paid:]
        if pair:
            order.assume(*pair)
        while number < len(clauses):
            clause = clauses[number]
            if at >= 0:
                first, second, yes, no = clause.tests[at]
                at = yes
                if order.implies(second, first):
                    at = no
                elif not order.implies(first, second):
                    untried.append((number, no, len(order.assumed), len(penalties), (second, first)))
                    order.assume(first, second)
            elif at == FAILS and clause.penalty == math.inf:
                break
            else:
                if at == FAILS:
                    penalties.append(clause.penalty)
                number += 1
                at = 0
        else:
            order.spend(10 + len(order.assumed) // 20)
            yield Case(tuple(order.assumed), tuple(penalties))
