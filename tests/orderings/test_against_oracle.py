"""Every method, on every kind of formula and weight, against a sum over all permutations."""

import math

import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import formulas, small_models

import prefcore as pc

METHODS = ["auto", "enumerate", "tables", "subsets", "classes"]


@pytest.mark.parametrize("method", METHODS)
@given(small_models())
def test_log_partition(method, case):
    expected, model = oracles.log_total(*case), oracles.model_of(*case)
    if expected == -math.inf:
        with pytest.raises(pc.InconsistentError):
            model.log_partition(method=method)
    else:
        assert model.log_partition(method=method) == pytest.approx(expected, rel=1e-13, abs=1e-11)


@pytest.mark.parametrize("method", METHODS)
@given(small_models(), st.data())
def test_conditional_probability(method, case, data):
    query, evidence = data.draw(formulas(case[0])), data.draw(st.lists(formulas(case[0]), max_size=1))
    arguments = [oracles.text(formula) for formula in [query, *evidence]]
    total, model = oracles.log_total(*case, *evidence), oracles.model_of(*case)
    if total == -math.inf:
        with pytest.raises(pc.InconsistentError):
            model.probability(*arguments, method=method)
    else:
        expected = oracles.log_total(*case, query, *evidence) - total
        assert model.log_probability(*arguments, method=method) == pytest.approx(expected, abs=1e-10)
        assert model.probability(*arguments, method=method) == pytest.approx(math.exp(expected), rel=1e-10)
        assert model.explain(*arguments, method=method).feasible


@given(small_models(), st.data())
def test_order_probability_and_forced_orders(case, data):
    size, statements = case
    position = data.draw(st.permutations(range(size)))
    order = [f"e{v}" for v in sorted(range(size), key=position.__getitem__)]
    total, model = oracles.log_total(*case), oracles.model_of(*case)
    if total > -math.inf:
        expected = math.exp(oracles.log_weight(statements, position) - total)
        assert model.order_probability(order) == pytest.approx(expected, rel=1e-10)
        assert model.log_partition(order=order) == pytest.approx(total, rel=1e-13, abs=1e-11)


@given(small_models())
def test_saving_keeps_the_distribution(tmp_path, case):
    oracles.model_of(*case).save(tmp_path / "model.ppln")
    loaded, total = pc.load(tmp_path / "model.ppln"), oracles.log_total(*case)
    if total == -math.inf:
        with pytest.raises(pc.InconsistentError):
            loaded.log_partition()
        return
    position, log = max(oracles.log_weights(*case).items(), key=lambda item: item[1])
    best = [f"e{v}" for v in sorted(range(case[0]), key=position.__getitem__)]
    assert loaded.log_partition() == pytest.approx(total, rel=1e-13, abs=1e-11)
    assert loaded.order_probability(best) == pytest.approx(math.exp(log - total), rel=1e-10)
