"""Maximise the penalised likelihood with exact gradients, by L-BFGS in coordinates that make it nearly round.

The features' covariance is the curvature for complete ballots, and bounds it for others. Exact samples estimate it
afresh before each round. They only steer the search, so the maximum that it finds does not depend on them.
"""

import math
import time
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._runtime.jobs import Job
from prefcore.orderings.engines.base import Goal
from prefcore.orderings.execution.samples import Sampler
from prefcore.orderings.learning.likelihood import Likelihood
from prefcore.orderings.learning.parameters import Parameters
from prefcore.orderings.planning.plan_cache import PlanCache
from prefcore.orderings.planning.planner import Planner

MAX_EVALUATIONS = 3000
MAX_WHITENED = 1200  # parameters; past this a round's covariance costs more than it saves
FIRST_ROUND = 4


class Point(NamedTuple):
    """`loss` and `slopes` are for each voter, and include the penalty."""

    values: Reals
    loss: float
    slopes: Reals
    log_likelihood: float

    @property
    def residual(self) -> float:
        return float(np.abs(self.slopes).max(initial=0))


class _Finished(Exception):
    pass


class Ascent:
    def __init__(self, likelihood: Likelihood, parameters: Parameters, l2: float, job: Job) -> None:
        self._likelihood, self._parameters, self._job = likelihood, parameters, job
        self._voters = max(likelihood.voters, 1)
        self._l2, self._rng, self.evaluations = l2 / self._voters, np.random.default_rng(0), 0
        self.best = self._evaluate(np.zeros(parameters.size))

    def run(self, tol: float, deadline: float) -> None:
        steps = FIRST_ROUND
        with suppress(_Finished):
            while self.best.residual > tol:
                start = self.best
                self._descend(self._basis(), steps, tol, deadline)
                if self.best is start and steps > 8 * FIRST_ROUND:
                    break
                if self.best.residual > start.residual / 3:
                    steps *= 2

    def _evaluate(self, values: Reals) -> Point:
        log, slopes = self._likelihood(self._parameters.of_features(values), self._job)
        self.evaluations += 1
        loss = self._l2 * float(values @ values) / 2 - log / self._voters
        return Point(values, loss, self._l2 * values - self._parameters.slopes(slopes) / self._voters, log)

    def _descend(self, basis: Reals | None, steps: int, tol: float, deadline: float) -> None:
        from scipy.optimize import minimize

        start = self.best
        slopes = start.slopes if basis is None else start.slopes @ basis
        scale = min(float(np.linalg.norm(slopes)), 2.0)  # the first trial has length 1, and should be Newton's step

        def objective(shift: Reals) -> tuple[float, Reals]:
            point = start
            if shift.any():
                if self.evaluations >= MAX_EVALUATIONS or time.monotonic() > deadline:
                    raise _Finished
                point = self._evaluate(start.values + scale * (shift if basis is None else basis @ shift))
            rounding = 1e-13 * (1 + abs(self.best.loss) + np.abs(point.values).sum())
            gain = self.best.loss - point.loss
            if gain > rounding or (gain > -rounding and point.residual < self.best.residual):
                self.best = point
            if self.best.residual <= tol:
                raise _Finished
            rise = point.loss - start.loss
            if abs(rise) < 100 * rounding:  # the trapezoid rule keeps its digits
                rise = float((point.slopes + start.slopes) @ (point.values - start.values)) / 2
            return rise / scale**2, (point.slopes if basis is None else point.slopes @ basis) / scale

        limits = {"maxiter": steps if basis is not None else 50 * steps, "maxcor": 40, "ftol": 0, "gtol": 0}
        minimize(objective, np.zeros(len(slopes)), jac=True, method="L-BFGS-B", options=limits)

    def _basis(self) -> Reals | None:
        """Columns along which the curvature is about 1."""
        parameters, planner = self._parameters, Planner("auto", Goal.SAMPLE, PlanCache(), self._likelihood.seconds)
        if max(parameters.size, len(parameters.owners) / 4) > MAX_WHITENED:
            return None
        plan = planner.plan(parameters.features.problem(parameters.of_features(self.best.values)))
        if not planner.fits(plan.cost):
            return None
        affordable = 0.5 * self._likelihood.seconds / (1e-7 * parameters.features.size + 4e-9 * len(parameters.owners))
        count = int(min(max(affordable, 10 * parameters.size, 500), 2e7 / len(parameters.owners), 1e5))
        ranks = Sampler(planner, Job(), self._rng).sample(plan, count).argsort(axis=1).T.astype(np.int32, order="C")
        seen = parameters.seen_in(ranks)
        seen -= seen.mean(axis=1, keepdims=True)
        curvatures, directions = np.linalg.eigh((seen @ seen.T).astype(np.float64) / count)
        unseen = min(1 / count, math.sqrt(self.best.residual / count))
        return np.asarray(directions / np.sqrt(np.maximum(curvatures, 0) + self._l2 + unseen))
