import math
import random

import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import formulas

import prefcore as pc


def two_tree(size, spread, seed=0):
    rng, edges = random.Random(seed), [(0, 1)]
    for new in range(2, size):
        edges += [(old, new) for old in rng.choice(edges)]
    return oracles.pair_model(size, [(a, b, rng.uniform(-spread, spread)) for a, b in edges])


@pytest.mark.parametrize(("size", "spread"), [(20, 1), (20, 8), (70, 3)])
def test_log_z_and_queries_match_the_exact_engines(size, spread):
    model = two_tree(size, spread)
    found, truth = model.estimate_log_partition(method="grid", tol=1e-7), model.log_partition()
    assert (found.converged, found.method, found.guarantee) == (True, "grid", "none")
    assert found.value - 1e-7 <= found.low <= truth <= found.high
    found, truth = model.estimate("0 > 9", "1 > 0", method="grid", tol=1e-5), model.probability("0 > 9", "1 > 0")
    assert found.converged
    assert found.low <= truth <= found.high


@settings(max_examples=30)
@given(st.lists(st.tuples(formulas(4), st.floats(-2, 2)), max_size=4), formulas(4))
def test_formulas(statements, query):
    model, total = oracles.model_of(5, statements), oracles.log_total(5, statements)
    assert model.estimate_log_partition(method="grid", tol=1e-4).value == pytest.approx(total, abs=1e-4)
    found = model.estimate(oracles.text(query), method="grid", tol=1e-3)
    assert found.low - 1e-12 <= math.exp(oracles.log_total(5, statements, query) - total) <= found.high + 1e-12


def test_a_long_chain_has_its_closed_form():
    """A chain's total is an Eulerian polynomial, and the nearest pole of their generating function gives it."""
    size, weight = 20_000, 0.7
    found = oracles.pair_model(size, [(v, v + 1, weight) for v in range(size - 1)]).estimate_log_partition(
        method="grid", tol=1e-6
    )
    truth = math.lgamma(size + 1) + (size + 1) * math.log(math.expm1(weight) / weight) - weight
    assert found.converged
    assert found.value == pytest.approx(truth, abs=1e-6)


@pytest.mark.parametrize(
    "text",
    ["60 a > b\n60 b > c\n60 c > a", "1 e0 > x\n" + "\n".join(f"e{v} > e{v + 1}." for v in range(2000))],
    ids=["cycle", "chain"],
)
def test_slow_convergence_is_noticed(text):
    model = pc.OrderingModel.parse(text)
    with pc.options(max_seconds=0.1):
        found = model.estimate_log_partition(method="grid", tol=2)
    assert not found.converged
    assert found.low <= model.log_partition() <= found.high


def test_a_wide_model_is_refused():
    with pytest.raises(pc.TooLargeError, match="mcmc"):
        pc.OrderingModel.mallows(range(12), 0.5).estimate_log_partition(method="grid")


@pytest.mark.parametrize(
    ("pairs", "query"),
    [
        ([(0, 1, 15), (1, 2, 15), (2, 0, 15)], "0 > 1"),
        ([(0, 1, 50), (1, 2, 50), (2, 0, 50)], "0 > 1"),
        ([(0, 1, math.inf), (1, 2, math.inf), (2, 0, 20), (3, 0, 1)], "3 > 2"),
    ],
)
def test_two_totals_that_drift_alike_do_not_make_a_probability(pairs, query):
    model = oracles.pair_model(4, pairs)
    with pc.options(max_seconds=0.2):
        found = model.estimate(query, method="grid")
    assert found.low <= model.probability(query) <= found.high
