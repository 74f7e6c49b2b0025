"""Samples of a rating model's posterior, what they say of the order, and how far they can be trusted."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Mask, Reals
from prefcore._base.limits import check_memory
from prefcore._kernels.ratings.pair_shares import shares_ahead
from prefcore._runtime.jobs import Job, row_blocks
from prefcore._sampling.intervals import Agreement, compare_chains, student_quantile, wilson_interval
from prefcore.orderings.representation.problem import Problem
from prefcore.ratings.outcomes import PARAMETERS

CONFIDENCE = 0.95  # of a sampling error
RANGE_LEVEL = 0.9  # of a credible range
MIN_DRAWS = 16  # of each chain, for a test of their agreement
STEEPEST = 0.4  # a pair's probability changes by at most this for each standard deviation that a strength moves
SECONDS_A_COMPARISON = 1e-10


class Verdict(NamedTuple):
    agreement: Agreement
    error: float  # of a pair's probability, at CONFIDENCE


UNTRIED = Verdict(Agreement(False, math.inf), 0.5)


def judge(values: NDArray[Any]) -> Verdict:
    """From samples [row, draw, chain]. The errors come from the chains' own means, and so allow for autocorrelation.

    The pairs that are tried are the neighbours in mean strength, whose order is most in doubt. Each strength's own
    error stands in for its other pairs.
    """
    rows, draws, chains = values.shape
    if draws < MIN_DRAWS:
        return UNTRIED
    means = values.mean(axis=(1, 2))
    early, late, squares = np.empty((3, rows, chains))
    half = draws // 2
    for block in row_blocks(rows, draws * chains):
        deviations = values[block, -2 * half :] - means[block, None, None]
        early[block] = deviations[:, :half].mean(axis=1)
        late[block] = deviations[:, half:].mean(axis=1)
        squares[block] = np.einsum("rdc,rdc->rc", deviations, deviations) / (2 * half)
    varies = values.max(axis=(1, 2)) > values.min(axis=(1, 2))
    if not varies.any():
        return Verdict(Agreement(True, 0), 0.0)
    agreement = compare_chains(early[varies], late[varies], squares[varies])
    of_strengths = ((early + late) / 2).var(axis=1, ddof=1) / np.maximum(squares.mean(axis=1), 1e-24)
    between = max(0.25 / draws, STEEPEST**2 * of_strengths[:-PARAMETERS].max())
    order = means[:-PARAMETERS].argsort()
    for block in row_blocks(len(order) - 1, draws * chains):
        is_ahead = values[order[:-1][block]] > values[order[1:][block]]
        between = max(between, is_ahead.mean(axis=1).var(axis=1, ddof=1).max())
    return Verdict(agreement, student_quantile(CONFIDENCE, chains) * math.sqrt(between / chains))


def central_ranges(values: NDArray[Any], level: float) -> NDArray[Any]:
    """[low or high, row]. Each range leaves out at most (1 - level) / 2 of its row's values at either end."""
    rows, count = values.shape
    outside = int((1 - level) / 2 * count + 1e-9)
    ends = [outside, count - 1 - outside]
    return np.concatenate([np.sort(values[block], axis=1)[:, ends] for block in row_blocks(rows, count)]).T


class Standings(NamedTuple):
    """A figure for each element. Ranks count from 0, and the ranges are central."""

    strength: Reals
    strength_low: Reals
    strength_high: Reals
    expected_rank: Reals
    rank_low: NDArray[np.intp]
    rank_high: NDArray[np.intp]
    probability_best: Reals

    def order(self) -> NDArray[np.intp]:
        return self.expected_rank.argsort(kind="stable")


