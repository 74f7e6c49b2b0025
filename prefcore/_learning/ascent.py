"""Maximise a penalised likelihood with exact gradients, by L-BFGS in coordinates that make it nearly round.

The curvature is found afresh before each round. It only steers the search, so it may be a rough estimate, and the
maximum that is found does not depend on it.
"""

import time
from contextlib import suppress
from typing import NamedTuple, Protocol

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._runtime.jobs import OutOfTime
from prefcore.results import Fit

MAX_EVALUATIONS = 3000
MAX_WHITENED = 1200  # parameters; past this a round's covariance costs more than it saves
FIRST_ROUND = 4
LAST_ROUND = 8 * FIRST_ROUND  # if a longer one gains nothing, rounding is in the way
UNSTEERED_STEPS = 50  # for each step of a round that has a curvature
ROUNDING = 1e-13


class Curvature(NamedTuple):
    """That of minus the log-likelihood, for each observation."""

    matrix: Reals  # or only its diagonal
    floor: float  # what a direction is taken to have besides, since it may have been missed


class Point(NamedTuple):
    """`loss` and `slopes` are for each observation, and include the penalty."""

    values: Reals
    loss: float
    slopes: Reals
    residual: float
    log_likelihood: float


class Objective(Protocol):
    size: int  # of the parameters
    observations: float  # the log-likelihood is a sum of about this many terms of modest size
    units: Reals | float  # in which each slope, for each observation, counts towards the residual

    def __call__(self, values: Reals) -> tuple[float, Reals]:
        """The log-likelihood and its gradient."""

    def curvature(self, point: Point) -> Curvature | None: ...


class _Finished(Exception):
    pass


def maximise(
    objective: Objective, method: str, l2: float, tol: float, deadline: float, start: Reals | None = None
) -> Fit:
    """From weights of zero by default."""
    ascent = _Ascent(objective, l2, tol, deadline, np.zeros(objective.size) if start is None else start)
    with suppress(_Finished, OutOfTime):
        ascent.run()
    best = ascent.best
    return Fit(best.values, method, best.residual <= tol, best.residual, ascent.evaluations, best.log_likelihood)


class _Ascent:
    def __init__(self, objective: Objective, l2: float, tol: float, deadline: float, start: Reals) -> None:
        self._objective = objective
        self._l2 = l2 / objective.observations
        self._tol = tol
        self._deadline = deadline
        self.evaluations = 0
        self.best = self._evaluate(start)

    def run(self) -> None:
        steps = FIRST_ROUND
        while self.best.residual > self._tol:
            start = self.best
            self._descend(self._basis(), steps)
            if self.best is start and steps > LAST_ROUND:
                break
            if self.best.residual > start.residual / 3:
                steps *= 2

    def _evaluate(self, values: Reals) -> Point:
        objective = self._objective
        log_likelihood, gradient = objective(values)
        self.evaluations += 1
        loss = self._l2 * float(values @ values) / 2 - log_likelihood / objective.observations
        slopes = self._l2 * values - gradient / objective.observations
        residual = float(np.abs(slopes / objective.units).max(initial=0))
        return Point(values, loss, slopes, residual, log_likelihood)

    def _basis(self) -> Reals | None:
        """Columns along which the curvature is about 1, or their lengths if they lie along the axes."""
        if (curvature := self._objective.curvature(self.best)) is None:
            return None
        if curvature.matrix.ndim == 1:
            return np.asarray(1 / np.sqrt(curvature.matrix + self._l2 + curvature.floor))
        sizes, directions = np.linalg.eigh(curvature.matrix)
        return np.asarray(directions / np.sqrt(np.maximum(sizes, 0) + self._l2 + curvature.floor))

    def _descend(self, basis: Reals | None, steps: int) -> None:
        from scipy.optimize import minimize

        if basis is None or basis.ndim == 1:
            steps *= UNSTEERED_STEPS
        axes = np.ones(self._objective.size) if basis is None else basis
        product = np.multiply if axes.ndim == 1 else np.matmul
        start = self.best
        # The first trial has length 1, and should be Newton's step.
        scale = min(float(np.linalg.norm(product(start.slopes, axes))), 2.0)

        def rise_and_slopes(shift: Reals) -> tuple[float, Reals]:
            point = self._try(start.values + scale * product(axes, shift)) if shift.any() else start
            rise = point.loss - start.loss
            if abs(rise) < 100 * self._rounding(point):  # the trapezoid rule keeps its digits
                rise = float((point.slopes + start.slopes) @ (point.values - start.values)) / 2
            return rise / scale**2, product(point.slopes, axes) / scale

        limits = {"maxiter": steps, "maxcor": 40, "ftol": 0, "gtol": 0}
        minimize(rise_and_slopes, np.zeros(len(axes)), jac=True, method="L-BFGS-B", options=limits)

    def _try(self, values: Reals) -> Point:
        if self.evaluations >= MAX_EVALUATIONS or time.monotonic() > self._deadline:
            raise _Finished
        point = self._evaluate(values)
        gain = self.best.loss - point.loss
        rounding = self._rounding(point)
        if gain > rounding or (gain > -rounding and point.residual < self.best.residual):
            self.best = point
        if self.best.residual <= self._tol:
            raise _Finished
        return point

    def _rounding(self, point: Point) -> float:
        return ROUNDING * (1 + abs(self.best.loss) + float(np.abs(point.values).sum()))
