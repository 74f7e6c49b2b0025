"""What a draw from the chains says of the likelihood: its gradient, its curvature, and the noise in both."""

import math

import numpy as np

from prefcore._base.arrays import Reals
from prefcore.relational.learning.chains import Draw

MAX_SHRINKAGE = 0.5
CURVATURE_ERROR = 0.25  # the share of a Newton step by which it may miss
SLOW_SHARE = 0.3
LEAST_STRANGERS = 4
STRANGE_DEVIATIONS = 5
STRANGE_SHARE = 0.25  # of some chains, with a count that the kept ones never had
STRANGE_VARIANCE = 6  # times that in the kept chains


class Inverse:
    """That of diag(diagonal) + rows.T @ rows. It never forms a matrix that is larger than `rows`."""

    def __init__(self, diagonal: Reals, rows: Reals) -> None:
        self._scales = 1 / np.sqrt(diagonal)
        # With the scaled rows as U S V, the inverse of I + V.T S^2 V is I - V.T (S^2 / (1 + S^2)) V.
        scaled = rows * self._scales
        if len(rows) < len(diagonal):
            squares, left = np.linalg.eigh(scaled @ scaled.T)
            self._factor = (left.T @ scaled) / np.sqrt(1 + np.maximum(squares, 0))[:, None]
        else:
            squares, right = np.linalg.eigh(scaled.T @ scaled)
            squares = np.maximum(squares, 0)
            self._factor = right.T * np.sqrt(squares / (1 + squares))[:, None]

    def times(self, vectors: Reals) -> Reals:
        """Along their last axis."""
        scaled = vectors * self._scales
        return np.asarray((scaled - (scaled @ self._factor.T) @ self._factor) * self._scales)

    def diagonal(self) -> Reals:
        rest = np.maximum(1 - np.square(self._factor).sum(axis=0), np.finfo(float).eps)
        return np.asarray(rest * self._scales**2)


class Reading:
    """Of the penalised likelihood, around the weights at which the draw was made."""

    def __init__(self, draw: Draw, values: Reals, observed: Reals, l2: float) -> None:
        self.values = values
        self._means = draw.chain_means.mean(axis=0)
        self._gradient = observed - self._means - l2 * values
        samples = len(draw.samples)
        gaps = (draw.samples - draw.samples.mean(axis=0)) / math.sqrt(samples)
        self._variances = np.square(gaps).sum(axis=0)
        # Few samples for the weights make some directions look flat, so the covariance is drawn towards its diagonal.
        shrinkage = min((len(values) / samples) ** 2, MAX_SHRINKAGE)
        self._diagonal = shrinkage * self._variances + l2 + 1 / samples
        self._gaps = gaps * math.sqrt(1 - shrinkage)
        inverse = Inverse(self._diagonal, self._gaps)
        self.standard_errors = np.sqrt(inverse.diagonal())
        self._newton_step = inverse.times(self._gradient)
        self.decrement = float(self._gradient @ self._newton_step)  # twice the gain that the step should bring
        self.bias = max(CURVATURE_ERROR, 2 * shrinkage) * np.abs(self._newton_step)
        self._scatter = draw.chain_means - self._means
        step_scatter = inverse.times(self._scatter)
        self.targets = values + self._newton_step - step_scatter  # [chain, weight]: where each alone puts the maximum
        self._pairs = len(self._scatter) * (len(self._scatter) - 1)
        self.noise = float((step_scatter * self._scatter).sum()) / self._pairs  # the decrement to expect at the maximum

    def careful_step(self) -> Reals:
        """Newton's, but a count that the chains seldom change would be sent too far by its variance alone."""
        unexplained = np.maximum(np.abs(self._gradient) - self._variances, 0)
        if not unexplained.any():
            return self._newton_step
        return Inverse(self._diagonal + unexplained, self._gaps).times(self._gradient)

    def is_slow(self) -> bool:
        """Much of some count's variance is between the chains, and not within each."""
        return bool((self._scatter.var(axis=0) > SLOW_SHARE * (self._variances + 1)).any())

    def has_turned(self, before: "Reading") -> bool:
        """The slope along the last step is now negative."""
        return float(self._gradient @ (self.values - before.values)) < 0

    def has_overshot(self, before: "Reading") -> bool:
        """The slope along the last step has turned, and is steeper than it was. The step may then have lost."""
        step = self.values - before.values
        noise = float(np.linalg.norm(before._scatter @ step)) / math.sqrt(before._pairs)
        return float((self._gradient + before._gradient) @ step) < -STRANGE_DEVIATIONS * noise

    def agrees_with(self, strangers: Reals) -> bool:
        """Whether chains from elsewhere, with the counts [chain, weight], see what the kept ones do."""
        if len(strangers) < LEAST_STRANGERS:
            return False
        usual = self._variances + 1  # a rare change of 1 is no surprise
        is_far = np.abs(strangers.mean(axis=0) - self._means) > STRANGE_DEVIATIONS * np.sqrt(usual / len(strangers))
        is_wider = strangers.var(axis=0) > STRANGE_VARIANCE * usual
        is_frozen = (self._variances == 0) & ((strangers != self._means.round()).mean(axis=0) > STRANGE_SHARE)
        return not (is_far | is_wider | is_frozen).any()
