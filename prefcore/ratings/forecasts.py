"""The chances of results that are yet to come, or were held out, averaged over the posterior's samples."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Mask, Reals
from prefcore._kernels.core.runs import Run
from prefcore._kernels.samplers.gibbs import CHAINS
from prefcore._runtime.jobs import Job, row_blocks
from prefcore.ratings.outcomes import (
    DRAWN,
    FIRST_AT_HOME,
    NEUTRAL,
    NO_RACES,
    PARAMETERS,
    SECOND_AT_HOME,
    Matches,
    Outcomes,
)

SECONDS_AN_ENTRY = 3e-9


def match_chances(values: NDArray[Any], first: Indices, second: Indices, is_home: Mask) -> Reals:
    """[the first side's win, draw or loss; match], from samples [row, sample]."""
    chances = np.zeros((3, len(first)))
    for block in _blocks(values, _possible_results(len(values) - PARAMETERS, first, second, is_home)):
        chances += block[0].sum(axis=1).reshape(3, -1)
    return np.asarray(chances / values.shape[1])


def neutral_chances_by_sample(values: NDArray[Any], first: Indices, second: Indices) -> Reals:
    """[the first side's win, draw or loss; match; sample]"""
    results = _possible_results(len(values) - PARAMETERS, first, second, np.zeros(len(first), bool))
    return np.hstack([block[0] for block in _blocks(values, results)]).reshape(3, len(first), -1)


def log_likelihood(values: NDArray[Any], outcomes: Outcomes) -> float:
    """Each result is forecast by itself."""
    of_matches = np.zeros(len(outcomes.matches.weights))
    of_races = np.full(len(outcomes.races.weights), -np.inf)
    for chances, logs in _blocks(values, outcomes):
        of_matches += chances.sum(axis=1)
        largest = logs.max(axis=1, keepdims=True)
        of_races = np.logaddexp(of_races, largest[:, 0] + np.log(np.exp(logs - largest).sum(axis=1)))
    with np.errstate(divide="ignore"):
        logs = np.append(np.log(of_matches), of_races) - math.log(values.shape[1])
    return float((logs * np.append(outcomes.matches.weights, outcomes.races.weights)).sum())


def _possible_results(size: int, first: Indices, second: Indices, is_home: Mask) -> Outcomes:
    as_given = np.column_stack([first, second])
    sides = np.concatenate([as_given, as_given, as_given[:, ::-1]])
    grounds = np.where(is_home, FIRST_AT_HOME, NEUTRAL)
    kinds = np.concatenate([grounds, grounds + DRAWN, np.where(is_home, SECOND_AT_HOME, NEUTRAL)])
    return Outcomes(size, Matches(sides.astype(np.int32), kinds.astype(np.int32), np.ones(len(kinds))), NO_RACES)


def _blocks(values: NDArray[Any], outcomes: Outcomes) -> Iterator[list[Reals]]:
    """What `Likelihood.each` gives, for some of the samples at a time, on just the elements that take part."""
    sides, ranked = outcomes.matches.sides, outcomes.races.elements
    present, numbers = np.unique(np.append(sides, ranked), return_inverse=True)
    of_matches, of_races = np.split(numbers.astype(np.int32), [sides.size])
    matches = outcomes.matches._replace(sides=of_matches.reshape(-1, 2))
    narrowed = Outcomes(len(present), matches, outcomes.races._replace(elements=of_races))
    rows = np.append(present, np.arange(-PARAMETERS, 0)).astype(np.intp)
    entries = CHAINS * (len(rows) + len(sides) + len(ranked))
    with Job("forecasting", SECONDS_AN_ENTRY * entries * values.shape[1] / CHAINS) as job:
        for block in row_blocks(values.shape[1] // CHAINS, entries):
            samples = np.ascontiguousarray(values[rows, CHAINS * block.start : CHAINS * block.stop], np.float64)
            yield job.call(partial(_each, narrowed, samples), SECONDS_AN_ENTRY * entries * (block.stop - block.start))


def _each(outcomes: Outcomes, samples: Reals, run: Run) -> list[Reals]:
    return outcomes.likelihood(run).each(samples)
