import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ratings_oracle import Result, World, as_data, chance

from prefcore._kernels.core.runs import Run
from prefcore.ratings.outcomes import as_outcomes
from prefcore.ratings.stages import merged_stages

SIZE = 5


@st.composite
def results(draw):
    ranked = draw(st.permutations(range(SIZE)))[: draw(st.sampled_from([1, 2, 2, 2, 3, 4, 5]))]
    tiers = [[ranked[0]]]
    for v in ranked[1:]:
        if draw(st.integers(0, 2)):
            tiers.append([])
        tiers[-1].append(v)
    return Result(tiers, draw(st.sampled_from([1, 1, 1, 0.5, 7])), draw(st.sampled_from([-1, *ranked])))


def random_world(seed, spread, size=SIZE):
    rng = np.random.default_rng(seed)
    luck = rng.random(16) * rng.integers(2, size=16)
    return World(spread * rng.normal(size=(size, 16)), np.ones(16), luck, rng.uniform(0.1, 3, 16), rng.normal(size=16))


def state_of(world):
    return np.vstack([world.strengths, np.log(world.spread), -np.log1p(-world.luck), world.band, world.home])


def likelihood_of(size, listed):
    return as_outcomes(size, as_data(size, listed)._ballots).likelihood(Run(1, 1e9))


@settings(max_examples=40)
@given(st.lists(results(), max_size=12), st.integers(0, 999), st.sampled_from([0.1, 1, 3]))
def test_logs_and_slopes_are_those_of_the_formulas(listed, seed, spread):
    world = random_world(seed, spread)
    likelihood = likelihood_of(SIZE, listed)
    state = state_of(world)
    expected = sum((result.count * np.log(chance(world, result)) for result in listed), np.zeros(16))
    assert likelihood.logs(state) == pytest.approx(expected, abs=1e-7)
    for v, nudge in enumerate(1e-4 * np.eye(len(state))[:SIZE, :, None]):
        slope = (likelihood.logs(state + nudge) - likelihood.logs(state - nudge)) / 2e-4
        assert likelihood.slopes(state)[v] == pytest.approx(slope, abs=1e-3)


@pytest.mark.parametrize("spread", [0.01, 1, 30])
def test_long_products_of_chances_do_not_overflow(spread):
    world = random_world(0, spread, 30)
    listed = [Result([[a], [b]]) for a in range(30) for b in range(30) if a != b]
    expected = sum(np.log(chance(world, result)) for result in listed)
    assert likelihood_of(30, listed).logs(state_of(world)) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(("tied", "later"), [(2, 1), (7, 300), (8, 1), (50, 1), (400, 600)])
def test_a_large_tie_among_equals(tied, later):
    size = tied + later
    likelihood = likelihood_of(size, [Result([list(range(tied)), list(range(tied, size))])])
    assert likelihood.logs(np.zeros((size + 4, 16))) == pytest.approx(-math.log(math.comb(size, tied)), abs=1e-6)


def test_the_integral_for_a_large_tie_is_the_sum_over_its_orders():
    """The first to finish is one of the eight, and then the other seven are a tie that is summed exactly."""
    world = random_world(1, 2, 10)
    state = state_of(world)
    shares = np.exp(world.strengths) / np.exp(world.strengths).sum(axis=0)
    rests = [likelihood_of(10, [Result([[u for u in range(8) if u != v], [8, 9]])]).logs(state) for v in range(8)]
    likelihood = likelihood_of(10, [Result([list(range(8)), [8, 9]])])
    assert likelihood.logs(state) == pytest.approx(np.log((shares[:8] * np.exp(rests)).sum(axis=0)), abs=1e-6)
    for v, nudge in enumerate(1e-4 * np.eye(len(state))[:10, :, None]):
        slope = (likelihood.logs(state + nudge) - likelihood.logs(state - nudge)) / 2e-4
        assert likelihood.slopes(state)[v] == pytest.approx(slope, abs=1e-5)


def test_merged_stages_have_the_same_likelihood():
    rng = np.random.default_rng(0)
    orders = [rng.permutation([0, 1, 2, 3, 63])[: rng.integers(3, 6)].tolist() for _ in range(600)]
    listed = [
        Result([order[:2], *([v] for v in order[2:])] if rng.random() < 0.2 else [[v] for v in order], 0.5)
        for order in orders
    ]
    outcomes = as_outcomes(64, as_data(64, listed)._ballots)
    merged = outcomes._replace(races=merged_stages(outcomes.races, 64))
    state = state_of(random_world(0, 1, 64))
    assert len(merged.races.elements) < len(outcomes.races.elements) / 2
    assert merged.likelihood(Run(1, 1e9)).logs(state) == pytest.approx(outcomes.likelihood(Run(1, 1e9)).logs(state))
