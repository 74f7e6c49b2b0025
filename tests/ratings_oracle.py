"""A rating model the slow way: its formulas as the manual gives them, and importance sampling from its prior."""

from itertools import chain, permutations, product
from typing import NamedTuple

import numpy as np

import prefcore as pc
from prefcore.preferences.ballots import Ballots


class Result(NamedTuple):
    tiers: list[list[int]]
    count: float = 1
    home: int = -1


class World(NamedTuple):
    """Each field has a value for every sample."""

    strengths: np.ndarray  # [element, sample]
    spread: np.ndarray
    luck: np.ndarray
    band: np.ndarray
    home: np.ndarray


def as_data(size, results):
    entries = [(v, tier) for result in results for tier, tied in enumerate(result.tiers) for v in tied]
    elements, tiers = np.array(entries, np.int32).reshape(-1, 2).T.copy()
    starts = np.cumsum([0, *(sum(map(len, result.tiers)) for result in results)])
    counts = np.array([result.count for result in results], float)
    homes = np.array([result.home for result in results], np.int32)
    return pc.Preferences(range(size), Ballots(starts, elements, tiers, counts, homes))


def sigmoid(x):
    return np.exp(-np.logaddexp(0, -x))


def chance(world, result):
    ranked = list(chain(*result.tiers))
    if len(ranked) != 2:
        return sum(_plackett_luce(world, list(chain(*order))) for order in product(*map(permutations, result.tiers)))
    a, b = (world.strengths[v] + (world.home if v == result.home else 0) for v in ranked)
    win = sigmoid(a - b - world.band)
    loss = sigmoid(b - a - world.band)
    if len(result.tiers) == 1:
        return (1 - world.luck) * np.maximum(1 - win - loss, 0)
    return world.luck / 2 + (1 - world.luck) * win


def _plackett_luce(world, order):
    logs = world.strengths[order]
    return np.exp((logs - np.logaddexp.accumulate(logs[::-1])[::-1]).sum(axis=0))


def from_prior(size, samples, rng, has_draws=True, has_homes=True):
    spread = 1.5 * np.exp(rng.normal(size=2 * samples + 9))
    spread = spread[spread <= 30][:samples]
    band = 2 * np.arctanh(rng.random(samples)) if has_draws else np.zeros(samples)
    home = rng.normal(size=samples) if has_homes else np.zeros(samples)
    return World(spread * rng.normal(size=(size, samples)), spread, rng.beta(1, 4, samples), band, home)


def posterior_weights(world, results, factors=1):
    weights = factors * np.prod([chance(world, result) ** result.count for result in results], axis=0)
    return weights / weights.sum()


def play(world, pairs, rng):
    """Results in the first sample of a world, with the first of each pair at home."""
    results = []
    for a, b in pairs:
        possible = [Result([[a], [b]], 1, a), Result([[a, b]], 1, a), Result([[b], [a]], 1, a)]
        chances = np.array([chance(world, result)[0] for result in possible])
        results.append(possible[rng.choice(3, p=chances / chances.sum())])
    return results
