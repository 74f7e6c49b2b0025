"""Choose the comparisons whose results would tell the most (Mikhailiuk et al. 2020).

A pair's worth is the mutual information of its result and the model, from the samples. Pairs are chosen one at a time.
After each, the samples are drawn in along that pair's difference by as much as its result is expected to teach, as in
an ensemble Kalman filter, so that the next choice does not ask the same question again.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Reals
from prefcore._kernels.samplers.gibbs import CHAINS
from prefcore._runtime.jobs import Job
from prefcore.ratings.forecasts import neutral_chances_by_sample
from prefcore.ratings.outcomes import PARAMETERS

MAX_SAMPLES = 2048
POOL = 400  # the least certain elements, whose pairs are screened by a normal approximation
PICKS_A_POOL = 50
SHORTLIST = 48  # the best of those pairs, whose information is found from the samples


def most_informative(values: NDArray[Any], count: int) -> list[tuple[int, int]]:
    """Distinct pairs, the best first, each with its stronger side first."""
    size = len(values) - PARAMETERS
    count = min(count, math.comb(size, 2))
    kept = min(values.shape[1], MAX_SAMPLES) // CHAINS * CHAINS
    samples = values[:, np.linspace(0, values.shape[1] - 1, kept).astype(np.intp)].astype(np.float64, order="C")
    chosen: list[tuple[int, int]] = []
    with Job("choosing comparisons", count) as job:
        while len(chosen) < count:
            pool = _Pool(samples, chosen)
            for _ in range(min(PICKS_A_POOL, count - len(chosen))):
                chosen.append(pool.pick())
                job.advance(1)
            if len(chosen) < count:
                pool.pass_on(samples)
    return chosen


def information(samples: Reals, first: Indices, second: Indices) -> Reals:
    """In nats, for a match on neutral ground: the entropy of its forecast, less the mean entropy in each sample."""
    chances = neutral_chances_by_sample(samples, first, second)
    return np.asarray(np.maximum(_entropy(chances.mean(axis=2)) - _entropy(chances).mean(axis=1), 0))


def _entropy(chances: Reals) -> Reals:
    return np.asarray(-(chances * np.log(np.maximum(chances, 1e-300))).sum(axis=0))


class _Pool:
    """The least certain elements, with a copy of their samples that it draws in as it picks."""

    def __init__(self, samples: Reals, chosen: list[tuple[int, int]]) -> None:
        size = max(POOL, math.isqrt(2 * (len(chosen) + PICKS_A_POOL)) + 2)  # so that it has pairs to spare
        self._members = np.argsort(-samples[:-PARAMETERS].var(axis=1), kind="stable")[:size]
        self._samples = np.vstack([samples[self._members], samples[-PARAMETERS:]])
        self._strengths = self._samples[:-PARAMETERS]
        self._means = self._strengths.mean(axis=1)
        self._covariance = np.cov(self._strengths, bias=True)
        self._first, self._second = np.array(np.triu_indices(len(self._members), 1), np.int32)
        ends = self._members[[self._first, self._second]]
        keys = ends.min(axis=0) * len(samples) + ends.max(axis=0)
        self._is_open = ~np.isin(keys, [min(pair) * len(samples) + max(pair) for pair in chosen])
        # All the changes so far have added (row @ readings.T) @ differences to each row of strengths.
        self._readings = np.empty((0, samples.shape[1]))
        self._differences = np.empty((0, samples.shape[1]))

    def pick(self) -> tuple[int, int]:
        guesses = np.where(self._is_open, self._guesses(), -1)
        count = min(SHORTLIST, int(self._is_open.sum()))
        shortlist = np.sort(np.argpartition(-guesses, count - 1)[:count])
        gains = information(self._samples, self._first[shortlist], self._second[shortlist])
        pair = shortlist[gains.argmax()]
        self._is_open[pair] = False
        stronger, weaker = sorted((self._first[pair], self._second[pair]), key=lambda member: -self._means[member])
        self._expect_result(stronger, weaker, float(gains.max()))
        return int(self._members[stronger]), int(self._members[weaker])

    def pass_on(self, samples: Reals) -> None:
        """Draw in the samples of all the elements as the pool's own were."""
        samples[:-PARAMETERS] += samples[:-PARAMETERS] @ self._readings.T @ self._differences

    def _guesses(self) -> Reals:
        """The variance of each difference, times the mean slope of the logistic curve over it (MacKay 1992)."""
        own = self._covariance.diagonal()
        variances = np.maximum(
            own[self._first] + own[self._second] - 2 * self._covariance[self._first, self._second], 0
        )
        damping = 1 / np.sqrt(1 + math.pi / 8 * variances)
        odds = np.exp(-damping * np.abs(self._means[self._first] - self._means[self._second]))
        return np.asarray(variances * damping * odds / (1 + odds) ** 2)

    def _expect_result(self, first: int, second: int, gain: float) -> None:
        """A normal variable that gives up `gain` nats keeps exp(-gain) of its standard deviation."""
        difference = self._strengths[first] - self._strengths[second]
        difference -= difference.mean()
        if not (variance := float(difference.var())):
            return
        regression = difference / (variance * len(difference))
        slopes = self._strengths @ regression
        self._strengths += np.outer(math.expm1(-gain) * slopes, difference)
        self._covariance += np.outer(math.expm1(-2 * gain) * variance * slopes, slopes)
        reading = math.expm1(-gain) * (regression + self._differences @ regression @ self._readings)
        self._readings = np.vstack([self._readings, reading])
        self._differences = np.vstack([self._differences, difference])
