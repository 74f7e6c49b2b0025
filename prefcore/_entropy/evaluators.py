"""Worlds that are known only through an engine's log Z and means, where its work is too much to write down."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._entropy.worlds import ZERO_LOG, Face, Point

NUDGE = 1e-6
NOISE = 1e-7
SMALLEST = 1e-300
SHARPEST = 1e5  # weights this large leave only the worlds that score highest
FACE_LEAD = 50.0  # of the weights that hold a face, over those that look within it
FADED_LOG = 20.0

Moments: TypeAlias = tuple[float, Reals, Reals | None]  # log Z, the means, and their covariance if it is known


@dataclass(frozen=True, eq=False)
class ByMoments:
    """A face is held by weights: `away` scores all its worlds alike, and every other world at least 1 less."""

    moments: Callable[[Reals], Moments]
    away: Reals
    seconds: float  # nominal, for the slopes along one direction
    noise = NOISE

    @property
    def features(self) -> int:
        return len(self.away)

    def at(self, weights: Reals) -> Point:
        held = weights + ZERO_LOG * self.away
        log_total, means, covariance = self.moments(held)
        is_lost = means < SMALLEST
        means = np.maximum(means, SMALLEST)

        def slopes(directions: Reals) -> Reals:
            if covariance is not None:
                return covariance @ directions / means[:, None]
            # They only steer the steps, so differences will do.
            nudges = NUDGE / np.abs(directions).max(axis=0, initial=SMALLEST)
            nudged = np.array([self.moments(held + step)[1] for step in (directions * nudges).T])
            return np.asarray(np.log(np.maximum(nudged, SMALLEST) / means).T / nudges)

        logs = np.log(means)
        pairs = self.features // 2 * 2
        log_odds = np.where(is_lost[0:pairs:2] & is_lost[1:pairs:2], np.nan, logs[0:pairs:2] - logs[1:pairs:2])
        if self.away.any():
            log_total -= ZERO_LOG * round(float(self.away @ means), 6)
        return Point(log_total, np.where(is_lost, -np.inf, logs), log_odds, slopes)

    def best(self, direction: Reals) -> Reals:
        return self._sharpened(direction, SHARPEST)

    def typical(self) -> Reals:
        return self._sharpened(np.zeros(self.features), 0)

    def face(self, direction: Reals) -> Face | None:
        """The margin shows in how sharp the weights must be before the mean score is the highest."""
        size = float(np.abs(direction).max())
        best = self.best(direction)
        enough = best @ direction - NOISE * (size + best @ np.abs(direction))
        if self.typical() @ direction >= enough:
            return None
        sharpness = FADED_LOG
        while sharpness < SHARPEST and self._sharpened(direction, sharpness) @ direction < enough:
            sharpness *= 2
        margin = size * FADED_LOG / 2 / sharpness
        away = direction / margin + self.away * FACE_LEAD
        return Face(replace(self, away=away), margin)

    def _sharpened(self, direction: Reals, sharpness: float) -> Reals:
        unit = direction / np.abs(direction).max(initial=SMALLEST)
        return self.moments(sharpness * unit + (ZERO_LOG + FACE_LEAD * sharpness) * self.away)[1]