@dataclass(frozen=True)
class Samples:
    """Sample i, a column of `values`, is from the chain chain_of[i]. The rows are those of a state."""

    values: NDArray[Any]
    chain_of: Indices
    chains_agree: bool
    error: float  # of a pair's probability

    def __reduce__(self) -> tuple[type["Samples"], tuple[object, ...]]:
        return Samples, (self.values, self.chain_of, self.chains_agree, self.error)

    @property
    def strengths(self) -> NDArray[Any]:
        return self.values[:-PARAMETERS]

    @property
    def count(self) -> int:
        return len(self.chain_of)

    def meets(self, tol: float) -> bool:
        return self.chains_agree and self.error <= tol

    @cached_property
    def ranks(self) -> Indices:
        """[element, sample]"""
        size = len(self.strengths)
        ranks = np.empty((size, self.count), np.int32)
        for block in row_blocks(self.count, size):
            orders = self.orders(block)
            own = np.empty(orders.shape, np.int32)
            np.put_along_axis(own, orders, np.arange(size, dtype=np.int32), axis=1)
            ranks[:, block] = own.T
        return ranks

    def orders(self, chosen: slice | NDArray[np.intp]) -> NDArray[np.intp]:
        """[sample, rank]"""
        return np.negative(self.strengths[:, chosen].T, order="C").argsort(axis=1)  # type: ignore[no-any-return]

    def holds(self, event: Problem) -> Mask:
        """Whether all the terms of a problem hold in each sample."""
        holds = np.full(self.count, bool(event.scale))
        for block in row_blocks(len(event.first), self.count):
            holds &= (self.ranks[event.first[block]] < self.ranks[event.second[block]]).all(axis=0)
        for clause in event.clauses:
            holds &= clause.holds_in(self.ranks)
        return holds

    def only(self, is_kept: Mask) -> "Samples":
        error = self.error / math.sqrt(is_kept.mean())
        return Samples(self.values[:, is_kept], self.chain_of[is_kept], self.chains_agree, error)

    def pairwise(self) -> Reals:
        size = len(self.strengths)
        check_memory(8 * size * size, f"the pair probabilities of {size:,} elements")
        seconds = SECONDS_A_COMPARISON * size * size * self.count
        with Job("comparing samples", seconds) as job:
            return job.call(partial(shares_ahead, self.ranks), seconds)

    def rank_shares(self) -> Reals:
        size = len(self.strengths)
        check_memory(8 * size * size, f"the rank probabilities of {size:,} elements")
        shares = np.empty((size, size))
        for element, own in enumerate(self.ranks):
            shares[element] = np.bincount(own, minlength=size) / self.count
        return shares

    def mean_strengths(self) -> Reals:
        return np.asarray(self.strengths.mean(axis=1, dtype=np.float64))

    @cached_property
    def standings(self) -> Standings:
        strength_low, strength_high = central_ranges(self.strengths, RANGE_LEVEL).astype(np.float64)
        rank_low, rank_high = central_ranges(self.ranks, RANGE_LEVEL).astype(np.intp)
        expected = self.ranks.mean(axis=1)
        return Standings(
            self.mean_strengths(), strength_low, strength_high, expected, rank_low, rank_high, self.in_top(1)
        )

    def in_top(self, places: int) -> Reals:
        return np.asarray((self.ranks < places).mean(axis=1))

    def share(self, holds: Mask) -> tuple[float, float, float]:
        """The share of the samples in which an event holds, and the ends of its interval."""
        sizes = np.bincount(self.chain_of)
        mean = float(holds.mean())
        residuals = np.bincount(self.chain_of, holds) - mean * sizes
        variance = (residuals**2).sum() / self.count**2 * len(sizes) / max(len(sizes) - 1, 1)
        quantile = student_quantile(CONFIDENCE, len(sizes))
        typical = (quantile / 2 / max(self.error, 1e-9)) ** 2  # for an event too rare to show its own variance
        is_common = min(mean, 1 - mean) * self.count >= len(sizes)
        own = mean * (1 - mean) / variance if variance else math.inf
        effective = min(own, self.count if is_common else typical)
        low, high = wilson_interval(np.array(mean), np.array(effective), quantile)
        return mean, float(low), float(high)
