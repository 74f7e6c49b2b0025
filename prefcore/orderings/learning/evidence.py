"""Ballots as evidence: each stands for all the orderings that agree with it."""

from functools import partial
from itertools import pairwise, product

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Mask, Reals
from prefcore._base.limits import check_memory, current
from prefcore._kernels.ballots.ballot_sums import MAX_BITS, weigh_ballots
from prefcore._runtime.jobs import Job
from prefcore.logic.formulas import Constant
from prefcore.orderings.representation.problem import Problem
from prefcore.orderings.representation.vocabulary import Vocabulary
from prefcore.preferences.ballots import Ballots, Preferences, Unranked, puts_unranked_last


def as_evidence(data: Preferences, vocabulary: Vocabulary, unranked: Unranked) -> "Evidence":
    """Without the ballots that every ordering agrees with."""
    ballots = ballots_on(data, vocabulary, unranked)
    evidence = Evidence(ballots, len(vocabulary.elements))
    return evidence.only((evidence.tier_counts > 1) & (ballots.counts > 0))


def ballots_on(data: Preferences, vocabulary: Vocabulary, unranked: Unranked) -> Ballots:
    """On a model's numbers, with a last tier for the unranked if they come last."""
    numbers = np.zeros(len(data.elements), np.int32)
    for v in np.unique(data._ballots.elements).tolist():
        numbers[v] = vocabulary.elements.index(Constant(data.elements[v]))
    ballots = data._ballots.renumbered(numbers)
    return _completed(ballots, len(vocabulary.elements)) if puts_unranked_last(unranked) else ballots


def _completed(ballots: Ballots, size: int) -> Ballots:
    count, last = len(ballots.counts), np.iinfo(np.int32).max
    check_memory(24 * count * size, f"{count:,} complete ballots")
    tiers = np.full((count, size), last, np.int32)
    tiers[np.repeat(np.arange(count), np.diff(ballots.starts)), ballots.elements] = ballots.tiers
    elements = tiers.argsort(axis=1, kind="stable").astype(np.int32)
    starts = np.arange(count + 1) * size
    return ballots._replace(starts=starts, elements=elements.ravel(), tiers=np.sort(tiers, axis=1).ravel())


class Evidence:
    """`seconds` is each ballot's price in `weigh`, with its gradient, and is infinite where that cannot take it."""

    def __init__(self, ballots: Ballots, size: int) -> None:
        self.ballots, self.size, self.counts = ballots, size, ballots.counts.astype(np.float64)
        count, self._lengths = len(ballots.counts), np.diff(ballots.starts)
        owners = np.repeat(np.arange(count), self._lengths)
        opens_tier = (np.diff(ballots.tiers, prepend=0) != 0) | (np.diff(owners, prepend=-1) != 0)
        tied = np.diff(np.append(np.flatnonzero(opens_tier), len(owners)))
        self.tier_counts = np.bincount(owners[opens_tier], minlength=count)
        self.is_complete: Mask = self.tier_counts == size
        self.is_pair: Mask = (self._lengths == 2) & (self.tier_counts == 2) & ~self.is_complete
        stops = 1 + np.bincount(
            owners[opens_tier], np.where(tied > MAX_BITS, np.inf, 2.0 ** tied.clip(0, 99) - 1), count
        )
        self._free = free = size - self._lengths
        sets, steps = 2.0 ** free.clip(0, 99), np.bincount(owners[opens_tier], 2.0 ** tied.clip(0, 99) * tied**2, count)
        self._entries = stops * sets
        seconds = 1e-9 * (self._entries * (10 + 2.5 * free) + 3 * (size * sets + steps) + 5 * size * size + 300)
        memory = current().threads * (32 * self._entries + 24 * size * sets) + 200 * size * size
        self.seconds: Reals = np.where((free <= MAX_BITS) & (memory < current().memory / 4), seconds, np.inf)

    def __len__(self) -> int:
        return len(self.counts)

    def only(self, is_kept: Mask) -> "Evidence":
        return Evidence(self.ballots.only(is_kept), self.size)

    def ranks(self) -> Indices:
        """[ballot, element], for complete ballots."""
        return self.ballots.elements.reshape(-1, self.size).argsort(axis=1).astype(np.int32)

    def pairs(self) -> tuple[Indices, Indices]:
        """The first two elements of each ballot."""
        return self.ballots.elements[self.ballots.starts[:-1]], self.ballots.elements[self.ballots.starts[:-1] + 1]

    def informants(self) -> Reals:
        """For each element, how many complete ballots would say as much of its place as these do."""
        explained = self.counts * (self._lengths - 1) / (self._lengths + 1)  # the share of its variance
        return np.bincount(self.ballots.elements, explained.repeat(self._lengths), self.size).astype(np.float64)

    def some_ranks(self, chosen: NDArray[np.intp], rng: "np.random.Generator") -> Indices:
        """[i, element]: a uniform ordering among those that agree with the ballot chosen[i]."""
        ranks = rng.permuted(np.tile(np.arange(self.size, dtype=np.int32), (len(chosen), 1)), axis=1)
        for row, ballot in zip(ranks, chosen.tolist(), strict=True):
            span = slice(*self.ballots.starts[ballot : ballot + 2])
            ranked = self.ballots.elements[span]
            row[ranked[np.lexsort((row[ranked], self.ballots.tiers[span]))]] = np.sort(row[ranked])
        return ranks

    def hard_pairs(self, ballot: int) -> list[tuple[int, int]]:
        return [pair for better, worse in pairwise(self.ballots.tiers_of(ballot)) for pair in product(better, worse)]

    def weigh(self, problem: Problem, counts: Reals | None, job: Job) -> tuple[Reals, Reals]:
        """Each ballot's log total under a problem's pairs, unscaled; and the expected [u ahead of v] for `counts`."""
        penalties = np.zeros((self.size, self.size))
        penalties[problem.second, problem.first] = problem.penalty
        sizes = int(self._free.max()), int(self._entries.max())
        return job.call(partial(weigh_ballots, penalties, *self.ballots[:3], counts, *sizes), self.seconds.sum())
