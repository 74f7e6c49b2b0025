"""Damped Newton's method on the dual of a maximum-entropy problem: minimise log Z, which is convex in the weights.

Feature 2i counts what verifies condition i, and feature 2i + 1 what falsifies it. For a probability d, the condition
holds when the mean of (1 - d) * verified - d * falsified is zero, and that mean is the gradient.
"""

import math
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from prefcore.factors.networks import Reals

MAX_STEPS = 300
MAX_TRIES = 40
FIRST_RADIUS = 4.0
SINGULAR = 1e-12  # among the eigenvalues of the correlations
FLAT = 1e-7
FADED = 1e-20  # an antecedent's share of its first mass, beyond what the probabilities themselves explain
MAX_FADED_STEPS = 10
STEADY_STEP = 0.05  # a last step this long means that the weights are running off, not settling


class Point(NamedTuple):
    log_total: float
    means: Reals
    covariance: Callable[[], Reals]


class Ending(Enum):
    SETTLED = auto()
    ON_BOUNDARY = auto()  # the conditions hold only in a limit, where some worlds have no weight
    VACUOUS = auto()  # and in that limit one has no antecedent
    IMPOSSIBLE = auto()
    STALLED = auto()


class Result(NamedTuple):
    ending: Ending
    weights: Reals  # for each condition
    point: Point
    steps: int


def spreading(probabilities: Reals) -> Reals:
    """[feature, condition]: the features' weights for a unit weight on each. Hard conditions get none."""
    soft, matrix = (
        np.flatnonzero((probabilities > 0) & (probabilities < 1)),
        np.zeros((len(probabilities), 2, len(probabilities))),
    )
    matrix[soft, 0, soft], matrix[soft, 1, soft] = 1 - probabilities[soft], -probabilities[soft]
    return matrix.reshape(2 * len(probabilities), len(probabilities))


def achieved(means: Reals) -> Reals:
    return means[::2] / np.maximum(means[::2] + means[1::2], 1e-300)


def solve(evaluate: Callable[[Reals], Point], probabilities: Reals, tol: float, least_log: float) -> Result:
    """`evaluate` takes the features' weights. No world's log weight is below `least_log` before they are added.

    If a distribution meets the conditions, log Z is at least its entropy plus that. So a lower one disproves them.
    """
    spread, weights, radius, last_step = spreading(probabilities), np.zeros(len(probabilities)), FIRST_RADIUS, 0.0
    point = first = before = evaluate(spread @ weights)
    if not _antecedents(point).all():
        return Result(Ending.VACUOUS, weights, point, 0)
    steps, faded_steps, aim = 0, 0, min(tol, 1e-10)
    faded = FADED * np.abs(spread).sum(axis=1).prod(where=spread.any(axis=1)) * _antecedents(first)
    while steps < MAX_STEPS and faded_steps < MAX_FADED_STEPS and _odds_error(point, probabilities) > aim:
        direction = _direction(point, spread)
        if (length := float(np.abs(direction).max())) > radius:
            direction *= radius / length
        if not (found := _search(evaluate, spread, weights, direction, point)):
            break
        before, point, steps = point, found[1], steps + 1
        weights, last_step = weights + found[0] * direction, found[0] * min(length, radius)
        radius = min(2 * radius, 1e6) if found[0] == 1 and length > radius else max(min(radius, 4 * last_step), 1)
        if point.log_total < least_log - 1e-6 * (1 + abs(least_log)):
            return Result(Ending.IMPOSSIBLE, weights, point, steps)
        if _antecedents(point).min() < 1e-200:
            break
        faded_steps = (
            faded_steps + 1 if (_antecedents(point) < np.minimum(faded, 0.8 * _antecedents(before))).any() else 0
        )
    is_running_off = last_step >= STEADY_STEP
    is_fading = is_running_off & (_antecedents(point) < 0.8 * _antecedents(before))
    if (flat := _flat_directions(point, spread)).size and flat.shape[1] > _flat_directions(first, spread).shape[1]:
        # The slope fell below rounding, but the weights would have run off along these.
        slopes = point.covariance() @ spread @ flat
        is_fading |= np.abs(slopes[::2] + slopes[1::2]).max(axis=1) > 0.01 * _antecedents(point)
        is_running_off = True
    if (is_fading & (_antecedents(point) < 1e-7 * _antecedents(first))).any():
        return Result(Ending.VACUOUS, weights, point, steps)
    if not (np.abs(achieved(point.means) - probabilities) <= tol).all():
        return Result(Ending.STALLED, weights, point, steps)
    return Result(Ending.ON_BOUNDARY if is_running_off else Ending.SETTLED, weights, point, steps)


