"""The method "sampled": Newton's method, with the gradient and the curvature from chains that are kept between steps.

The gradient is the data's counts less the chains' mean counts, and the curvature is the covariance of those (Lowd and
Domingos 2007). The stretches of sampling grow longer as the gradient sinks into its noise.
"""

import math
from contextlib import suppress

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._runtime.jobs import Job, OutOfTime
from prefcore.relational.learning.chains import Chains, Draw
from prefcore.results import Fit

FIRST_STEPS = 8
LEAST_FINAL_STEPS = 32
USUAL_STEPS = 600  # in a whole fit
MAX_GROWTH = 4
MIN_RATE = 1e-3
MAX_MOVE = 1.0  # of any weight, in one step
MAX_SHRINKAGE = 0.5
CURVATURE_ERROR = 0.25  # the share of a step by which it may miss
DEVIATIONS = 2  # of the sampling error, in the residual
NOISY = 4  # a decrement within this many times its noise is mostly noise
STRANGE_DEVIATIONS = 5
STRANGE_SHARE = 0.25  # of the chains, with a count that the kept ones never had
STRANGE_VARIANCE = 6  # times that in the kept chains


class Inverse:
    """That of diag(diagonal) + rows.T @ rows. With fewer rows than columns, it is by Woodbury's identity."""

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
        return np.asarray(np.maximum(1 - np.square(self._factor).sum(axis=0), 1e-16) * self._scales**2)


class Reading:
    """What a draw says of the penalised likelihood around the weights at which it was made."""

    def __init__(self, draw: Draw, values: Reals, observed: Reals, l2: float) -> None:
        self.values = values
        self.means = draw.chain_means.mean(axis=0)
        self.gradient = observed - self.means - l2 * values
        samples = len(draw.samples)
        gaps = (draw.samples - draw.samples.mean(axis=0)) / math.sqrt(samples)
        self.variances = np.square(gaps).sum(axis=0)
        # Few samples for the weights make some directions look flat, so the covariance is drawn towards its diagonal.
        shrinkage = min((len(values) / samples) ** 2, MAX_SHRINKAGE)
        diagonal = shrinkage * self.variances + l2 + 1 / samples
        gaps *= math.sqrt(1 - shrinkage)
        inverse = Inverse(diagonal, gaps)
        self.standard_errors = np.sqrt(inverse.diagonal())
        self.newton_step = inverse.times(self.gradient)
        self.decrement = float(self.gradient @ self.newton_step)  # twice the gain that the step should bring
        # A count that the chains seldom change would be sent too far by its variance alone.
        unexplained = np.maximum(np.abs(self.gradient) - self.variances, 0)
        self.step = self.newton_step
        if unexplained.any():
            self.step = Inverse(diagonal + unexplained, gaps).times(self.gradient)
        chains = len(draw.chain_means)
        self._scatter = (draw.chain_means - self.means) / math.sqrt(chains * (chains - 1))
        step_scatter = inverse.times(self._scatter)
        self.noise = float((step_scatter * self._scatter).sum())  # the decrement that is expected at the maximum
        self.sampling_errors = np.sqrt(np.square(step_scatter).sum(axis=0))  # of the step
        self._miss = max(CURVATURE_ERROR, 2 * shrinkage)

    def residual(self, step: Reals) -> float:
        """How far any weight may be from the best after this step, in its standard errors."""
        errors = DEVIATIONS * self.sampling_errors + self._miss * np.abs(step) + np.abs(self.newton_step - step)
        return float((errors / self.standard_errors).max())

    def has_overshot(self, before: "Reading") -> bool:
        """The slope along the last step has turned, and is steeper than it was. The step may then have lost."""
        step = self.values - before.values
        noise = float(np.linalg.norm(before._scatter @ step))
        return float((self.gradient + before.gradient) @ step) < -STRANGE_DEVIATIONS * noise

    def agrees_with(self, strangers: Reals) -> bool:
        """Whether chains from elsewhere, with the counts [chain, weight], see what the kept ones do."""
        if len(strangers) < 2:
            return bool(self.variances.any())
        usual = self.variances + 1  # a rare change of 1 is no surprise
        gaps = np.abs(strangers.mean(axis=0) - self.means)
        is_near = gaps <= STRANGE_DEVIATIONS * np.sqrt(usual / len(strangers))
        is_frozen = (self.variances == 0) & ((strangers != self.means).mean(axis=0) > STRANGE_SHARE)
        return bool(is_near.all() and not is_frozen.any() and (strangers.var(axis=0) <= STRANGE_VARIANCE * usual).all())


class Climb:
    """`effort` is in nominal seconds, so that a seed gives one result. A deadline in the settings also ends it."""

    def __init__(self, chains: Chains, observed: Reals, l2: float, tol: float, effort: float, job: Job) -> None:
        self._chains = chains
        self._observed = observed
        self._l2 = l2
        self._tol = tol
        self._effort = effort
        self._job = job
        self._draws = 0
        self._values = np.zeros(len(observed))
        self._residual = math.inf
        self.is_trapped = False  # chains from elsewhere see other worlds

    def run(self, start: Reals) -> Fit:
        self._values = start
        is_confirmed = False
        with suppress(OutOfTime):
            is_confirmed = self._settle_and_confirm()
        residual = self._residual if is_confirmed or self._residual > self._tol else math.inf
        return Fit(self._values, "sampled", residual <= self._tol, residual, self._draws, None)

    def _settle_and_confirm(self) -> bool:
        """Chains that never leave the data's neighbourhood would fit any weights. If others disagree, temper them."""
        while last := self._settle():
            strangers, ladder = self._chains.strangers(last.values, self._job)
            self.is_trapped = not last.agrees_with(strangers)
            if not self.is_trapped:
                return True
            if self._chains.is_tempered or not self._chains.temper(ladder):
                break
            if self._chains.seconds(USUAL_STEPS // 2) > self._effort:
                break
        return False

    def _settle(self) -> Reading | None:
        """Take steps until the residual is within the tolerance. None if the effort runs out first."""
        steps = FIRST_STEPS
        rate = 1.0
        before: Reading | None = None
        while self._chains.seconds(steps) <= self._effort:
            earlier_chains = self._chains.snapshot()
            reading = Reading(self._draw(steps), self._values, self._observed, self._l2)
            if before and rate > MIN_RATE and reading.has_overshot(before):
                rate /= 4
                self._chains = earlier_chains
                self._values = before.values + (self._values - before.values) / 4
                continue
            is_cut_short = rate < 1 or np.abs(reading.step).max() > MAX_MOVE
            step = reading.step * rate / max(np.abs(reading.step).max() / MAX_MOVE, 1)
            self._values = self._values + step
            self._residual = reading.residual(step)
            if self._residual <= self._tol and steps >= LEAST_FINAL_STEPS:
                return reading
            if reading.decrement <= NOISY * reading.noise:
                steps = math.ceil(steps * np.clip((self._residual / self._tol) ** 2, 2, MAX_GROWTH))
            elif before and reading.decrement > before.decrement / (1 if is_cut_short else 3):
                steps = math.ceil(1.5 * steps)  # the chains lag behind the weights
            rate = min(2 * rate, 1)
            before = reading
        return None

    def _draw(self, steps: int) -> Draw:
        self._effort -= self._chains.seconds(steps)
        draw = self._chains.draw(self._values, steps, self._job)
        self._draws += 1
        return draw
