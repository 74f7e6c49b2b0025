"""What the planner needs from an engine."""

import math
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple, Protocol

import numpy as np

from prefcore._base.arrays import Indices, Reals
from prefcore._kernels.core.magnitude import Magnitude
from prefcore._kernels.core.runs import Run
from prefcore.orderings.representation.problem import Problem

CALL_SECONDS = 1e-5
PRIME_BITS = 49
NEEDS_CASES = "formulas on three or more elements must first be split into cases"
NOT_PRICED = "not priced, since that would take longer than the answer"


class Goal(Enum):
    """What is wanted, since that decides which engine is cheapest."""

    WEIGHT = "the partition function"
    COUNT = "the exact count"
    RANKS = "the rank probabilities"
    PAIRWISE = "the pair probabilities"  # and the ranks, which pairs across components need
    SAMPLE = "the samples"
    GRADIENT = "the gradient"  # the total and each term's chance, for any penalties


class Cost(NamedTuple):
    """Infinite where no engine fits."""

    seconds: float
    memory: float


class Distribution(Protocol):
    """A problem's distribution, for a problem that some ordering satisfies."""

    def ranks(self, run: Run) -> Reals: ...

    def pairwise(self, run: Run) -> Reals: ...

    def sample(self, count: int, rng: "np.random.Generator", run: Run) -> Indices: ...


def pair_chances(problem: Problem, pairwise: Reals) -> Reals:
    return np.array([pairwise[problem.first, problem.second], pairwise[problem.second, problem.first]])


class Engine:
    """One method's offer for one goal on one connected problem. A subclass prices itself when it is made."""

    method: str
    variant = ""
    seconds = math.inf  # on one nominal core, so that no plan depends on the machine or the threads
    memory = math.inf
    width: int | None = None
    largest_table: float | None = None
    obstacle = ""  # why there is no price
    prime_bits = PRIME_BITS  # the primes of an exact count have one more
    primes_a_pass = 1

    def __init__(self, problem: Problem, goal: Goal) -> None:
        self.problem = problem
        self.goal = goal

    def total_weight(self, run: Run) -> Magnitude:
        """The sum over all orderings, without the problem's scale."""
        raise NotImplementedError

    def count_modulo(self, prime: int, run: Run) -> int:
        """The same where all terms are hard, modulo a prime of PRIME_BITS + 1 bits."""
        raise NotImplementedError

    def count_remainders(self, primes: Sequence[int], run: Run) -> list[int]:
        """The same for up to `primes_a_pass` primes. An engine that takes several at once defines only this."""
        return [self.count_modulo(prime, run) for prime in primes]

    def distribution(self, run: Run) -> Distribution:
        raise NotImplementedError

    def term_chances(self, problem: Problem, run: Run) -> tuple[Magnitude, Reals]:
        """The total weight and [holds or fails, term], for a problem with other penalties and directions.

        Hard terms are as they were planned for, and some ordering satisfies them.
        """
        raise NotImplementedError

    def _primes(self) -> float:
        """At most how many an exact count takes."""
        return 1 + math.lgamma(self.problem.size + 1) / math.log(2) / self.prime_bits
