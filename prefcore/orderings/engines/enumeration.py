"""The method "enumerate": every permutation."""

import math

import numpy as np

from prefcore._base.arrays import Indices, Reals
from prefcore._kernels.core.magnitude import Magnitude
from prefcore._kernels.core.runs import Run
from prefcore._kernels.orders.permutations import MAX_SIZE, Permutations
from prefcore.orderings.engines.base import CALL_SECONDS, Distribution, Engine, Goal
from prefcore.orderings.representation.problem import Clause, Problem

ORDER_SECONDS = 2e-8
CLAUSE_SECONDS = 5e-9  # for each order, to see whether a clause is due
TEST_SECONDS = 2e-8  # for one of its tests
MOVE_SECONDS = 9e-9  # to tabulate the factor of one element ahead of one set
MARGINALS_SLOWDOWN = 1.5
SAMPLE_SLOWDOWN = 4.0
MOVE_BYTES = 16


def _clause_seconds(clause: Clause, size: int) -> float:
    """For each order. A clause of k elements is decided near the leaves on about (k / size) ** 2 of the paths."""
    return CLAUSE_SECONDS + TEST_SECONDS * math.sqrt(len(clause.tests)) * (len(clause.scope) / size) ** 2


class Enumeration(Engine):
    method = "enumerate"

    def __init__(self, problem: Problem, goal: Goal) -> None:
        super().__init__(problem, goal)
        size = problem.size
        if size > MAX_SIZE:
            self.obstacle = f"it takes at most {MAX_SIZE} elements"
            return
        order_seconds = ORDER_SECONDS + sum(_clause_seconds(clause, size) for clause in problem.clauses)
        slowdown = {Goal.RANKS: MARGINALS_SLOWDOWN, Goal.PAIRWISE: MARGINALS_SLOWDOWN, Goal.SAMPLE: SAMPLE_SLOWDOWN}
        moves = size << size
        self.seconds = (
            CALL_SECONDS + MOVE_SECONDS * moves + slowdown.get(goal, 1) * order_seconds * math.factorial(size)
        )
        self.memory = MOVE_BYTES * moves * (size + 2 if goal in (Goal.RANKS, Goal.PAIRWISE) else 1)

    def total_weight(self, run: Run) -> Magnitude:
        return Permutations(self.problem.terms).total_weight(run)

    def count_modulo(self, prime: int, run: Run) -> int:
        return int(float(self.total_weight(run)))  # MAX_SIZE! is below the prime, and exact in a double

    def distribution(self, run: Run) -> Distribution:
        return _Enumerated(self.problem)


class _Enumerated:
    def __init__(self, problem: Problem) -> None:
        self._size = problem.size
        self._permutations = Permutations(problem.terms)
        self._chances: Reals | None = None

    def _moves(self, run: Run) -> tuple[Reals, Reals]:
        """The chance of [v, the set behind it], and each set's members."""
        if self._chances is None:
            self._chances = self._permutations.move_chances(run)
        members = np.arange(1 << self._size)[:, None] >> np.arange(self._size) & 1
        return self._chances, members.astype(np.float64)

    def ranks(self, run: Run) -> Reals:
        chances, members = self._moves(run)
        ranks: Reals = chances @ (members.sum(axis=1)[:, None] == np.arange(self._size)[::-1])
        ranks[:, -1] = chances[:, 1 << np.arange(self._size)].sum(axis=0)
        return ranks

    def pairwise(self, run: Run) -> Reals:
        chances, members = self._moves(run)
        return chances @ members

    def sample(self, count: int, rng: "np.random.Generator", run: Run) -> Indices:
        return self._permutations.sample(rng.random((count, self._size)), run)
