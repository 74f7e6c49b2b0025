"""compile() gives, for any weights, what a model that is built with them gives."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from relational_oracle import Worlds, random_case

import prefcore as pc

SMOKERS = "p = {1, ..., %d}\nS(p)\nF(p, p)\n%r S(x)\n%r F(x, y)\n%r F(x, y) ^ S(x) => S(y)"


@pytest.mark.parametrize("method", ["enumerate", "eliminate", "search", "lifted"])
@pytest.mark.parametrize("seed", range(8))
def test_each_engine_agrees_with_the_oracle_at_new_weights(seed, method):
    case, rng = random_case(seed, is_plain=method == "lifted", most_bits=9)
    if Worlds(case).log_total() == -math.inf:
        with pytest.raises(pc.InconsistentError):
            case.model().compile(method=method).evaluate(np.zeros(len(case.formulas)))
        return
    compiled = case.model().compile(method=method)
    assert compiled.method == method
    for spread in (0, 3):
        case.formulas = [(f, w if w == math.inf else rng.uniform(-spread, spread)) for f, w in case.formulas]
        worlds = Worlds(case)
        log_z, gradient = compiled.evaluate([weight for _, weight in case.formulas])
        assert log_z == pytest.approx(worlds.log_total(), abs=1e-9)
        assert gradient == pytest.approx(worlds.counts @ worlds.chances(), abs=1e-9)


@pytest.mark.parametrize("method", ["enumerate", "eliminate", "lifted"])
def test_tables_take_a_weight_for_each_entry_and_keep_their_zeros(method):
    def model(table):
        return pc.ParfactorModel({"X": ["ann", "bob"]}).add(["Epidemic", "Sick(X)"], table)

    compiled = model([[9, 0], [5, 5]]).compile(method=method)
    wanted = model([[2, 0], [3, 4]])
    log_z, gradient = compiled.evaluate(np.log([2, 7, 3, 4]))
    assert log_z == pytest.approx(wanted.log_partition())
    assert gradient == pytest.approx(wanted.expected_counts())
    assert compiled.to_model(np.log([2, 7, 3, 4])).log_partition() == pytest.approx(log_z)


def test_a_large_model_is_lifted_and_threads_can_share_it():
    compiled = pc.MarkovLogicNetwork.parse(SMOKERS % (500, 0, 0, 0)).compile()
    weights = [(0.1 * step, -4.0, 0.2) for step in range(4)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(compiled.evaluate, weights))
    for own, (log_z, gradient) in zip(weights, found, strict=True):
        model = pc.MarkovLogicNetwork.parse(SMOKERS % (500, *own))
        assert log_z == pytest.approx(model.log_partition(), rel=1e-12)
        assert gradient == pytest.approx(model.expected_counts(), rel=1e-9)


def test_it_keeps_what_was_given_and_ignores_later_changes():
    model = pc.MarkovLogicNetwork.parse(SMOKERS % (3, 1.0, -1.0, 0.5)).require("!F(x, x)")
    compiled = model.compile("S(1) v S(2)")
    wanted = model.expected_counts("S(1) v S(2)")
    model.observe("S(4)")
    assert compiled.weights.tolist() == [1, -1, 0.5, math.inf]
    assert pickle.loads(pickle.dumps(compiled)).evaluate(compiled.weights)[1] == pytest.approx(wanted)
    assert compiled.to_model([0, 0, 0, 0]).log_partition() == pytest.approx(9 * math.log(2))


@pytest.mark.parametrize("weights", [[0, 0], [0, 0, math.nan], [0, math.inf, 0], "abc", [[0, 0, 0]]])
def test_bad_weights_are_refused(weights):
    with pytest.raises(pc.ModelError, match="weight"):
        pc.MarkovLogicNetwork.parse(SMOKERS % (2, 0, 0, 0)).compile().evaluate(weights)
