"""Seeded chi-squared tests against exact distributions. A right sampler fails one in a million."""

import math
import random
from collections import Counter

import numpy as np
import oracles
import pytest
from engines import ENGINES, MEMORY, connected_problem
from hypothesis import given, settings
from strategies import pair_models, small_models

import prefcore as pc
from prefcore._kernels.core.runs import Run
from prefcore.orderings.engines.base import Goal

LEVEL = 1e-6


def tail(orders, chances):
    seen = Counter(map(tuple, np.argsort(orders).tolist()))
    assert seen.keys() <= chances.keys()
    return oracles.chi_squared_tail([seen[position] for position in chances], list(chances.values()))


@pytest.mark.parametrize("method", ["auto", "enumerate", "tables", "subsets"])
@settings(max_examples=40)
@given(small_models(max_size=5))
def test_any_model(method, case):
    if chances := oracles.chances(*case):
        assert tail(oracles.model_of(*case).sample(8000, rng=0, method=method), chances) > LEVEL


@pytest.mark.parametrize("name", ENGINES)
@settings(max_examples=25)
@given(pair_models(min_size=5, max_size=6))
def test_each_engine(name, case):
    run = Run(2, MEMORY)
    distribution = ENGINES[name](connected_problem(*case), Goal.SAMPLE).distribution(run)
    orders = distribution.sample(20_000, np.random.default_rng(0), run)
    assert tail(orders, oracles.chances(case[0], oracles.as_statements(case[1]))) > LEVEL


def tree_with_chords(size, chords):
    rng = random.Random(size)
    edges = [(rng.randrange(max(0, v - 9), v), v) for v in range(1, size)] + chords
    return oracles.pair_model(size, [(a, b, math.inf if b % 4 == 0 else rng.uniform(-2, 2)) for a, b in edges])


@pytest.mark.parametrize(
    ("method", "size", "chords"),
    [("tables", 90, []), ("tables", 60, [(2, 41)]), ("subsets", 16, [(0, 9), (3, 15)]), ("subsets", 27, [])],
)
def test_every_elements_ranks_in_a_larger_model(method, size, chords):
    model = tree_with_chords(size, chords)
    positions = np.argsort(model.sample(20_000, "5 > 6", rng=1, method=method))
    for element, chances in enumerate(model.ranks("5 > 6")):
        assert oracles.chi_squared_tail(np.bincount(positions[:, element], minlength=size), chances) > LEVEL


def test_stages():
    pairs = [(a, b, math.inf) for a in (0, 3, 5) for b in (1, 2, 4)] + [(0, 5, 1.0), (4, 1, 0.5)]
    orders = oracles.pair_model(6, pairs).sample(20_000, rng=0, method="tables")
    assert tail(orders, oracles.chances(6, oracles.as_statements(pairs))) > LEVEL


@pytest.mark.parametrize("size", [8, 18, 60])
def test_one_seed_gives_one_result(size):
    with pc.options(threads=1):
        expected = tree_with_chords(size, [(1, 7)]).sample(500, rng=7)
    model = tree_with_chords(size, [(1, 7)])
    with pc.options(threads=3):
        assert np.array_equal(model.sample(500, rng=np.random.default_rng(7)), expected)
    assert np.array_equal(model.sample(500, rng=7), expected)
    assert not np.array_equal(model.sample(500, rng=8), expected)


def test_sizes():
    model = pc.OrderingModel("abc")
    assert model.sample(0).shape == (0, 3)
    assert pc.OrderingModel().sample(2).shape == (2, 0)
    for wrong in [{"size": -1}, {"size": 1.5}, {"size": 1, "rng": "seven"}, {"size": 1, "rng": -1}]:
        with pytest.raises(pc.ModelError):
            model.sample(**wrong)
    with pytest.raises(pc.TooLargeError):
        model.sample(10**15)


def test_kept_samplers_stay_within_a_share_of_the_memory_limit():
    pairs = [(at + a, at + b, 0.01 * (at + a)) for at in range(0, 300, 15) for b in range(15) for a in range(b)]
    model = oracles.pair_model(300, pairs)
    with pc.options(memory="8 MB"):
        model.sample(1)
    kept = [leaf.cost.memory for leaf in model._cache._recent.values() if leaf.distribution]
    assert 0 < sum(kept) <= 1e6
