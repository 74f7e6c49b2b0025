"""The method "subsets", on every subset. It takes pairs only."""

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Reals
from prefcore._kernels.core.magnitude import Magnitude
from prefcore._kernels.core.runs import Run
from prefcore._kernels.core.terms import Terms
from prefcore._kernels.subsets.dense_queries import DenseDistribution
from prefcore._kernels.subsets.dense_subsets import MAX_SIZE, Subsets, memory_needed
from prefcore.orderings.engines.base import CALL_SECONDS, NEEDS_CASES, Distribution, Engine, Goal, pair_chances
from prefcore.orderings.representation.problem import Problem

MOVE_SECONDS = 4.5e-10  # for a set and an element
WAITING_SECONDS = 4e-9  # for a set, where there are followers
FOLLOWER_SECONDS = 1e-11  # more, for each element
REMAINDER_SLOWDOWN = 10.0  # of a pass modulo a prime
MARGINALS_SLOWDOWN = 3.0
LEAST_MOVES = 20  # a set costs as much as this many, since small problems leave lanes empty
FEW_ELEMENTS = 12  # it does not pay to look for followers among so few


class DenseSubsets(Engine):
    method = "subsets"
    variant = "dense"

    def __init__(self, problem: Problem, goal: Goal) -> None:
        super().__init__(problem, goal)
        self._followers: tuple[NDArray[np.bool_], bool] | None = None
        size = problem.size
        is_total = goal in (Goal.WEIGHT, Goal.COUNT)
        if is_total and size > FEW_ELEMENTS and problem.terms.hard_pairs and not problem.clauses:
            self._followers = _find_followers(problem)
            size -= int(self._followers[0].sum())
        if size > MAX_SIZE or problem.clauses:
            self.obstacle = NEEDS_CASES if size <= MAX_SIZE else f"it takes at most {MAX_SIZE} elements"
            return
        set_seconds = MOVE_SECONDS * max(size, LEAST_MOVES)
        if problem.size > size:
            set_seconds += WAITING_SECONDS + FOLLOWER_SECONDS * problem.size
        if goal is Goal.COUNT:
            set_seconds *= 1 + REMAINDER_SLOWDOWN * self._primes()
        elif goal in (Goal.RANKS, Goal.PAIRWISE, Goal.GRADIENT):
            set_seconds *= MARGINALS_SLOWDOWN
        self.seconds = CALL_SECONDS + set_seconds * 2**size
        self.memory = memory_needed(size, not is_total) * (2 if goal is Goal.COUNT else 1)

    def total_weight(self, run: Run) -> Magnitude:
        return self._subsets().total_weight(run)

    def count_modulo(self, prime: int, run: Run) -> int:
        return self._subsets().count_modulo(prime, run)

    def distribution(self, run: Run) -> Distribution:
        return _Dense(self.problem, run)

    def term_chances(self, problem: Problem, run: Run) -> tuple[Magnitude, Reals]:
        table = DenseDistribution(problem.terms, run)
        return table.total_weight(), pair_chances(problem, table.marginals(run)[1])

    def _subsets(self) -> Subsets:
        problem = self.problem
        if self._followers is None:
            return Subsets(problem.terms)
        follows, reverse = self._followers
        first, second = (problem.second, problem.first) if reverse else (problem.first, problem.second)
        number = (np.where(follows, follows.cumsum(), (~follows).cumsum()) - 1).astype(np.int32)
        first, second, is_outer = number[first], number[second], follows[second]
        leaders = np.zeros(follows.sum(), np.uint64)
        np.bitwise_or.at(leaders, second[is_outer], np.uint64(1) << first[is_outer].astype(np.uint64))
        core = Terms(problem.size - len(leaders), first[~is_outer], second[~is_outer], problem.penalty[~is_outer])
        return Subsets(core, leaders)


def _find_followers(problem: Problem) -> tuple[NDArray[np.bool_], bool]:
    """The elements that are only ever required to come after others; or before, if those are more."""
    is_soft = np.isfinite(problem.penalty)
    follows = np.ones((2, problem.size), bool)
    follows[:, problem.first[is_soft]] = follows[:, problem.second[is_soft]] = False
    follows[0, problem.first] = follows[1, problem.second] = False
    end = int(follows.sum(axis=1).argmax())
    return follows[end], bool(end)


class _Dense:
    def __init__(self, problem: Problem, run: Run) -> None:
        self._size = problem.size
        self._table = DenseDistribution(problem.terms, run)
        self._found: tuple[Reals, Reals] | None = None

    def _marginals(self, run: Run) -> tuple[Reals, Reals]:
        self._found = self._found or self._table.marginals(run)
        return self._found

    def ranks(self, run: Run) -> Reals:
        return self._marginals(run)[0]

    def pairwise(self, run: Run) -> Reals:
        return self._marginals(run)[1]

    def sample(self, count: int, rng: "np.random.Generator", run: Run) -> Indices:
        return self._table.sample(rng.random((count, self._size)), run)
