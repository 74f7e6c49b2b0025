"""Damped Newton's method on the dual of a maximum-entropy problem: minimise log Z, which is convex in the weights.

Feature 2i counts what verifies condition i, and feature 2i + 1 what falsifies it. For a probability d, the condition
holds when the mean of (1 - d) * verified - d * falsified is zero, and that mean is the gradient.
"""

import math
import time
from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._base.limits import current

MAX_STEPS = 300
MAX_TRIES = 40
FIRST_RADIUS = 4.0
SINGULAR = 1e-12  # among the eigenvalues of the correlations
FLAT = 1e-7
FADED = 1e-6  # an antecedent with this share of its first mass is rare
TINY = 1e-9  # a probability that hardly shows in log Z
SMALLEST = 1e-295
MAX_IDLE_STEPS = 10
MAX_ODDS_STEP = 20.0
NEAR = 300.0
LEVEL = 1e-9  # a slope of log Z that counts as none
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
    soft = np.flatnonzero((probabilities > 0) & (probabilities < 1))
    matrix = np.zeros((len(probabilities), 2, len(probabilities)))
    matrix[soft, 0, soft], matrix[soft, 1, soft] = 1 - probabilities[soft], -probabilities[soft]
    return matrix.reshape(2 * len(probabilities), len(probabilities))


def achieved(means: Reals) -> Reals:
    return means[::2] / np.maximum(means[::2] + means[1::2], 1e-300)


def solve(evaluate: Callable[[Reals], Point], probabilities: Reals, tol: float, least_log: float) -> Result:
    """`evaluate` takes the features' weights. No world's log weight is below `least_log` before they are added.

    If a distribution meets the conditions, log Z is at least its entropy plus that. So a lower one disproves them.
    """
    spread, weights, radius = spreading(probabilities), np.zeros(len(probabilities)), FIRST_RADIUS
    point = first = evaluate(spread @ weights)
    if not _antecedents(point).all():  # under a strong prior that may be an underflow
        return Result(Ending.VACUOUS if least_log > -600 else Ending.STALLED, weights, point, 0)
    is_vacuous = partial(_empties_an_antecedent, evaluate, spread, 1 + first.log_total - max(least_log, -1e6))
    is_tiny = bool(((probabilities > 0) & (probabilities < TINY)).any())
    steps, idle_steps, step, deadline = 0, 0, weights, time.monotonic() + current().max_seconds
    while steps < MAX_STEPS and idle_steps < MAX_IDLE_STEPS and time.monotonic() < deadline:
        if (error := _odds_error(point, probabilities)) <= min(tol, 1e-10):
            break
        is_faded = bool((_antecedents(point) < FADED * _antecedents(first)).any())
        found = _odds_step(evaluate, spread, weights, point, probabilities) if is_faded or is_tiny else None
        if is_faded and not found and is_vacuous(weights, point, [step, weights]):
            return Result(Ending.VACUOUS, weights, point, steps)
        is_nearer = bool(found) and is_tiny
        if not found:
            direction = _direction(point, spread)
            if (length := float(np.abs(direction).max())) > radius:
                direction *= radius / length
            if not (searched := _search(evaluate, spread, weights, direction, point)):
                break
            found, taken = (searched[0] * direction, searched[1]), searched[0] * min(length, radius)
            radius = min(2 * radius, 1e6) if searched[0] == 1 and length > radius else max(min(radius, 4 * taken), 1)
        is_lower = found[1].log_total < point.log_total - _rounding(point, spread @ weights)
        (step, point), weights, steps = found, weights + found[0], steps + 1
        idle_steps = 0 if is_lower or is_nearer or _odds_error(point, probabilities) < 0.9 * error else idle_steps + 1
        if point.log_total < least_log - 1e-6 * (1 + abs(least_log)):
            return Result(Ending.IMPOSSIBLE, weights, point, steps)
        if _antecedents(point).min() < SMALLEST:
            break
    flat = _flat_directions(point, spread)
    # Along new flat directions the slope fell below rounding, but the weights would have run off.
    ways = [*flat.T, *-flat.T] if flat.size and flat.shape[1] > _flat_directions(first, spread).shape[1] else []
    is_met = bool((np.abs(achieved(point.means) - probabilities) <= tol).all())
    if is_met and not ways and np.abs(step).max(initial=0) < STEADY_STEP:
        return Result(Ending.SETTLED, weights, point, steps)
    if is_vacuous(weights, point, [step, weights, *ways]):
        return Result(Ending.VACUOUS, weights, point, steps)
    return Result(Ending.ON_BOUNDARY if is_met else Ending.STALLED, weights, point, steps)


def _empties_an_antecedent(
    evaluate: Callable[[Reals], Point], spread: Reals, span: float, weights: Reals, start: Point, ways: list[Reals]
) -> bool:
    """If log Z never rises along a direction, no world scores above zero in it, and those below are ruled out.

    A near look sees small slopes. A far one brings back the worlds that are merely rare, by as much as `span`.
    """
    for way in (each / np.abs(each).max() for each in ways if each.any()):
        point = evaluate(near := spread @ (weights + NEAR * way))
        is_level = point.log_total <= start.log_total + NEAR * LEVEL + _rounding(point, near)
        is_emptied = (_antecedents(point) <= 1e-9 * _antecedents(start)).any()
        if is_level and is_emptied and evaluate(spread @ way * 1000 * span).log_total <= start.log_total + 3 * span:
            return True
    return False


def _odds_step(
    evaluate: Callable[[Reals], Point], spread: Reals, weights: Reals, start: Point, probabilities: Reals
) -> tuple[Reals, Point] | None:
    """A rare antecedent hardly shows in log Z, so this is Newton's step on the conditions' log odds instead."""
    soft = np.flatnonzero((probabilities > 0) & (probabilities < 1))

    def gaps(point: Point) -> Reals:
        logs = np.log(np.maximum(point.means, 1e-320))
        return np.asarray(logs[2 * soft] - logs[2 * soft + 1] - np.log(probabilities[soft] / (1 - probabilities[soft])))

    if not len(soft) or min(start.means[2 * soft].min(), start.means[2 * soft + 1].min()) < SMALLEST:
        return None
    slopes, step = start.covariance() @ spread[:, soft] / np.maximum(start.means, SMALLEST)[:, None], 0 * weights
    step[soft] = -np.linalg.lstsq(slopes[2 * soft] - slopes[2 * soft + 1], gaps(start), rcond=1e-12)[0]
    step *= min(1, MAX_ODDS_STEP / max(np.abs(step).max(), 1e-300))
    gap = float(np.linalg.norm(gaps(start)))
    for share in (1, 0.25):
        point = evaluate(spread @ (weights + share * step))
        is_level = point.log_total <= start.log_total + _rounding(start, spread @ weights)
        if is_level and np.linalg.norm(gaps(point)) < max(0.9 * gap, gap - MAX_ODDS_STEP / 8):
            return share * step, point
    return None


def _rounding(point: Point, feature_weights: Reals) -> float:
    return 1e-14 * (1 + abs(point.log_total) + float(point.means @ np.abs(feature_weights)))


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
    rounding, best = _rounding(start, spread @ weights), None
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
