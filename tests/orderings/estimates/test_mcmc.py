import math
import random

import coverage_study
import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import formulas, small_models

import prefcore as pc

SURE = {"method": "mcmc", "confidence": 1 - 1e-7, "rng": 0}


def holds(found, truth):
    return found.converged and np.all((found.low - 1e-9 <= truth) & (truth <= found.high + 1e-9))


@settings(max_examples=40)
@given(small_models(), st.data())
def test_against_the_oracle(case, data):
    query, model, chances = data.draw(formulas(case[0])), oracles.model_of(*case), oracles.chances(*case)
    if chances is None:
        with pytest.raises(pc.InconsistentError):
            model.estimate(oracles.text(query), **SURE)
        return
    truth = sum(chance for position, chance in chances.items() if oracles.holds(query, position))
    assert holds(model.estimate(oracles.text(query), tol=0.04, **SURE), truth)
    assert holds(model.estimate_log_partition(tol=0.1, **SURE), oracles.log_total(*case))
    assert holds(model.estimate_ranks(tol=0.04, **SURE), oracles.marginals(chances)[0])


@pytest.mark.parametrize("phi", [0.9, 0.2, 1e-30])
def test_dense_models_against_closed_forms(phi):
    """The strongest has more than a double's range at each element."""
    model = pc.OrderingModel.mallows(range(30), phi)
    assert holds(model.estimate_pairwise(tol=0.05, **SURE), model.pairwise())
    assert holds(model.estimate_log_partition(tol=1, **SURE), model.log_partition())


def test_a_dense_model_with_hard_pairs_and_a_long_sparse_one():
    model = pc.OrderingModel.mallows(range(26), 0.7)
    truth = model.probability("5 > 2", given="4 > 1 > 0")
    assert holds(model.estimate("5 > 2", given="4 > 1 > 0", tol=0.04, **SURE), truth)
    chain = oracles.pair_model(700, [(v, v + 1, math.inf if v % 3 else -2) for v in range(699)])
    assert holds(chain.estimate("9 > 13", tol=0.06, **SURE), chain.probability("9 > 13"))


@pytest.mark.parametrize(
    "family", ["all pairs of 16, weights ±1", "40 pairs of 20, weights ±5", "hard formulas, 8 islands"]
)
def test_intervals_cover_as_often_as_they_claim(family):
    record = coverage_study.study(family, models=3, seeds=8, tol=0.04)
    assert record.converged == record.total
    assert 0.92 < record.held["matrix"] / record.total["matrix"] < 0.98
    assert record.held.total() / record.total.total() > 0.88


@pytest.mark.parametrize("extra", [-3, 0, 3])
def test_a_strong_formula_that_chance_never_satisfies(extra):
    model = coverage_study.weighted(16, 20, 0.5, random.Random(1)).add(pc.before(*range(15)), math.lgamma(16) + extra)
    assert holds(model.estimate("0 > 14", tol=0.1, **SURE), model.probability("0 > 14"))
    assert holds(model.estimate_log_partition(tol=0.3, **SURE), model.log_partition())


def test_chains_that_disagree_are_reported():
    """Four such formulas are too many to treat one by one, and no chain enters or leaves them."""
    model = pc.OrderingModel(range(57))
    for start in range(0, 56, 14):
        model.add(pc.before(56, *range(start, start + 14)), math.lgamma(16))
    with pc.options(max_seconds=1):
        found = model.estimate("0 > 13", method="mcmc", rng=0)
        assert not model.estimate_log_partition(method="mcmc", tol=1, rng=0).converged
    assert (found.converged, found.guarantee) == (False, "none")
    assert found.low <= model.probability("0 > 13") <= found.high


def test_a_hard_formula_that_chance_never_satisfies():
    model = pc.OrderingModel(range(14)).require(pc.before(*range(14)) | pc.before(*range(12), 13, 12)).add("12 > 13", 1)
    assert holds(model.estimate("12 > 13", tol=0.1, **SURE), math.e / (1 + math.e))


def test_what_never_happened_keeps_a_width():
    found = pc.OrderingModel.parse("30 a > b\n1 b > c").estimate("b > a", method="mcmc", rng=0)
    assert found.low == found.value == 0
    assert 1e-5 < found.high <= 0.01


def opposed():
    model = oracles.pair_model(6, [(b, a, 2) for a in range(6) for b in range(a + 1, 6)])
    return model.add(pc.before(*range(6)), 35), "0 > 1"


def two_chains():
    return oracles.pair_model(40, [(v, v + 1, 30 if v == 19 else math.inf) for v in range(39)]), "19 > 20"


def repeated():
    model = pc.OrderingModel(range(10))
    for _ in range(8):
        model.add(pc.before(*range(10)), 2.9)
    return model, "0 > 1"


@pytest.mark.parametrize("make", [opposed, two_chains, repeated])
def test_traps_that_only_the_rest_of_the_model_makes_rare(make):
    model, query = make()
    with pc.options(max_seconds=2):
        found = model.estimate(query, tol=0.1, **SURE), model.estimate_log_partition(tol=0.3, **SURE)
    for each, truth in zip(found, (model.probability(query), model.log_partition()), strict=True):
        assert each.low - 1e-9 <= truth <= each.high + 1e-9
        assert each.converged or make is repeated


def test_a_satisfiable_model_always_gets_an_answer():
    poset = coverage_study.poset(random.Random(0))
    found = poset.estimate_log_partition(method="mcmc", seconds=0, rng=0)
    assert -1e-12 <= found.low <= poset.log_partition() <= found.high
    model = oracles.pair_model(40, [(v, v + 1, math.inf) for v in range(39) if v != 19]).require("19 > 20 or 39 > 0")
    found = model.estimate("0 > 20", method="mcmc", seconds=0, rng=0)
    assert (found.low, found.high, found.converged) == (0, 1, False)


def test_a_weight_too_small_to_matter():
    model = oracles.pair_model(3, [(0, 1, 1e-310), (1, 2, 1e-310), (0, 2, 1e-310)])
    assert holds(model.estimate_log_partition(**SURE), math.log(6))


def test_a_trap_is_found_though_one_chain_slips_out_of_it():
    model = coverage_study.chains(random.Random(0))
    assert holds(model.estimate("9 > 10", tol=0.05, **SURE | {"rng": 7}), model.probability("9 > 10"))
