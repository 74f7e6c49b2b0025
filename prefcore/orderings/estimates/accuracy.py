"""The accuracy that makes some comparisons likeliest, summed over all orders.

At the weight w = logit(accuracy), N comparisons have the log-likelihood ``log Z(w) + N log(1 - accuracy)``, but for a
constant. Its slope in w is the number that should be wrong, ``N (1 - accuracy)``, less the number that the order is
expected to contradict. That is 0 at w = 0 for any data, and there may be several peaks, so a grid comes first.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._base.limits import current, limited
from prefcore._kernels.core.runs import Run
from prefcore._kernels.samplers.gibbs import CHAINS
from prefcore._runtime.budgets import Target, make_target
from prefcore._sampling.intervals import student_quantile
from prefcore.errors import TooLargeError, warn
from prefcore.orderings.estimates.walks import OrderWalk, make_walk
from prefcore.orderings.inference import Inference
from prefcore.orderings.representation.problem import Problem

MAX_ACCURACY = 0.999
MAX_WEIGHT = math.log(MAX_ACCURACY / (1 - MAX_ACCURACY))
EXACT_GRID = 24
EXACT_SECONDS = 0.5  # nominal, for each of about 45 partition functions
WEIGHT_TOLERANCE = 1e-7
SAMPLED_GRID = 48
SAMPLED_SECONDS = 6.0  # nominal, in all
MAX_SWEEPS = 100  # at each weight of the grid
GROUPS = 2
CONFIDENCE = 0.95


def likeliest_accuracy(at_weight: Callable[[float], Inference], comparisons: float) -> float:
    """`at_weight` gives the model in which each comparison has that weight. A warning says if it had to sample."""
    problem = at_weight(1).problem
    if not comparisons:
        return 0.5
    with suppress(TooLargeError), limited(max_seconds=min(EXACT_SECONDS, current().max_seconds)):
        return _accuracy(_exact_weight(at_weight, comparisons))
    weight, error = _sampled_weight(problem.without_loose_elements(), comparisons, problem.scale.log())
    accuracy = _accuracy(weight)
    margin = max(_accuracy(weight + error) - accuracy, accuracy - _accuracy(weight - error))
    warn(f"the accuracy, {accuracy:.3f}, was found by sampling, with an error of about {max(margin, 0.001):.1g}")
    return accuracy


def _accuracy(weight: float) -> float:
    return MAX_ACCURACY if weight >= MAX_WEIGHT - WEIGHT_TOLERANCE else 1 / (1 + math.exp(-max(weight, 0)))


def _grid(points: int, comparisons: float) -> Reals:
    """The more comparisons there are, the nearer to 0 a peak can be."""
    return np.append(0, np.geomspace(min(0.05, 0.5 / math.sqrt(comparisons)), MAX_WEIGHT, points))


def _exact_weight(at_weight: Callable[[float], Inference], comparisons: float) -> float:
    from scipy.optimize import minimize_scalar

    def loss(weight: float) -> float:
        return comparisons * math.log1p(math.exp(weight)) - at_weight(weight).partition().log()

    weights = _grid(EXACT_GRID, comparisons)
    losses = np.array([loss(weight) for weight in weights[::-1]])[::-1]  # a refusal comes with the first
    rounding = 1e-12 * (comparisons + np.abs(losses).max())
    if losses[0] <= losses.min() + rounding:
        return 0.0
    is_dip = (losses <= np.append(np.inf, losses[:-1])) & (losses <= np.append(losses[1:], np.inf))
    candidates = [(float(losses.min()), float(weights[losses.argmin()]))]
    for dip in (np.flatnonzero(is_dip[1:]) + 1).tolist():
        bounds = weights[dip - 1], weights[min(dip + 1, len(weights) - 1)]
        found = minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": WEIGHT_TOLERANCE})
        candidates.append((found.fun, found.x))
    return float(min(candidates)[1])


def _sampled_weight(problem: Problem, comparisons: float, most_agreed: float) -> tuple[float, float]:
    """And its error. Chains anneal along the grid, and the slopes that they find are summed to pick the highest peak.

    `most_agreed` is the sum over the pairs of the wins of the side that has more; the problem charges their margins.
    """
    if not problem.size:
        return 0.0, 0.0
    walk = make_walk(problem)
    target = make_target(1, CONFIDENCE, None, 0, None)
    weights = _grid(SAMPLED_GRID, comparisons)
    seconds = min(SAMPLED_SECONDS, target.budget.left()) / 2

    def slopes_at(path: Reals, wanted: Reals) -> Reals:
        costs = _mean_costs(walk, path, wanted, seconds, target)
        return np.asarray((comparisons / (1 + np.exp(wanted)) - (comparisons - most_agreed))[:, None] - costs)

    slopes = slopes_at(weights[:1], weights).mean(axis=1)
    slopes[0] = 0
    logs = np.append(0, (np.diff(weights) * (slopes[1:] + slopes[:-1]) / 2).cumsum())
    peak = int(logs.argmax())
    if not peak:
        return 0.0, float(weights[1])
    below = max(peak - 2, 1)
    near = np.linspace(weights[below], weights[min(peak + 2, len(weights) - 1)], SAMPLED_GRID // 3)
    by_chain = slopes_at(weights[:below], near)
    weight = _peak_of(near, by_chain.mean(axis=1))
    quantile = student_quantile(CONFIDENCE, GROUPS * CHAINS)
    doubt = quantile * by_chain.mean(axis=0).std(ddof=1) / math.sqrt(GROUPS * CHAINS)
    return weight, max(abs(_peak_of(near, by_chain.mean(axis=1) + shift) - weight) for shift in (-doubt, doubt))


def _peak_of(weights: Reals, slopes: Reals) -> float:
    """Where the integral of a cubic through the slopes is highest."""
    fine = np.linspace(weights[0], weights[-1], 2001)
    return float(fine[np.polynomial.Polynomial.fit(weights, slopes, 3).integ()(fine).argmax()])


def _mean_costs(walk: OrderWalk, path: Reals, weights: Reals, seconds: float, target: Target) -> Reals:
    """[weight, chain], for chains that first anneal along the path."""
    stops = GROUPS * (len(path) / 4 + len(weights))
    sweeps = int(min(max(seconds / stops / walk.sweep_seconds, 4), MAX_SWEEPS))
    tasks = [partial(_anneal, walk, path, weights, sweeps, seed) for seed in target.seeds(GROUPS)]
    return np.hstack(target.run(tasks, "finding the accuracy", stops * sweeps * walk.sweep_seconds, walk.memory()))


def _anneal(walk: OrderWalk, path: Reals, weights: Reals, sweeps: int, seed: int, run: Run) -> Reals:
    """At each weight, half of the sweeps let the chains settle, and the others are counted."""
    stays = np.append(np.repeat(path, sweeps // 4), np.repeat(weights, sweeps))
    levels = np.column_stack([stays, np.zeros(len(stays))])
    state = walk.random_state(np.random.default_rng(seed))
    costs = walk.sampler(seed, run).anneal(state, levels, np.ones(len(levels) - 1, np.intp))[1]
    counted = costs[-len(weights) * sweeps :, 0].reshape(len(weights), sweeps, CHAINS)[:, sweeps // 2 :]
    return np.asarray(counted.mean(axis=1))
