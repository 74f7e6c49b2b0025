import math
from collections import Counter
from itertools import combinations

import numpy as np
import oracles
import pytest
from numpy.testing import assert_allclose

import prefcore as pc

PHIS = [0, 1e-30, 0.4, 1 - 1e-13, 1, 2.5]


def statements_of(size, phi):
    return [((">", b, a), math.log(phi) if phi else -math.inf) for a, b in combinations(range(size), 2)]


@pytest.mark.parametrize("phi", PHIS)
def test_closed_forms_against_all_permutations(phi):
    model, statements = pc.OrderingModel.mallows(range(6), phi), statements_of(6, phi)
    chances = oracles.chances(6, statements)
    ranks, ahead = oracles.marginals(chances)
    assert model.log_partition() == pytest.approx(oracles.log_total(6, statements), abs=1e-12)
    assert_allclose((model.ranks(), model.pairwise()), (ranks, ahead), rtol=1e-11)
    assert_allclose([model.probability("4 > 1"), model.probability("1 > 4")], ahead[[4, 1], [1, 4]], rtol=1e-11)
    assert model.order_probability([1, 0, 2, 5, 4, 3]) == pytest.approx(chances[1, 0, 2, 5, 4, 3], rel=1e-11)
    assert model.order_probability(model.most_probable()) == pytest.approx(max(chances.values()))
    seen = Counter(map(tuple, np.argsort(model.sample(30_000, rng=0)).tolist()))
    assert oracles.chi_squared_tail([seen[p] for p in chances], list(chances.values())) > 1e-6


@pytest.mark.parametrize("phi", PHIS)
def test_evidence_and_further_statements(phi):
    model, statements = pc.OrderingModel.mallows(range(6), phi), statements_of(6, phi)
    evidence = ("or", (">", 1, 2), (">", 4, 2))
    _, ahead = oracles.marginals(oracles.chances(6, [*statements, (evidence, math.inf)]))
    assert_allclose(model.pairwise("1 > 2 or 4 > 2"), ahead, rtol=1e-11)
    assert model.probability("3 > 4", "1 > 2 or 4 > 2") == pytest.approx(ahead[3, 4], rel=1e-11)
    expected = oracles.log_total(6, [*statements, ((">", 0, 5), 2.0)])
    assert model.add("0 > 5", 2).log_partition() == pytest.approx(expected)


def test_a_hundred_thousand_elements():
    size, phi = 100_000, 0.5
    model = pc.OrderingModel.mallows(range(size), phi)
    assert model.log_partition() == pytest.approx(sum(math.log(2 - 2 * phi**k) for k in range(1, size + 1)))
    assert model.probability("501 > 500") == pytest.approx(1 / 3)
    assert model.log_probability("99999 > 0") == pytest.approx(99_999 * math.log(phi) + math.log(99_998 / 2))
    assert model.probability("70002 > 70001 > 70000") == pytest.approx(1 / 21)
    assert "mallows" in str(model.explain())
    with pytest.raises(pc.TooLargeError, match="Mallows"):
        model.probability("0 > 1 or 2 > 99999")


@pytest.mark.parametrize("phi", [0.9, 0.9999])
def test_long_samples_have_the_expected_distance(phi):
    """Far jumps are decoded by another route than near ones."""
    size = 6000
    model = pc.OrderingModel.mallows(range(size), phi)
    logs = [model.log_partition()] + [
        pc.OrderingModel.mallows(range(size), phi * math.exp(h)).log_partition() for h in (-1e-6, 1e-6)
    ]
    mean, variance = (logs[2] - logs[1]) / 2e-6, (logs[1] + logs[2] - 2 * logs[0]) / 1e-12
    for order in model.sample(3, rng=0):
        assert sorted(order) == list(range(size))
        distance = sum(int((order[i + 1 :] < order[i]).sum()) for i in range(size))
        assert abs(distance - mean) < 5 * math.sqrt(variance)


def test_a_saved_model_keeps_its_closed_forms(tmp_path):
    model = pc.OrderingModel.mallows([f"e{i * 7 % 60}" for i in range(60)], 1.2)
    model.save(tmp_path / "mallows.ppln")
    loaded = pc.load(tmp_path / "mallows.ppln")
    assert loaded.log_partition() == pytest.approx(model.log_partition(), rel=1e-13)
    assert loaded.probability("e7 > e0") == pytest.approx(1.2 / 2.2)
    assert_allclose(loaded.ranks(), model.ranks(), rtol=1e-11)
    with pytest.raises(pc.TooLargeError):
        pc.OrderingModel.mallows(range(100_000), 0.5).save(tmp_path / "mallows.ppln")


@pytest.mark.parametrize("phi", [-0.1, math.inf, math.nan, "0.5"])
def test_bad_phi(phi):
    with pytest.raises(pc.ModelError, match="phi"):
        pc.OrderingModel.mallows("abc", phi)


def test_the_planner_recognises_one_among_other_statements():
    centre = [v * 7 % 60 for v in range(60)]
    model = oracles.pair_model(62, [*((a, b, 0.3) for a, b in combinations(centre, 2)), (60, 61, 0.0)])
    closed = pc.OrderingModel.mallows(centre, math.exp(-0.3))
    assert model.log_partition() == pytest.approx(closed.log_partition() + 0.3 * 1770 + math.log(61 * 62))
    assert_allclose(model.pairwise()[np.ix_(centre, centre)], closed.pairwise(), rtol=1e-11)
