"""Two ways to give Newton's method its points."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._entropy.newton import Point

NUDGE = 1e-6


@dataclass(frozen=True)
class Classes:
    """Worlds with the same counts [class, feature], and each class's log weight before the conditionals'."""

    counts: Reals
    logs: Reals

    def __call__(self, weights: Reals) -> Point:
        logs = self.logs + self.counts @ weights
        chances = np.exp(logs - logs.max())
        total = chances.sum()
        chances /= total
        means = chances @ self.counts
        return Point(
            logs.max() + math.log(total), means, lambda: (gaps := self.counts - means).T @ (gaps * chances[:, None])
        )


def by_differences(total_and_means: Callable[[Reals], tuple[float, Reals]], weights: Reals) -> Point:
    """The covariance only steers the steps, so differences of exact means will do."""
    log_total, means = total_and_means(weights)

    @cache
    def covariance() -> Reals:
        nudged = np.array([total_and_means(weights + step)[1] for step in NUDGE * np.eye(len(means))])
        slopes = (nudged.reshape(len(means), len(means)) - means) / NUDGE
        return np.asarray((slopes + slopes.T) / 2)

    return Point(log_total, means, covariance)
