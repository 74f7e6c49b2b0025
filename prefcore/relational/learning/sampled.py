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
USUAL_STEPS = 150  # in a whole fit
MAX_GROWTH = 3  # of the averaged steps, by one draw
LEAST_GROWTH = 0.25
LAGGING_GROWTH = 1.5
USUAL_GAIN = 3  # the factor by which a whole step should lower the decrement
MAX_MOVE = 1.0  # of any weight, in one step
RETREAT = 4  # the factor by which a step that overshot is shortened
MAX_RETREATS = 2
LEAST_REACH = 1e-3
PATIENCE = 48  # steps in a draw, before chains that disagree are tempered
HARMLESS = 1.0  # a decrement that is about one standard error
POLISHING_SECONDS = 0.15  # a fit that is this cheap goes on,
POLISH = 4  # until its residual is this many times within the tolerance
DEVIATIONS = 2  # of the sampling error, in the residual
NOISY = 1.5  # a decrement within this many times its noise is mostly noise
NOISY_SPREAD = 4  # more, over the root of the number of weights, since it scatters as a chi-square does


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
        self._spent = 0.0
        self._draws = 0
        self._values = np.zeros(len(observed))
        self._residual = math.inf
        self._may_temper = True
        self.mixes_slowly = False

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
            if self._residual > self._tol:
                self._temper(self._chains.strangers(self._values, self._job)[1])
                continue
            strangers, ladder = self._chains.strangers(last.values, self._job)
            self.mixes_slowly = not last.agrees_with(strangers)
            if not self.mixes_slowly:
                return True
            if not self._may_temper or not self._temper(ladder):
                break
        return False

    def _temper(self, ladder: Reals) -> bool:
        """If it is affordable. It is tried only once."""
        self._may_temper = False
        is_affordable = (len(ladder) + 1) * self._chains.seconds(USUAL_STEPS) <= self._effort
        return is_affordable and self._chains.temper(ladder)

    def _settle(self) -> Reading | None:
        """Take steps until the residual is within the tolerance, or tempering is called for.

        None if the effort runs out first.
        """
        steps = FIRST_TEMPERED_STEPS if self._chains.is_tempered else FIRST_STEPS
        average = _Average()
        before: Reading | None = None
        while self._chains.seconds(steps) <= self._effort:
            reading = self._read_or_retreat(steps, before)
            noise = reading.noise + (before.noise if before else 0)
            is_noise = reading.decrement <= (NOISY + NOISY_SPREAD / math.sqrt(len(self._values))) * noise
            if not is_noise:
                average = _Average()
            average.add(reading, steps)
            step = average.values() - self._values if is_noise else reading.careful_step()
            length = float(np.abs(step).max())
            reach = MAX_MOVE if is_noise or not before else _reach(reading, before)
            self._values = self._values + step / max(length / reach, 1)
            errors = average.errors() + np.abs(average.values() - self._values)
            self._residual = float((errors / reading.standard_errors).max())
            goal = self._tol / POLISH if self._spent < POLISHING_SECONDS else self._tol
            if self._residual <= goal and average.steps >= LEAST_AVERAGED_STEPS:
                return reading
            if steps >= PATIENCE and reading.is_slow():
                self.mixes_slowly = True
                if self._may_temper and self._residual > self._tol:
                    return reading
            if is_noise:
                growth = np.clip((self._residual / goal) ** 2 - 1, LEAST_GROWTH, MAX_GROWTH)
                steps = max(math.ceil(growth * average.steps), LEAST_AVERAGED_STEPS)
            elif before and reading.decrement > before.decrement / (USUAL_GAIN if length <= reach else 1):
                steps = math.ceil(LAGGING_GROWTH * steps)  # the chains lag behind the weights
            before = reading
        return None

    def _read_or_retreat(self, steps: int, before: Reading | None) -> Reading:
        """A step that overshot may have sent the chains where they do not come back from, so they are put back too."""
        for _ in range(MAX_RETREATS):
            earlier_chains = self._chains.snapshot()
            reading = self._read(steps)
            if not before or reading.decrement <= HARMLESS or not reading.has_overshot(before):
                return reading
            if self._chains.seconds(steps) > self._effort:
                return reading
            self._chains = earlier_chains
            self._values = before.values + (self._values - before.values) / RETREAT
        return self._read(steps)

    def _read(self, steps: int) -> Reading:
        self._effort -= self._chains.seconds(steps)
        self._spent += self._chains.seconds(steps)
        draw = self._chains.draw(self._values, steps, self._job)
        self._draws += 1
        return Reading(draw, self._values, self._observed, self._l2)


def _reach(reading: Reading, before: Reading) -> float:
    """How far any weight may move now: half as far as last time if the slope has turned, and otherwise twice as far.

    Chains that have all fallen into one mode see a small variance, and Newton's step would throw them to the other.
    """
    last = float(np.abs(reading.values - before.values).max())
    return min(max(last / 2 if reading.has_turned(before) else 2 * last, LEAST_REACH), MAX_MOVE)
