"""The exact likelihood of ballots, as the optimiser sees it.

The features' covariance is the curvature for complete ballots, and bounds it for others. Exact samples estimate it.
"""

import math

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._learning.ascent import MAX_WHITENED, Curvature, Point
from prefcore._runtime.jobs import Job
from prefcore.orderings.engines.base import Goal
from prefcore.orderings.execution.samples import Sampler
from prefcore.orderings.learning.likelihood import Likelihood
from prefcore.orderings.learning.parameters import Parameters
from prefcore.orderings.planning.plan_cache import PlanCache
from prefcore.orderings.planning.planner import Planner

SECONDS_AN_ELEMENT = 1e-7  # of a sample
SECONDS_A_STATEMENT = 4e-9  # tested in a sample
SAMPLING_SHARE = 0.5  # of an evaluation's price
MIN_SAMPLES = 500
MAX_SAMPLES = 1e5
MAX_TESTS = 2e7


class BallotObjective:
    """An observation is a voter."""

    units: Reals | float = 1.0

    def __init__(self, likelihood: Likelihood, parameters: Parameters, job: Job) -> None:
        self._likelihood = likelihood
        self._parameters = parameters
        self._job = job
        self._rng = np.random.default_rng(0)
        self.size = parameters.size
        self.observations: float = max(likelihood.voters, 1)

    def __call__(self, values: Reals) -> tuple[float, Reals]:
        log_likelihood, slopes = self._likelihood(self._parameters.of_features(values), self._job)
        return log_likelihood, self._parameters.slopes(slopes)

    def curvature(self, point: Point) -> Curvature | None:
        parameters = self._parameters
        if max(parameters.size, len(parameters.owners) / 4) > MAX_WHITENED:
            return None
        planner = Planner("auto", Goal.SAMPLE, PlanCache(), self._likelihood.seconds)
        plan = planner.plan(parameters.features.problem(parameters.of_features(point.values)))
        if not planner.fits(plan.cost):
            return None
        count = self._sample_size()
        orders = Sampler(planner, Job(), self._rng).sample(plan, count)
        seen = parameters.seen_in(orders.argsort(axis=1).T.astype(np.int32, order="C"))
        seen -= seen.mean(axis=1, keepdims=True)
        unseen = min(1 / count, math.sqrt(point.residual / count))
        return Curvature((seen @ seen.T).astype(np.float64) / count, unseen)

    def _sample_size(self) -> int:
        statements = len(self._parameters.owners)
        seconds_each = SECONDS_AN_ELEMENT * self._parameters.features.size + SECONDS_A_STATEMENT * statements
        affordable = SAMPLING_SHARE * self._likelihood.seconds / seconds_each
        return int(min(max(affordable, 10 * self.size, MIN_SAMPLES), MAX_TESTS / statements, MAX_SAMPLES))
