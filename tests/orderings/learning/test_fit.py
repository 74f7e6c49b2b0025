"""Likelihoods and fits, against sums over all the orderings that agree with each ballot."""

import itertools
import math

import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import formulas, small_models

import prefcore as pc
from prefcore.orderings.learning import evidence


@st.composite
def ballots(draw, size):
    """Lists of (tiers, count)."""
    random, found = draw(st.randoms(use_true_random=True)), []
    for _ in range(random.randint(1, 9)):
        ranked = random.sample(range(size), random.choice([min(size, 2), size, random.randint(1, size)]))
        cuts = [i for i in range(1, len(ranked)) if random.random() < 0.75]
        found.append(([ranked[a:b] for a, b in itertools.pairwise([0, *cuts, len(ranked)])], random.randint(1, 4)))
    return found


def as_data(size, cast):
    rankings = [([{f"e{v}" for v in tier} for tier in tiers], count) for tiers, count in cast]
    return pc.read_preferences(rankings, elements=[f"e{v}" for v in range(size)])


def naive_log_likelihood(size, statements, cast, unranked="unknown"):
    logs, total = oracles.log_weights(size, statements), 0
    for tiers, count in cast:
        rest = set(range(size)).difference(*tiers) if unranked == "last" else ()
        pairs = [(a, b) for high, low in itertools.combinations([*tiers, rest], 2) for a in high for b in low]
        agreeing = [log for position, log in logs.items() if all(position[a] < position[b] for a, b in pairs)]
        total += count * (oracles.log_sum(agreeing) - oracles.log_sum(logs.values()))
    return total


@pytest.fixture(params=["tabled", "planned"])
def route(request, monkeypatch):
    if request.param == "planned":
        monkeypatch.setattr(evidence, "MAX_BITS", -1)


@pytest.mark.usefixtures("route")
@settings(max_examples=60)
@given(small_models(5), st.sampled_from(["unknown", "last"]), st.data())
def test_log_likelihood(case, unranked, data):
    cast = data.draw(ballots(case[0]))
    if oracles.log_total(*case) > -math.inf:
        found = oracles.model_of(*case).log_likelihood(as_data(case[0], cast), unranked)
        assert found == pytest.approx(naive_log_likelihood(*case, cast, unranked), rel=1e-11, abs=1e-9)


@pytest.mark.usefixtures("route")
@settings(max_examples=25)
@given(st.integers(2, 5), st.booleans(), st.sampled_from(["unknown", "last"]), st.data())
def test_a_fit_is_where_the_penalised_likelihood_is_level(size, has_all_pairs, unranked, data):
    cast, chosen = data.draw(ballots(size)), [(">", a, b) for a, b in itertools.combinations(range(size), 2)]
    if not has_all_pairs:
        chosen = data.draw(st.lists(formulas(size), max_size=4))
    statements = None if has_all_pairs else [oracles.text(formula) for formula in chosen]
    model = pc.OrderingModel.fit(as_data(size, cast), statements, 0.5, unranked=unranked)
    report = model.fit_report

    def score(weights):
        return naive_log_likelihood(size, list(zip(chosen, weights, strict=True)), cast, unranked)

    slopes = [
        (score(report.weights + step) - score(report.weights - step)) / 2e-5 for step in 1e-5 * np.eye(len(chosen))
    ]
    assert slopes == pytest.approx(0.5 * report.weights, abs=1e-6)
    assert (report.method, report.converged) == ("exact", True)
    assert report.log_likelihood == pytest.approx(score(report.weights))
    assert model.log_likelihood(as_data(size, cast), unranked) == pytest.approx(report.log_likelihood)


def test_ballots_far_below_the_range_of_a_double():
    statements = oracles.as_statements([(a, b, 400.0) for a, b in itertools.combinations(range(6), 2)])
    cast = [([[5], [3, 4], [0]], 2), ([[4], [2], [1], [0, 3]], 1)]
    found = oracles.model_of(6, statements).log_likelihood(as_data(6, cast))
    assert found == pytest.approx(naive_log_likelihood(6, statements, cast), rel=1e-13)


def test_many_matches_take_their_gradient_from_the_pair_probabilities():
    rng = np.random.default_rng(0)
    counts = rng.integers(1, 5, (11, 11))
    matches = {(a, b): int(counts[a, b]) for a, b in itertools.permutations(range(11), 2)}
    compiled = pc.OrderingModel.fit(matches).compile()
    step = 1e-5 * rng.normal(size=55)

    def score(weights):
        return (counts * np.log(compiled.to_model(weights).pairwise() + np.eye(11))).sum() - weights @ weights / 2

    assert score(compiled.weights + step) - score(compiled.weights - step) == pytest.approx(0, abs=1e-9)


def test_without_a_penalty_the_pairs_match_the_ballots_even_at_the_edge():
    data = pc.read_preferences(["a > b > c > d > e", "b > a > d > c > e", "c > a > b > e > d"])
    assert pc.OrderingModel.fit(data, l2=0).pairwise() == pytest.approx(data.wins() / 3, abs=1e-8)


