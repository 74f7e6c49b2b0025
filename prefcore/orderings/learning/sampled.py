"""Maximise the penalised likelihood with gradients from Gibbs chains.

Steps are Adam's (Kingma and Ba 2015). Each stage is twice as long as the last, with shorter steps, and its result is
the average of its weights.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._runtime.jobs import Job
from prefcore.orderings.learning.chain_gradients import ChainGradients
from prefcore.orderings.learning.evidence import Evidence
from prefcore.orderings.learning.parameters import Parameters

FIRST_STEPS = 60
MOMENTUM, MEMORY = 0.7, 0.98
RATE, DECAY = 0.8, 1.5  # the first stage's step is RATE / sqrt(elements), and each later one is DECAY times shorter
STRIDE = 2.0  # a step is at most this many of Newton's, in the stiffest direction
FLOOR = 5e-3  # a slope below this makes a step in proportion to it


class Stage(NamedTuple):
    """Averages over its steps. `slopes` are for each voter."""

    values: Reals
    chances: Reals
    slopes: Reals


class Outcome(NamedTuple):
    values: Reals
    residual: float
    steps: int


class Climb:
    """It has settled when no statement's probability moved by `tol` in the last stage, nor is drawn further."""

    def __init__(
        self, parameters: Parameters, evidence: Evidence, l2: float, rng: "np.random.Generator", job: Job
    ) -> None:
        self._parameters = parameters
        self._l2 = l2
        self._voters = max(float(evidence.counts.sum()), 1)
        self._gradients = ChainGradients(parameters.features, evidence, rng, job)
        self._values, self._drift, self._power = np.zeros((3, parameters.size))
        self._sizes = np.maximum(np.bincount(parameters.owners, minlength=parameters.size), 1)
        self._steps = 0

    def run(self, tol: float, effort: float, deadline: float) -> Outcome:
        steps = FIRST_STEPS
        rate = RATE / math.sqrt(self._parameters.features.size)
        last = self._stage(steps, rate, deadline)
        residual = math.inf
        while residual > tol and time.monotonic() < deadline:
            affordable = (effort - self._gradients.spent) / self._gradients.spent * self._steps
            if affordable < steps:  # a shorter stage would be a worse average
                break
            steps = int(min(2 * steps, affordable))
            rate /= DECAY
            stage = self._stage(steps, rate, deadline)
            moved = np.abs(stage.chances - last.chances).max(initial=0)
            residual = float(max(moved, np.abs(stage.slopes / self._sizes).max(initial=0)))
            last = stage
        return Outcome(last.values, residual, self._steps)

    def _stage(self, steps: int, rate: float, deadline: float) -> Stage:
        parameters = self._parameters
        sums = Stage(np.zeros(parameters.size), np.zeros(parameters.features.count), np.zeros(parameters.size))
        done = 0
        while done < steps and (done < 2 or time.monotonic() < deadline):
            of_features, means = self._gradients(parameters.of_features(self._values))
            slopes = (parameters.slopes(of_features) - self._l2 * self._values) / self._voters
            for total, now in zip(sums, (self._values, means, slopes), strict=True):
                total += now
            done += 1
            self._step(slopes, rate)
        return Stage(*(total / done for total in sums))

    def _step(self, slopes: Reals, rate: float) -> None:
        """Adam alone would move all of a loose element's pairs by `rate` at once, and swing it from end to end."""
        self._steps += 1
        self._drift += (1 - MOMENTUM) * (slopes - self._drift)
        self._power += max(1 - MEMORY, 1 / self._steps) * (slopes**2 - self._power)
        curvatures = self._parameters.totals(self._gradients.curvatures()) / STRIDE + self._l2
        self._values = self._values + self._drift / ((np.sqrt(self._power) + FLOOR) / rate + curvatures / self._voters)
