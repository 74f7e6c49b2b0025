"""Weights that meet some conditions, on just the worlds that those leave possible."""

import time
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Mask, Reals
from prefcore._base.limits import current
from prefcore._entropy.cooling import by_cooling
from prefcore._entropy.newton import Newton
from prefcore._entropy.worlds import ZERO_LOG, Conditions, Conflict, Point, Worlds
from prefcore.errors import ConvergenceError

FIRST_STEPS = 20  # after which forced zeros are looked for
MAX_STEPS = 1000
LARGEST_GOAL = 1e-10  # for the gaps in log odds: the last steps cost little, and they show up a forced zero
LEAST_SECONDS = 1.0
FEW_CONDITIONS = 64  # all of which are looked at together
EDGE = 1e-9  # conditions this near to forcing a zero are taken to force it
TINY = 1e-7  # a probability that the linear program would take for zero


class Support:
    """The worlds that are left. `away` gives them a score of 0, and the others -1 or less."""

    def __init__(self, whole: Worlds, conditions: Conditions, deadline: float) -> None:
        self.whole = self.worlds = whole
        self.conditions = conditions
        self.away = np.zeros(len(conditions.soft))
        self._deadline = deadline
        self._tried: set[bytes] = set()

    def start(self) -> Point:
        """The point at weights of zero. Raises Conflict if no world has an outcome that some condition needs."""
        features = self.worlds.features
        point = self.worlds.at(np.zeros(features))
        probabilities = self.conditions.probabilities
        is_needed = np.stack([probabilities > 0, probabilities < 1], axis=1).ravel()
        for feature in np.flatnonzero(is_needed & np.isinf(point.log_means[: len(is_needed)])).tolist():
            if self.worlds.best(np.eye(1, features, feature)[0])[feature] < EDGE:  # it is no underflow
                other = feature ^ 1
                raise Conflict(bool(self.worlds.best(-np.eye(1, features, other)[0])[other] < EDGE))
        return point

    def narrow(self, suspects: Mask) -> bool:
        """Drop the worlds that these conditions force to zero, and say if there were any. Raises Conflict."""
        if not suspects.any():
            return False
        chances = self.conditions.chances
        if len(suspects) <= FEW_CONDITIONS:
            suspects = suspects | (np.minimum(chances, 1 - chances) > TINY)
        is_narrower = False
        while suspects.tobytes() not in self._tried and self._narrow_once(suspects):
            is_narrower = True
        self._tried.add(suspects.tobytes())
        return is_narrower

    def _narrow_once(self, suspects: Mask) -> bool:
        from prefcore._entropy.support import falling_direction  # it imports HiGHS

        if (direction := falling_direction(self.worlds, self.conditions, suspects, self._deadline)) is None:
            return False
        weights = self.conditions.spread(direction)
        best = self.worlds.best(weights)
        tolerance = max(EDGE, self.worlds.noise) * (best @ np.abs(weights))
        if best @ weights < -tolerance:
            raise Conflict(False)
        if best @ weights > tolerance or not (face := self.worlds.face(weights)):
            return False
        weights /= face.margin
        regained = max(float(self.whole.best(weights) @ weights), 0)  # by worlds that were dropped before
        self.away = self.away * (1 + np.ceil(regained - 1e-6)) + direction / face.margin
        self.worlds = face.worlds
        self._tried.clear()
        return True


class Found(NamedTuple):
    weights: Reals  # of the soft conditions, on the support
    point: Point
    steps: int
    support: Support
    floor: float  # the error that rounding may leave

    def check(self, tol: float) -> None:
        error = np.abs(self.support.conditions.residuals(self.point)).max(initial=0)
        if np.isnan(error):
            raise ConvergenceError("an antecedent is rarer than 1e-300, which is out of reach for a model this large")
        if error > tol:
            raise ConvergenceError(
                f"Newton's method stopped after {self.steps} steps with a conditional {error:.1e} from its "
                f"probability, and tol is {tol:g}. Rounding may allow no better: at the edge of what is consistent, "
                "or with very many individuals. A larger tol allows for that. Or max_seconds may have passed."
            )


def find_weights(worlds: Worlds, probabilities: Reals, tol: float, least_log: float) -> Found:
    """No world's log weight is below `least_log` before the conditions' weights are added. Raises Conflict."""
    deadline = time.monotonic() + max(current().max_seconds, LEAST_SECONDS)
    support = Support(worlds, Conditions(probabilities, worlds.features), deadline)
    goal = min(tol, LARGEST_GOAL)
    steps = 0
    while True:
        zeros = np.zeros(len(support.conditions.soft))
        newton = Newton(support.worlds, support.conditions, least_log, zeros, support.start())
        is_met = newton.run(FIRST_STEPS, goal, deadline)
        if is_met or not support.narrow(newton.unsettled()):
            if not is_met and (cooled := by_cooling(support.worlds, support.conditions, least_log, deadline)):
                cooled.steps += newton.steps
                newton = cooled
            if newton.run(MAX_STEPS, goal, deadline):
                is_narrower = len(zeros) > 0 and support.narrow(newton.loose())
            else:
                is_narrower = support.narrow(newton.unsettled()) or support.narrow(zeros == 0)
            if not is_narrower:
                return Found(newton.weights, newton.point, steps + newton.steps, support, newton.floor())
        steps += newton.steps


def holding_depth(whole: Worlds, weights: Reals, away: Reals, point: Point) -> float:
    """A multiple of `away` that leaves the dropped worlds exp(-ZERO_LOG) of the rarest outcome's mean, at the most.

    Both vectors are the features', and `point` is at the weights on the support alone.
    """
    if not away.any():
        return 0.0

    def excess(depth: float) -> float:
        return whole.at(weights + depth * away).log_total - point.log_total

    depth = 0.0
    enough = excess(depth)
    while depth < enough and excess(depth) > 1:
        depth = 4 * depth + 8
    rarest = point.log_means.min(where=np.isfinite(point.log_means), initial=0)
    return float(np.ceil(depth + 1 + ZERO_LOG - rarest))
