"""What chains of orderings count, from the ranks that they pass through."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices
from prefcore._kernels.core.runs import Run
from prefcore._kernels.samplers.gibbs import count_ahead, count_ranks
from prefcore.orderings.representation.problem import Problem


class EventTally(NamedTuple):
    """Whether all the terms of a problem hold."""

    event: Problem

    def zeros(self, size: int, chains: int) -> NDArray[Any]:
        return np.zeros((1, chains))

    def entries(self, size: int) -> int:
        return 1

    def add(self, ranks: Indices, totals: NDArray[Any], run: Run) -> None:
        places = ranks.swapaxes(0, 1)
        holds = np.ones(places.shape[1:], bool)
        for start in range(0, len(self.event.first), len(places)):
            block = slice(start, start + len(places))
            holds &= (places[self.event.first[block]] < places[self.event.second[block]]).all(axis=0)
        for clause in self.event.clauses:
            holds &= clause.holds_in(places)
        totals += holds.sum(axis=0)


class RankTally:
    def zeros(self, size: int, chains: int) -> NDArray[Any]:
        return np.zeros((size, size, chains), np.int32)

    def entries(self, size: int) -> int:
        return size * size

    def add(self, ranks: Indices, totals: NDArray[Any], run: Run) -> None:
        count_ranks(ranks, totals)


class PairTally(RankTally):
    def add(self, ranks: Indices, totals: NDArray[Any], run: Run) -> None:
        count_ahead(ranks, totals, run)


class StandingTally:
    """Each element's rank as a share of the last rank, and then whether each is best."""

    def zeros(self, size: int, chains: int) -> NDArray[Any]:
        return np.zeros((2, size, chains))

    def entries(self, size: int) -> int:
        return 2 * size

    def add(self, ranks: Indices, totals: NDArray[Any], run: Run) -> None:
        totals[0] += ranks.sum(axis=0) / max(ranks.shape[1] - 1, 1)
        totals[1] += (ranks == 0).sum(axis=0)
