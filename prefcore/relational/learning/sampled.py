"""The method "sampled": Newton's method, with the gradient and the curvature from chains that are kept between steps.

The gradient is the data's counts less the chains' mean counts, and the curvature is the covariance of those (Lowd and
Domingos 2007). Once the gradient sinks into its noise, the steps' targets are averaged. Each chain has an average of
its own, and their spread gives the error whatever the autocorrelation.
"""

import math
from contextlib import suppress

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._runtime.jobs import Job, OutOfTime
from prefcore.relational.learning.chains import Chains
from prefcore.relational.learning.readings import Reading
from prefcore.results import Fit

FIRST_STEPS = 8
FIRST_TEMPERED_STEPS = 64  # a world takes time to come down the ladder
LEAST_AVERAGED_STEPS = 32
USUAL_STEPS = 300  # in a whole fit
MAX_GROWTH = 3  # of the averaged steps, by one draw
LEAST_GROWTH = 0.25
LAGGING_GROWTH = 1.5
USUAL_GAIN = 3  # the factor by which a whole step should lower the decrement
MAX_MOVE = 1.0  # of any weight, in one step
RETREAT = 4  # the factor by which a step that overshot is shortened
MIN_RATE = 0.02
HARMLESS = 1.0  # a decrement that is about one standard error
DEVIATIONS = 2  # of the sampling error, in the residual
NOISY = 4  # a decrement within this many times its noise is mostly noise


class _Average:
    """Of the targets of some readings, each weighted by its steps."""

    def __init__(self) -> None:
        self.steps = 0
        self._targets = np.zeros(1)
        self._bias = np.zeros(1)

    def add(self, reading: Reading, steps: int) -> None:
        self.steps += steps
        self._targets = self._targets + steps * reading.targets
        self._bias = self._bias + steps * reading.bias

    def values(self) -> Reals:
        return np.asarray(self._targets.mean(axis=0) / self.steps)

    def errors(self) -> Reals:
        sampling = self._targets.std(axis=0, ddof=1) / math.sqrt(len(self._targets))
        return np.asarray((DEVIATIONS * sampling + self._bias) / self.steps)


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
            if self._chains.seconds(USUAL_STEPS) > self._effort:
                break
        return False

    def _settle(self) -> Reading | None:
        """Take steps until the residual is within the tolerance. None if the effort runs out first."""
        steps = FIRST_TEMPERED_STEPS if self._chains.is_tempered else FIRST_STEPS
        rate = 1.0
        average = _Average()
        before: Reading | None = None
        while self._chains.seconds(steps) <= self._effort:
            earlier_chains = self._chains.snapshot()
            reading = self._read(steps)
            if before and rate > MIN_RATE and reading.decrement > HARMLESS and reading.has_overshot(before):
                rate /= RETREAT
                self._chains = earlier_chains
                self._values = before.values + (self._values - before.values) / RETREAT
                continue
            noise = reading.noise + (before.noise if before and average.steps else 0)
            if reading.decrement > NOISY * noise:
                average = _Average()
            average.add(reading, steps)
            step = rate * (average.values() - self._values if average.steps > steps else reading.careful_step())
            is_whole = rate == 1 and np.abs(step).max() <= MAX_MOVE
            self._values = self._values + step / max(np.abs(step).max() / MAX_MOVE, 1)
            errors = average.errors() + np.abs(average.values() - self._values)
            self._residual = float((errors / reading.standard_errors).max())
            if self._residual <= self._tol and average.steps >= LEAST_AVERAGED_STEPS:
                return reading
            if reading.decrement <= NOISY * noise:
                growth = np.clip((self._residual / self._tol) ** 2 - 1, LEAST_GROWTH, MAX_GROWTH)
                steps = max(math.ceil(growth * average.steps), LEAST_AVERAGED_STEPS)
            elif before and reading.decrement > before.decrement / (USUAL_GAIN if is_whole else 1):
                steps = math.ceil(LAGGING_GROWTH * steps)  # the chains lag behind the weights
            rate = min(2 * rate, 1)
            before = reading
        return None

    def _read(self, steps: int) -> Reading:
        self._effort -= self._chains.seconds(steps)
        draw = self._chains.draw(self._values, steps, self._job)
        self._draws += 1
        return Reading(draw, self._values, self._observed, self._l2)
