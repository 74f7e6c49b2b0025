"""Damped Newton's method on the dual of a maximum-entropy problem: minimise log Z, which is convex in the weights.

A rare antecedent hardly shows in log Z, so a step aims at the conditions' log odds if it can. It is taken only if it
does not raise log Z. Otherwise the step is Newton's on log Z itself.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Mask, Reals
from prefcore._entropy.linear import Linearised, gaps_at
from prefcore._entropy.worlds import Conditions, Conflict, Point, Worlds

MAX_TRIES = 40
MAX_ODDS_TRIES = 2
MAX_IDLE_STEPS = 10
FIRST_RADIUS = 4.0
MAX_CORRECTIONS = 8
SHARE_GROWTH = 4
LEAST_SHARE = 1 / 64
MAX_WEIGHT = 1e15
UNSETTLED = 1e-4  # of the largest step or gap
ROUNDING = 1e-14
LARGEST_FLOOR = 1e-3


class Move(NamedTuple):
    step: Reals
    point: Point


class Newton:
    """No world's log weight is below `least_log` before the conditions' weights are added."""

    def __init__(
        self, worlds: Worlds, conditions: Conditions, least_log: float, weights: Reals, start: Point | None = None
    ) -> None:
        self._worlds = worlds
        self._conditions = conditions
        self._least_log = least_log
        self._radius = FIRST_RADIUS
        self._share = 1.0
        self._idle_steps = 0
        self.weights = weights
        self.point = start or worlds.at(conditions.spread(weights))
        self.steps = 0
        self._last_step = np.zeros(len(weights))

    def run(self, most_steps: int, goal: float, deadline: float) -> bool:
        """Whether the gaps have closed. Raises Conflict if log Z falls below any entropy that a solution could have."""
        while (error := np.abs(self._gaps(self.point)).max(initial=0)) > goal:
            if self.steps >= most_steps or self._idle_steps >= MAX_IDLE_STEPS or time.monotonic() > deadline:
                return False
            linearised = Linearised(self._worlds, self._conditions, self.point)
            if not (move := self._on_odds(linearised) or self._downhill(linearised.convex_step())):
                self._idle_steps = MAX_IDLE_STEPS
                return bool(error <= self.floor())
            is_lower = move.point.log_total < self.point.log_total - self._rounding()
            is_nearer = np.abs(self._gaps(move.point)).max() < max(0.9 * error, error - 1)
            if not is_nearer and error <= self.floor():
                return True
            self._idle_steps = 0 if is_lower or is_nearer else self._idle_steps + 1
            self._last_step, self.point = move
            self.weights = self.weights + move.step
            self.steps += 1
            if self.point.log_total < self._least_log - 1e-6 * (1 + abs(self._least_log)):
                raise Conflict(False)
        return True

    def floor(self) -> float:
        """The gap that rounding may leave. A last digit of a log counts once for each grounding."""
        return min(self._rounding() / 10, LARGEST_FLOOR)

    def unsettled(self) -> Mask:
        """The conditions that are still far off, or whose weights are still moving."""
        gaps = np.abs(self._gaps(self.point))
        moves = np.abs(self._last_step)
        return np.asarray((gaps > UNSETTLED * gaps.max()) | (moves > UNSETTLED * moves.max()))

    def loose(self) -> Mask:
        return Linearised(self._worlds, self._conditions, self.point).loose()

    def _gaps(self, point: Point) -> Reals:
        return gaps_at(point, self._conditions)

    def _at(self, step: Reals) -> Point:
        return self._worlds.at(self._conditions.spread(self.weights + step))

    def _slope(self, point: Point, direction: Reals) -> float:
        """Of log Z."""
        return float(self._conditions.scores(np.exp(point.log_means)) @ direction)

    def _rounding(self) -> float:
        """Of log Z."""
        sizes = np.exp(self.point.log_means) @ np.abs(self._conditions.spread(self.weights))
        return ROUNDING * (1 + abs(self.point.log_total) + float(sizes))

    def _on_odds(self, linearised: Linearised) -> Move | None:
        """Close a share of every gap: all of it if that works, and otherwise less."""
        for _ in range(MAX_ODDS_TRIES):
            if move := self._closing(linearised, self._share):
                self._share = min(self._share * SHARE_GROWTH, 1.0)
                return move
            if self._share <= LEAST_SHARE:
                break
            self._share /= SHARE_GROWTH
        return None

    def _closing(self, linearised: Linearised, share: float) -> Move | None:
        """A proposition's weight may have to offset a change in millions of atoms to within 1.

        So a good step can land far up the side of a narrow valley, and gets a few more to come down again.
        """
        gaps = self._gaps(self.point)
        aim = (1 - share) * gaps
        highest = self.point.log_total + self._rounding()
        step = np.zeros(len(gaps))
        misses = [math.inf, math.inf]
        for _ in range(MAX_CORRECTIONS):
            step = step + linearised.odds_step(aim)
            if not np.abs(self.weights + step).max() < MAX_WEIGHT:
                break
            point = self._at(step)
            miss = float(np.linalg.norm(self._gaps(point) - aim))
            if point.log_total <= highest and miss < 0.7 * share * np.linalg.norm(gaps):
                return Move(step, point)
            if miss > 0.7 * misses[-2]:
                break
            misses.append(miss)
            linearised = Linearised(self._worlds, self._conditions, point)
        return None

    def _downhill(self, direction: Reals) -> Move | None:
        if not self._slope(self.point, direction) < 0:  # the solve was too rough
            direction = -np.tanh(self._gaps(self.point) / 2)
        length = float(np.abs(direction).max())
        is_cut = length > self._radius
        if is_cut:
            direction = direction * (self._radius / length)
        if not (move := self._search(direction)):
            return None
        taken = float(np.abs(move.step).max())
        if is_cut and taken > 0.99 * self._radius:
            self._radius = min(4 * self._radius, MAX_WEIGHT / MAX_TRIES)
        else:
            self._radius = max(min(self._radius, 4 * taken), 1)
        return move

    def _search(self, direction: Reals) -> Move | None:
        """With many individuals log Z is nearly piecewise linear, so the next try is where two tangents meet."""
        start = low = _Tangent(0.0, self.point.log_total, self._slope(self.point, direction))
        if not start.slope < 0:
            return None
        high: _Tangent | None = None
        rounding = self._rounding()
        best = None
        share = 1.0
        for _ in range(MAX_TRIES):
            point = self._at(share * direction)
            now = _Tangent(share, point.log_total, self._slope(point, direction))
            is_lower = now.value <= start.value + 1e-4 * share * start.slope + rounding
            if is_lower and now.slope < -0.9 * start.slope and (high is None or now.slope > 0.9 * start.slope):
                return Move(share * direction, point)
            if now.slope < 0 and is_lower:
                low = now
                best = Move(share * direction, point)
            else:
                high = now
            if high is None or high.slope <= low.slope:
                break
            width = high.share - low.share
            meeting = (low.value - high.value + high.slope * width) / (high.slope - low.slope) / width
            share = low.share + width * (min(max(meeting, 0.001), 0.95) if math.isfinite(meeting) else 0.5)
        return best


class _Tangent(NamedTuple):
    share: float  # of the direction
    value: float
    slope: float
