import math
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import numpy as np
import pytest
from ratings_oracle import Result, as_data, chance, from_prior, posterior_weights, sigmoid
from ratings_study import calibration

import prefcore as pc
from prefcore.ratings.samples import judge

RESULTS = [
    Result([[0], [1]], 2, 0),
    Result([[1], [2]], 1, 2),
    Result([[0, 3]], 1, 3),
    Result([[3], [2]], 1.5),
    Result([[1, 0], [3], [2]]),
]


@pytest.fixture(scope="module")
def world():
    return from_prior(4, 300_000, np.random.default_rng(0))


def pairwise(world, weights):
    return np.array([[weights @ (a > b) for b in world.strengths] for a in world.strengths])


def test_all_that_is_learned_agrees_with_importance_sampling(world):
    model = pc.RatingModel.fit(as_data(4, RESULTS), tol=0.01, rng=0)
    weights = posterior_weights(world, RESULTS)
    assert model.converged
    assert model.pairwise() == pytest.approx(pairwise(world, weights), abs=0.015)
    assert model.strengths == pytest.approx((world.strengths - world.strengths.mean(axis=0)) @ weights, abs=0.08)
    assert model.spread == pytest.approx(weights @ world.spread, rel=0.05)
    assert model.luck == pytest.approx(weights @ world.luck, abs=0.012)
    assert model.home_advantage == pytest.approx(weights @ world.home, abs=0.07)  # each side's standard error is 0.016
    assert model.draw_probability == pytest.approx(weights @ ((1 - world.luck) * np.tanh(world.band / 2)), abs=0.01)
    held = [Result([[2], [0]], 1, 2), Result([[0, 2]], 1, 2), Result([[0], [2]], 1, 2), Result([[0], [1, 3], [2]], 2)]
    forecasts = np.array([weights @ chance(world, result) for result in held])
    assert model.predict(2, 0, home=True) == pytest.approx(forecasts[:3], abs=0.01)
    assert model.log_likelihood(as_data(4, held)) == pytest.approx(np.log(forecasts) @ [1, 1, 1, 2], abs=0.08)


def test_statements_multiply_the_density(world):
    prior = pc.OrderingModel([3, 2, 1]).require("2 > 3 or 2 > 1").add("3 > 1", 1.5).add("1 > 2 > 3", -1)
    model = pc.RatingModel.fit(as_data(4, RESULTS), prior=prior, tol=0.02, rng=0)
    s = world.strengths
    factors = ((s[2] > s[3]) | (s[2] > s[1])) * np.exp(1.5 * (s[3] > s[1]) - ((s[1] > s[2]) & (s[2] > s[3])))
    assert model.pairwise() == pytest.approx(pairwise(world, posterior_weights(world, RESULTS, factors)), abs=0.03)
    for given, holds in [("0 > 1", s[0] > s[1]), ("2 > 1 > 0", (s[2] > s[1]) & (s[1] > s[0]))]:  # common, and rare
        weights = posterior_weights(world, RESULTS, factors * holds)
        assert model.pairwise(given) == pytest.approx(pairwise(world, weights), abs=0.04)
    assert model.estimate("2 > 3 or 2 > 1").value == 1


def test_luck_is_learned_beside_a_given_spread(world):
    matches = [Result([[0], [1]], 6), Result([[1], [2]], 4), Result([[2], [0]])]
    fixed = world._replace(strengths=2 * world.strengths / world.spread, band=0)
    model = pc.RatingModel.fit(as_data(4, matches), spread=2, tol=0.02, rng=0)
    weights = posterior_weights(fixed, matches)
    assert (model.spread, model.draw_probability, model.home_advantage) == (2, 0, 0)
    assert model.luck == pytest.approx(weights @ world.luck, abs=0.02)
    assert model.pairwise() == pytest.approx(pairwise(fixed, weights), abs=0.025)


def test_evidence_that_no_sample_meets_gets_chains_of_its_own():
    """Given b > a, the two are all but equal, and their strength against c's has one dimension."""
    games = [("a", "b", 90), ("b", "a", 10), ("a", "c", 12), ("c", "a", 8), ("b", "c", 8), ("c", "b", 10)]
    model = pc.RatingModel.fit(games, spread=1, luck=0, tol=0.03, rng=0)
    gap, lead = np.meshgrid(np.linspace(0.0005, 0.4, 400), np.linspace(-2, 2, 801))  # b - a, and a - c
    wins = [(-gap, 90), (gap, 10), (lead, 12), (-lead, 8), (lead + gap, 8), (-lead - gap, 10)]
    logs = sum(count * np.log(sigmoid(x)) for x, count in wins) - (gap**2 + lead**2 + (gap + lead) ** 2) / 6
    weights = np.exp(logs - logs.max())
    found = model.estimate("a > c", given="b > a")
    assert model.estimate("b > a").value == 0
    assert found.converged
    assert found.value == pytest.approx(weights[lead > 0].sum() / weights.sum(), abs=0.03)


