"""Chains that are stuck behind barriers, where a whole ladder would cost too much."""

import random
from itertools import combinations

import oracles
import pytest

from prefcore._sampling import chains


def test_a_ladder_that_grows_from_its_cold_end_gives_the_exact_ranks(monkeypatch):
    rng = random.Random(13)
    model = oracles.pair_model(
        13, [(a, b, rng.choice([-1, 1]) * rng.uniform(6, 12)) for a, b in combinations(range(13), 2)]
    )
    rungs = []
    advance = chains._advance
    monkeypatch.setattr(
        chains, "_advance", lambda walk, levels, *rest: rungs.append(len(levels)) or advance(walk, levels, *rest)
    )
    monkeypatch.setattr(chains, "CHEAP_LADDER_SECONDS", 0)
    monkeypatch.setattr(chains, "SHORT_LADDER", 3)
    monkeypatch.setattr(chains, "PATIENCE", 2)  # so that the growth does not hang on one seed's luck
    found = model.estimate_ranks(method="mcmc", tol=0.03, rng=0)
    assert sorted(set(rungs))[:3] == [1, 3, 6]
    assert found.converged
    assert found.value == pytest.approx(model.ranks(), abs=0.03)
