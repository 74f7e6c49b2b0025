"""The method "enumerate": every permutation."""

import math

import numpy as np

from prefcore._base.arrays import Indices, Reals
from prefcore._kernels.core.magnitude import Magnitude
from prefcore._kernels.core.runs import Run
from prefcore._kernels.orders.permutations import MAX_SIZE, Permutations
from prefcore.orderings.engines.base import CALL_SECONDS, Distribution, Engine, Goal
from prefcore.orderings.representation.problem import Problem


class Enumeration(Engine):
    method = "enumerate"

    def __init__(self, problem: Problem, goal: Goal) -> None:
        super().__init__(problem, goal)
        size = problem.size
        if size > MAX_SIZE:
            self.obstacle = f"it takes at most {MAX_SIZE} elements"
            return
        # A clause of k elements is decided near the leaves on about k * k / size ** 2 of the paths.
        checks = sum(len(c.tests) ** 0.5 * (len(c.scope) / size) ** 2 * 20 + 5 for c in problem.clauses)
        passes = {Goal.RANKS: 1.5, Goal.PAIRWISE: 1.5, Goal.SAMPLE: 4}.get(goal, 1)
        self.seconds = CALL_SECONDS + 1e-9 * (passes * math.factorial(size) * (20 + checks) + 9 * (size << size))
        self.memory = 16 * (size << size) * (size + 2 if goal in (Goal.RANKS, Goal.PAIRWISE) else 1)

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
