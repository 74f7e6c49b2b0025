"""One plan, evaluated at other weights, against a sum over all permutations."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import formulas, pair_models, small_models

import prefcore as pc
from prefcore.orderings.planning.planner import Planner


def with_weights(statements, weights):
    fresh = iter(weights)
    return [(formula, next(fresh) if math.isfinite(weight) else weight) for formula, weight in statements]


@pytest.mark.parametrize("method", ["auto", "tables", "subsets"])
@settings(max_examples=60)
@given(small_models(5), st.data())
def test_total_and_gradient(method, case, data):
    (size, statements), evidence = case, data.draw(st.lists(formulas(case[0]), max_size=1))
    model, hard = oracles.model_of(*case), [(formula, math.inf) for formula in evidence]
    if oracles.log_total(size, statements + hard) == -math.inf:
        with pytest.raises(pc.InconsistentError):
            model.compile(*map(oracles.text, evidence), method=method)
        return
    compiled = model.compile(*map(oracles.text, evidence), method=method)
    assert compiled.weights.tolist() == [weight for _, weight in statements if math.isfinite(weight)]
    rng = np.random.default_rng(size)
    for spread in (0, 2, 900):
        weights = rng.uniform(-spread, spread, len(compiled.weights))
        changed = with_weights(statements, weights)
        chances = oracles.chances(size, changed + hard)
        soft = [formula for formula, weight in changed if math.isfinite(weight)]
        log_total, gradient = compiled.evaluate(weights)
        assert log_total == pytest.approx(oracles.log_total(size, changed + hard), abs=1e-10)
        expected = [sum(p for position, p in chances.items() if oracles.holds(formula, position)) for formula in soft]
        assert gradient == pytest.approx(expected, rel=1e-9, abs=1e-150)
    assert compiled.to_model(weights).log_partition() == pytest.approx(oracles.log_total(size, changed), abs=1e-10)


@pytest.mark.parametrize("method", ["tables", "subsets"])
@settings(max_examples=25)
@given(pair_models(min_size=8, max_size=24, density=1.4))
def test_larger_models_agree_with_a_fresh_plan(method, case):
    compiled = oracles.pair_model(*case).compile(method=method)
    weights = -compiled.weights * np.resize([1, -0.5, 0], len(compiled.weights))
    log_total, gradient = compiled.evaluate(weights)
    fresh = compiled.to_model(weights)
    pairwise = fresh.pairwise()
    assert log_total == pytest.approx(fresh.log_partition(), abs=1e-9)
    assert gradient == pytest.approx([pairwise[a, b] for a, b, weight in case[1] if weight < math.inf], abs=1e-10)


def test_vectors_follow_the_order_of_adding():
    model = pc.OrderingModel().add("a > b or b > c", 1).require("a > d").add("c > a", 2).add("not (d > b)", 3)
    compiled = model.compile()
    model.add("d > c", 4)
    assert compiled.statements == ("a > b or b > c", "c > a", "b > d")
    assert compiled.to_model([7, 8, 9]).compile().weights.tolist() == [7, 8, 9]
    assert pickle.loads(pickle.dumps(compiled)).evaluate([1, 2, 3])[0] == compiled.evaluate([1, 2, 3])[0]


def test_a_mallows_model_is_written_out():
    model = pc.OrderingModel.mallows("abcd", 0.5)
    compiled = model.compile()
    log_total, gradient = compiled.evaluate(compiled.weights)
    assert log_total == pytest.approx(model.log_partition())
    assert gradient == pytest.approx([model.probability(statement) for statement in compiled.statements])


def test_evaluating_does_not_plan_again(monkeypatch):
    compiled = pc.OrderingModel.parse("\n".join(f"1 e{i} > e{i + 1} or e{i} > e{i + 2}" for i in range(30))).compile()
    monkeypatch.delattr(Planner, "plan")
    assert compiled.evaluate(np.zeros(30)) == (pytest.approx(math.lgamma(33)), pytest.approx([2 / 3] * 30))


def test_threads_share_a_model_and_a_compiled_one():
    rng = np.random.default_rng(0)
    pairs = [(a, b, rng.normal()) for a in range(13) for b in range(a)] + [(i, i + 1, 1.0) for i in range(13, 50)]
    model, vectors = oracles.pair_model(51, pairs), rng.normal(size=(12, len(pairs)))
    compiled = model.compile()

    def ask(i):
        return compiled.evaluate(vectors[i])[1].tolist(), model.probability(f"{i} > {i + 1}"), model.ranks().tolist()

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(ask, range(12)))
    model = oracles.pair_model(51, pairs)
    assert together == [ask(i) for i in range(12)]


@pytest.mark.parametrize("weights", [[1], [[1, 2]], [1, math.nan], [1, math.inf], ["1", "2"], None, [1j, 0]])
def test_bad_weights(weights):
    with pytest.raises(pc.ModelError, match="weights"):
        pc.OrderingModel.parse("1 a > b\n1 b > c").compile().evaluate(weights)


def test_too_large_is_refused_when_compiling():
    with pytest.raises(pc.TooLargeError):
        pc.OrderingModel.mallows(range(60), 0.5).compile()


@pytest.mark.parametrize("method", ["tables", "subsets"])
@pytest.mark.parametrize("heavy", [1e14, -3e13])
def test_a_huge_weight_costs_the_gradient_no_digits(method, heavy):
    pair, either = (">", 0, 1), ("or", (">", 1, 2), (">", 2, 3))
    for first, second in [(pair, either), (either, pair)]:
        statements = [(first, 1), (second, 0.3), ((">", 0, 3), 0.7)]
        chances = oracles.chances(4, [(first if heavy > 0 else ("not", first), math.inf), *statements[1:]])
        expected = [sum(p for at, p in chances.items() if oracles.holds(formula, at)) for formula, _ in statements]
        gradient = oracles.model_of(4, statements).compile(method=method).evaluate([heavy, 0.3, 0.7])[1]
        assert gradient == pytest.approx(expected, abs=1e-13)


def test_huge_weights_that_cancel_leave_the_small_ones_whole():
    compiled = pc.OrderingModel.parse("1 a > b \n 1 a > b \n 1 a > b \n 1 c > b \n b > c.").compile()
    log_total, gradient = compiled.evaluate([1e14, 0.3, -1e14, 1e14])
    assert log_total == pytest.approx(math.log(math.exp(0.3) + 2), abs=1e-13)
    assert gradient[1] == pytest.approx(math.exp(0.3) / (math.exp(0.3) + 2), abs=1e-13)
