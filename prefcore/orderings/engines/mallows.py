"""Closed forms for the model of Mallows (1957): one penalty for every pair that opposes a centre."""

import math

import numpy as np

from prefcore._base.arrays import Indices, Reals
from prefcore._kernels.core.magnitude import Magnitude
from prefcore._kernels.core.runs import Run
from prefcore._kernels.orders import mallows
from prefcore._runtime.jobs import row_blocks
from prefcore.orderings.engines.base import CALL_SECONDS, Distribution, Engine, Goal
from prefcore.orderings.representation.problem import Problem

ELEMENT_SECONDS = 5e-8
RESULT_SECONDS = 2e-8  # for an entry of the ranks or the pairs
INSERTION_SECONDS = 1.7e-10  # for an entry of the ranks, as one more element is inserted
ELEMENT_BYTES = 50
RESULT_BYTES = 24


def find_centre(problem: Problem) -> Indices | None:
    """The centre, if the problem is a Mallows model."""
    size, penalty = problem.size, problem.penalty
    if problem.clauses or 2 * len(penalty) != size * (size - 1) or not (penalty == penalty[0]).all():
        return None
    ahead = np.bincount(problem.second, minlength=size)
    return np.argsort(ahead).astype(np.int32) if len(set(ahead.tolist())) == size else None


class Mallows(Engine):
    """Also its own distribution. The problem gives only the size, so it need not hold the pairs."""

    method = "mallows"

    def __init__(self, problem: Problem, goal: Goal, centre: Indices, penalty: float) -> None:
        super().__init__(problem, goal)
        size = problem.size
        self.centre = centre
        self.penalty = penalty
        self._place = np.argsort(centre).astype(np.int32)
        steps = np.arange(1.0, size + 1)
        self._power = np.append(1.0, np.exp(-penalty * steps))  # phi ** k
        self._sums = np.append(0.0, np.expm1(-penalty * steps) / math.expm1(-penalty) if penalty else steps)
        self.seconds = CALL_SECONDS + ELEMENT_SECONDS * size
        self.memory = ELEMENT_BYTES * size
        if goal in (Goal.RANKS, Goal.PAIRWISE):
            self.seconds += RESULT_SECONDS * size**2
            self.memory += RESULT_BYTES * size**2
        if goal is Goal.RANKS:
            self.seconds += INSERTION_SECONDS * size**3

    def total_weight(self, run: Run) -> Magnitude:
        return Magnitude.exp_of_sum(np.log(self._sums[1:]))

    def count_modulo(self, prime: int, run: Run) -> int:
        return 1  # hard pairs leave only the centre

    def distribution(self, run: Run) -> Distribution:
        return self

    def weight_of(self, order: Indices) -> Magnitude:
        distance = mallows.count_inversions(self._place[order])
        return Magnitude.exp(-self.penalty * distance if distance else 0.0)

    def _reversal_odds(self) -> Reals:
        """For d = 1, 2, ...: the chance that two elements d apart in the centre swap, over phi ** d."""
        odds: Reals = np.cumsum(self._sums[1:-1]) / (self._sums[1:-1] * self._sums[2:])
        return odds

    def chance_ahead(self, first: int, second: int) -> Magnitude:
        gap = int(self._place[second]) - int(self._place[first])
        swapped = Magnitude(self._reversal_odds()[abs(gap) - 1])
        swapped *= Magnitude.exp(-self.penalty * abs(gap))
        return swapped if gap < 0 else Magnitude(1 - float(swapped))

    def ranks(self, run: Run) -> Reals:
        return mallows.rank_probabilities(self._power, self._sums, run)[self._place]

    def pairwise(self, run: Run) -> Reals:
        swapped = self._power[1:-1] * self._reversal_odds()
        by_gap = np.concatenate((swapped[::-1], [0.0], 1 - swapped))
        ahead = np.empty((self.problem.size, self.problem.size))
        for rows in row_blocks(*ahead.shape):
            ahead[rows] = by_gap[len(swapped) + self._place - self._place[rows, None]]
        return ahead

    def sample(self, count: int, rng: "np.random.Generator", run: Run) -> Indices:
        """The k-th element of the centre jumps ahead of a truncated geometric number of the earlier ones."""
        earlier = np.arange(self.problem.size)
        jumps = rng.random((count, self.problem.size))
        if self.penalty > 1e-100:
            jumps *= np.expm1(-self.penalty * (earlier + 1))
            np.log1p(jumps, out=jumps)
            jumps /= -self.penalty
        else:
            jumps *= earlier + 1
        whole = np.minimum(jumps, earlier, out=jumps).astype(np.int32)
        return self.centre.take(mallows.orders_from_jumps(whole, run))