def test_a_ranging_statement_has_one_weight():
    report = pc.OrderingModel.fit(["a > b > c", "b > a > c", "a > c > b"], "a > x for x in elements", l2=0).fit_report
    [factor] = np.exp(report.weights)
    assert (factor + 2 * factor**2) / (1 + factor + factor**2) == pytest.approx(5 / 3)


def test_a_model_keeps_its_hard_statements_and_is_left_alone():
    shape = pc.OrderingModel.parse("a > c.\n5 a > b")
    with pytest.warns(pc.PrefcoreWarning, match="name 'c', which the ballots do not"):
        model = pc.OrderingModel.fit([("a", "b", 3), ("b", "a", 1), ("d", "a", 1)], shape, l2=0)
    assert (model.probability("a > c"), len(shape.elements)) == (1, 3)
    assert model.log_likelihood([("c", "a")]) == -math.inf
    assert shape.compile().weights.tolist() == [5]
    for ballot in ("c > a", "c > b > a"):
        with pytest.raises(pc.InconsistentError, match=f"rule out the ballot {ballot}"):
            pc.OrderingModel.fit([ballot, "a > b"], shape)


def test_sparse_statements_are_exact_on_many_elements():
    truth = oracles.pair_model(40, [(i, i + 1, (-1) ** i) for i in range(39)])
    drawn = truth.sample(3000, rng=0)
    model = pc.OrderingModel.fit(drawn, [f"{i} > {i + 1}" for i in range(39)])
    assert model.fit_report.method == "exact"
    assert model.fit_report.weights == pytest.approx(truth.compile().weights, abs=0.35)


def test_a_mallows_model_scores_by_its_closed_forms():
    model = pc.OrderingModel.mallows(range(200), 0.8)
    swapped = [1, 0, *range(2, 200)]
    assert model.log_likelihood({tuple(swapped): 2}) == pytest.approx(2 * (math.log(0.8) - model.log_partition()))
    assert model.log_likelihood([(7, 3)]) == pytest.approx(model.log_probability("7 > 3"))
    ends = [model.log_likelihood([order]) for order in (range(200), swapped)]
    assert model.log_likelihood([[{0, 1}, *range(2, 200)]]) == pytest.approx(np.logaddexp(*ends))


@pytest.mark.parametrize("statements", [None, ["0 > 1", "2 > 3 or 4 > 0", "1 > 2 > 5", "5 > x for x in elements"]])
def test_sampled_gradients_come_close_to_exact_ones(statements):
    rng = np.random.default_rng(1)
    drawn = pc.OrderingModel.mallows(range(6), 0.6).sample(240, rng=rng).tolist()
    cuts = [lambda o: o, lambda o: [v for v in o if v % 3 == 1], lambda o: [{*o[:3]}, *o[3:]], lambda o: o[::2]]
    data = pc.read_preferences([cuts[i % 4](order) for i, order in enumerate(drawn)])
    exact = pc.OrderingModel.fit(data, statements)
    sampled = pc.OrderingModel.fit(data, statements, method="sampled", rng=0)
    assert sampled.pairwise() == pytest.approx(exact.pairwise(), abs=0.02)
    assert (sampled.fit_report.method, sampled.fit_report.converged) == ("sampled", True)
    with pc.options(threads=1):
        again = pc.OrderingModel.fit(data, statements, method="sampled", rng=0)
    assert again.fit_report.weights.tolist() == sampled.fit_report.weights.tolist()


def test_past_the_exact_limit_it_samples_and_says_so():
    data = pc.read_preferences(pc.OrderingModel.mallows(range(40), 0.9).sample(30, rng=0))
    with pytest.warns(pc.PrefcoreWarning, match="sampled"):
        model = pc.OrderingModel.fit(data, l2=0.01, tol=0.05, rng=0)
    assert "fitted by sampled gradients" in repr(model)
    assert model.estimate_pairwise(tol=0.02, rng=0).value == pytest.approx(data.wins() / 30, abs=0.08)
    assert model.add("0 > 1", 1).fit_report is None
    with pytest.raises(pc.TooLargeError, match='method="sampled"'):
        pc.OrderingModel.fit(data, method="exact")


def test_a_strong_penalty_does_not_unsettle_the_steps():
    report = pc.OrderingModel.fit(["a > b > c", "b > a"], l2=1e6, method="sampled", rng=0).fit_report
    assert report.weights == pytest.approx([0, 5e-7, 5e-7], abs=3e-7)


def test_running_out_of_time_is_reported():
    with pytest.warns(pc.PrefcoreWarning, match="did not converge"):
        model = pc.OrderingModel.fit(["a > b > c", "b > c > a"], method="exact", seconds=1e-9)
    assert not model.fit_report.converged


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"l2": -1}, "l2 must be"),
        ({"method": "newton"}, "unknown method"),
        ({"unranked": "first"}, "unranked"),
        ({"tol": 0}, "tol must be"),
        ({"statements": ["a > z"]}, "unknown element 'z'"),
        ({"statements": pc.OrderingModel.parse("a > b."), "method": "sampled"}, "no hard statements"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(pc.ModelError, match=message):
        pc.OrderingModel.fit(["a > b"], **arguments)
