"""What the solver asks of a model, and the conditions that it must meet.

Feature 2i counts what verifies condition i, and feature 2i + 1 what falsifies it. For a probability d, the condition
holds when the mean of its score, (1 - d) * verified - d * falsified, is zero. That mean is the gradient of log Z.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from prefcore._base.arrays import Reals

ZERO_LOG = 1500.0  # how far below the others a world is put if it must have no probability


class Conflict(Exception):
    """The argument is whether it is an antecedent that cannot keep any probability."""


class Point(NamedTuple):
    """The distribution at some weights."""

    log_total: float
    log_means: Reals  # of the features
    log_odds: Reals  # of each even feature's mean over the next, with digits that the two logs have lost
    slopes: Callable[[Reals], Reals]  # of `log_means` [feature, k], along some directions [feature, k]


class Face(NamedTuple):
    """The worlds that score highest in some direction."""

    worlds: "Worlds"
    margin: float  # by which they beat every other


class Worlds(Protocol):
    """Weighted worlds, each with a count of every feature. Weights and directions have an entry for each feature."""

    @property
    def features(self) -> int: ...

    @property
    def seconds(self) -> float:
        """Nominal, for the slopes along one direction."""

    @property
    def noise(self) -> float:
        """The relative error of slopes and of `best`."""

    def at(self, weights: Reals) -> Point: ...

    def best(self, direction: Reals) -> Reals:
        """The counts in a world that scores highest, or their mean over several."""

    def typical(self) -> Reals:
        """The mean counts under some distribution that leaves out no world."""

    def face(self, direction: Reals) -> Face | None:
        """None if all the worlds tie."""


class Conditions:
    """Only the soft ones have weights. Features past those of the conditions have none."""

    def __init__(self, probabilities: Reals, features: int) -> None:
        self.probabilities = probabilities
        self.features = features
        self.soft = np.flatnonzero((probabilities > 0) & (probabilities < 1))
        self.chances = probabilities[self.soft]
        self.verified = 2 * self.soft
        self.falsified = 2 * self.soft + 1
        self.log_odds = np.log(self.chances) - np.log1p(-self.chances)

    def spread(self, weights: Reals) -> Reals:
        """From the weights [soft condition, ...] to the features' weights [feature, ...]."""
        spread = np.zeros((self.features, *weights.shape[1:]))
        spread[self.verified] = (weights.T * (1 - self.chances)).T
        spread[self.falsified] = (weights.T * -self.chances).T
        return spread

    def scores(self, counts: Reals) -> Reals:
        """From counts [..., feature] to [..., soft condition]."""
        return counts[..., self.verified] * (1 - self.chances) - counts[..., self.falsified] * self.chances

    def padded(self, weights: Reals) -> Reals:
        """With a zero for each hard condition."""
        every = np.zeros(len(self.probabilities))
        every[self.soft] = weights
        return every

    def residuals(self, point: Point) -> Reals:
        """Each condition's probability less the stated one. It is NaN where the antecedent's mean has underflowed."""
        with np.errstate(invalid="ignore"):
            return np.exp(-np.logaddexp(0, -point.log_odds[: len(self.probabilities)])) - self.probabilities
