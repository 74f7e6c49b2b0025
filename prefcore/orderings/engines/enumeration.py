"""The method "enumerate": every permutation."""

import math

from prefcore._kernels import permutations
from prefcore._kernels.magnitude import Magnitude
from prefcore._kernels.runs import Run
from prefcore.orderings.engines.base import CALL_SECONDS, Engine
from prefcore.orderings.problem import Problem


class Enumeration(Engine):
    method = "enumerate"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        size = problem.size
        if size > permutations.MAX_SIZE:
            self.obstacle = f"it takes at most {permutations.MAX_SIZE} elements"
            return
        # A clause of k elements is decided near the leaves on about k * k / size ** 2 of the paths.
        checks = sum(len(c.tests) ** 0.5 * (len(c.scope) / size) ** 2 * 12 + 3 for c in problem.clauses)
        self.seconds = CALL_SECONDS + 1e-9 * (math.factorial(size) * (12 + checks) + 6 * (size << size))
        self.memory = 16 * (size << size)

    def total_weight(self, run: Run) -> Magnitude:
        return permutations.total_weight(self.problem.terms, run)
