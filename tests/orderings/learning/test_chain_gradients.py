"""Sampled gradients against all permutations."""

from itertools import combinations, permutations

import numpy as np
import pytest

import prefcore as pc
from prefcore._runtime.jobs import Job
from prefcore.orderings.learning.chain_gradients import ChainGradients
from prefcore.orderings.learning.evidence import as_evidence
from prefcore.orderings.learning.parameters import all_pairs
from prefcore.orderings.representation.vocabulary import Vocabulary

SIZE = 6
BALLOTS = [[0, 1], [1, 2], [4, 0], [3, 1], [5, 2, 0], [2, 3, 4, 1], [5, 4, 3, 2, 1, 0]]
WEIGHTS = np.random.default_rng(0).normal(scale=0.4, size=15)


def exact_slopes():
    places = np.array(list(permutations(range(SIZE))))
    holds = np.array([places[:, a] < places[:, b] for a, b in combinations(range(SIZE), 2)])
    weights = np.exp(WEIGHTS @ holds)
    given = [weights * (np.diff(places[:, ballot]) > 0).all(axis=1) for ballot in BALLOTS]
    return sum(holds @ own / own.sum() - holds @ weights / weights.sum() for own in given)


def sampled_slopes(steps):
    evidence = as_evidence(pc.read_preferences(BALLOTS), Vocabulary(range(SIZE)), "unknown")
    gradients = ChainGradients(all_pairs(SIZE).features, evidence, np.random.default_rng(1), Job())
    return np.array([gradients(WEIGHTS)[0] for _ in range(steps + 10)])[10:]


def test_surprises_leave_the_mean_and_take_most_of_the_noise(monkeypatch):
    found = sampled_slopes(300)
    assert found.mean(axis=0) == pytest.approx(exact_slopes(), abs=0.025)
    monkeypatch.setattr(ChainGradients, "_noise", lambda self, surprises: 0)
    assert found.var(axis=0).sum() < sampled_slopes(300).var(axis=0).sum() / 2