def test_without_results_the_order_is_the_priors():
    prior = pc.OrderingModel.mallows(range(6), 0.5).require("5 > 4")
    model = pc.RatingModel.fit(as_data(6, []), prior=prior, tol=0.015, rng=0)
    assert model.ranks() == pytest.approx(prior.ranks(), abs=0.03)


def test_the_unbeaten_and_groups_that_never_meet_stay_finite():
    games = [(f"{group}{a}", f"{group}{b}", 5) for group in "xy" for a, b in combinations(range(3), 2)]
    model = pc.RatingModel.fit(games, tol=0.04, rng=0)
    assert model.converged
    assert np.abs(model.strengths).max() < 30
    assert model.estimate("x0 > y0").value == pytest.approx(0.5, abs=0.05)
    assert 0.9 < model.predict("x0", "x2")[0] < 1


def test_leagues_that_seldom_meet_converge_in_few_steps():
    """Without slow modes in the metric, the difference between the leagues takes a hundred times as long."""
    inside = [(f"{x}{a}", f"{x}{b}", 2000) for x in "xy" for a in range(4) for b in range(4) if a != b]
    with pc.options(max_seconds=0.5):
        model = pc.RatingModel.fit([*inside, ("x0", "y0")], spread=1, luck=0, tol=0.05, rng=0)
    difference = np.linspace(-5, 5, 2000)
    weights = np.exp(-(difference**2)) * sigmoid(difference)
    assert model.estimate("x1 > y2").value == pytest.approx(weights[1000:].sum() / weights.sum(), abs=0.05)


def test_rank_ranges_are_calibrated():
    found = calibration(size=25, games=120, worlds=30, tol=0.1)
    assert found.converged == 1
    assert 0.88 <= found.rank_ranges <= 0.97  # a range of whole ranks holds a little more than its level
    assert found.split_ranges == pytest.approx(0.9, abs=0.035)


def test_one_seed_gives_one_result():
    def strengths(**keywords):
        prior = pc.OrderingModel([0, 1]).require("1 > 0")
        return pc.RatingModel.fit(as_data(4, RESULTS), prior=prior, tol=0.1, **keywords).strengths.tolist()

    with pc.options(threads=1):
        alone = strengths(rng=5)
    with pc.options(threads=3), ThreadPoolExecutor(2) as executor:
        assert alone == strengths(rng=5) == strengths(rng=5, executor=executor) != strengths(rng=6)


@pytest.mark.parametrize("seconds", [0, 1e-4])
def test_no_time_is_no_convergence(seconds):
    prior = pc.OrderingModel([0, 2]).require("2 > 0")
    with pytest.warns(pc.PrefcoreWarning, match="did not converge"):
        model = pc.RatingModel.fit(as_data(4, RESULTS), prior=prior, seconds=seconds, rng=0)
    found = model.estimate("2 > 0")
    assert (model.converged, found.converged, found.guarantee, found.value) == (False, False, "none", 1)
    assert "not converged" in repr(model)


def test_chains_that_cannot_cross_say_so():
    """Either upset would do, and a chain that has made one never makes the other."""
    games = [("a", "b", 900), ("b", "a", 100), ("c", "d", 880), ("d", "c", 120)]
    with pc.options(max_seconds=0.5):
        model = pc.RatingModel.fit(games, spread=1, luck=0, tol=0.1, rng=0)
        found = model.estimate("b > a", given="b > a or d > c")
        assert (found.converged, found.guarantee) == (False, "none")
        with pytest.warns(pc.PrefcoreWarning, match="not converged under this evidence"):
            model.ranks("b > a or d > c")


def test_the_error_allows_for_autocorrelation():
    values = np.random.default_rng(0).normal(size=(6, 400, 32))
    assert judge(values).error == pytest.approx(1 / math.sqrt(400 * 32), rel=0.3)
    assert judge(values.repeat(9, axis=1)).error == pytest.approx(judge(values).error, rel=0.3)
    values[0, :, :16] += 1
    assert not judge(values).agreement.holds