def _antecedents(point: Point) -> Reals:
    return point.means[::2] + point.means[1::2]


def _odds_error(point: Point, probabilities: Reals) -> float:
    """It is relative, so that a tiny probability is met to as many digits as any other."""
    verified, falsified = point.means[::2] * (1 - probabilities), point.means[1::2] * probabilities
    return float((np.abs(verified - falsified) / np.maximum(np.maximum(verified, falsified), 1e-300)).max(initial=0))


def _curvature(point: Point, spread: Reals) -> tuple[Reals, Reals]:
    """The eigenvalues of the soft conditions' correlations, and their directions among the weights."""
    hessian, sizes = spread.T @ point.covariance() @ spread, point.means @ np.abs(spread)
    soft = np.flatnonzero(sizes > 0)
    scale = np.sqrt(np.maximum(hessian.diagonal(), 1e-14 * sizes + 1e-300))[soft]
    values, vectors = np.linalg.eigh(hessian[np.ix_(soft, soft)] / scale / scale[:, None])
    directions = np.zeros((len(sizes), len(soft)))
    directions[soft] = vectors / scale[:, None]
    return values, directions


def _flat_directions(point: Point, spread: Reals) -> Reals:
    values, directions = _curvature(point, spread)
    return np.asarray((flat := directions[:, values < FLAT]) / np.abs(flat).max(axis=0, initial=0))


def _direction(point: Point, spread: Reals) -> Reals:
    """Redundant conditions leave directions without curvature. Along those, only a slope above rounding counts."""
    values, directions = _curvature(point, spread)
    slopes, noise = point.means @ spread @ directions, 1e-13 * point.means @ np.abs(spread) @ np.abs(directions)
    slopes[(values < SINGULAR) & (np.abs(slopes) <= noise)] = 0
    return np.asarray(-directions @ (slopes / np.maximum(values, SINGULAR)))


def _search(
    evaluate: Callable[[Reals], Point], spread: Reals, weights: Reals, direction: Reals, start: Point
) -> tuple[float, Point] | None:
    """With many individuals log Z is nearly piecewise linear, so the next try is where two tangents meet."""
    along = spread @ direction
    if not (slope := float(start.means @ along)) < 0:
        return None
    low, low_value, low_slope, share = 0.0, start.log_total, slope, 1.0
    high: tuple[float, float, float] | None = None
    rounding, best = 1e-14 * (1 + abs(start.log_total) + float(start.means @ np.abs(spread @ weights))), None
    for _ in range(MAX_TRIES):
        point = evaluate(spread @ (weights + share * direction))
        value, now = point.log_total, float(point.means @ along)
        is_lower = value <= start.log_total + 1e-4 * share * slope + rounding
        if is_lower and now < -0.9 * slope and (high is None or now > 0.9 * slope):
            return share, point
        if now < 0 and is_lower:
            low, low_value, low_slope, best = share, value, now, (share, point)
        else:
            high = share, value, now
        if high is None or high[2] <= low_slope:
            break
        meeting = (low_value - high[1] + high[2] * (high[0] - low)) / (high[2] - low_slope) / (high[0] - low)
        share = low + (high[0] - low) * (min(max(meeting, 0.001), 0.95) if math.isfinite(meeting) else 0.5)
    return best
