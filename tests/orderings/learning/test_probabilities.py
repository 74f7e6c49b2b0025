"""Maximum entropy over orderings, against a linear program and the conditions for a maximum."""

import itertools
import math

import numpy as np
import oracles
import pytest
import scipy.optimize
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import formulas

import prefcore as pc
from prefcore.orderings.learning import probabilities


def conditions(size):
    chance = st.sampled_from([0, 0.1, 0.3, 0.5, 0.75, 0.9, 1])
    return st.lists(st.tuples(formulas(size), st.one_of(st.none(), formulas(size)), chance), min_size=1, max_size=3)


@pytest.mark.parametrize("enumerated", [8, 0])
@settings(max_examples=40)
@given(conditions(4))
def test_against_a_linear_program(enumerated, stated):
    positions = list(itertools.permutations(range(4)))
    antecedents = np.array([[a is None or oracles.holds(a, p) for p in positions] for _, a, _ in stated], float)
    rows = antecedents * [[oracles.holds(b, p) - chance for p in positions] for b, _, chance in stated]
    # A ray on which each antecedent has some mass.
    ray = scipy.optimize.linprog(np.zeros(24), -antecedents, -np.ones(len(stated)), rows, np.zeros(len(stated)))
    texts = [(oracles.text(b) + (f" | {oracles.text(a)}" if a else ""), chance) for b, a, chance in stated]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(probabilities, "MAX_ENUMERATED", enumerated)
        if not ray.success:
            with pytest.raises(pc.InconsistentError):
                pc.OrderingModel.from_probabilities(texts, [f"e{i}" for i in range(4)])
            return
        model = pc.OrderingModel.from_probabilities(texts, [f"e{i}" for i in range(4)])
    assert [model.probability(text) for text, _ in texts] == pytest.approx([chance for _, chance in texts], abs=1e-9)
    chances = np.array([model.order_probability([f"e{v}" for v in np.argsort(p)]) for p in positions])
    is_kept = chances > 1e-8
    assert -scipy.optimize.linprog(-1.0 * ~is_kept, A_eq=[*rows, np.ones(24)], b_eq=[*0 * rows[:, 0], 1]).fun < 1e-7
    basis = np.vstack([rows, np.ones(24)]).T[is_kept]
    assert basis @ np.linalg.lstsq(basis, logs := np.log(chances[is_kept]), rcond=None)[0] == pytest.approx(
        logs, abs=1e-6
    )


@pytest.mark.parametrize(
    "stated",
    [
        {"a > b": 0.8, "b > c | a > c": 0.6},
        "P(a > b) = 0.8  // likely\r\n\r\n# a comment\r\nP(b > c | a > c) = 3/5\r\n",
        ["P(a > b) = 0.8", ((pc.before("b", "c"), pc.before("a", "c")), 0.6)],
    ],
)
def test_each_way_to_state_them(stated):
    model = pc.OrderingModel.from_probabilities(stated)
    assert model.elements == ("a", "b", "c")
    assert [model.probability("a > b"), model.probability("b > c | a > c")] == pytest.approx([0.8, 0.6], abs=1e-10)


@pytest.mark.parametrize("tiny", [1e-12, 1e-20, 1e-200])
def test_a_tiny_probability_keeps_its_digits(tiny):
    model = pc.OrderingModel.from_probabilities({"a > b": tiny, "c > d | a > b": 0.3}, "abcdefghijkl")
    assert [model.log_probability("a > b"), model.probability("c > d | a > b")] == pytest.approx([math.log(tiny), 0.3])


@pytest.mark.parametrize("excess", [0, 1e-11, 2e-10])
def test_at_the_edge_of_what_is_consistent(excess):
    stated = {"a > b": 0.7, "b > c": 0.7, "c > a": 0.6 + excess}
    model = pc.OrderingModel.from_probabilities(stated)
    assert [model.probability(text) for text in stated] == pytest.approx(list(stated.values()), abs=1e-10)


def test_a_long_chain_needs_no_enumeration():
    stated = {f"e{i} > e{i + 1}": 0.7 for i in range(14)} | {"e0 > e2 | e1 > e2": 0.9}
    model = pc.OrderingModel.from_probabilities(stated)
    assert [model.probability(text) for text in stated] == pytest.approx(list(stated.values()), abs=1e-9)


@pytest.mark.parametrize("others", [1, 6])
def test_the_conflict_is_named(others):
    stated = {f"x{i} > a": 0.6 for i in range(others)} | {"a > b": 0.7, "b > c": 0.7, "c > a": 0.7}
    with pytest.raises(pc.InconsistentError) as error:
        pc.OrderingModel.from_probabilities(stated)
    assert str(error.value).endswith("meets all of P(a > b) = 0.7; P(b > c) = 0.7; P(c > a) = 0.7")


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"a > b": 1.2}, "from 0 to 1"),
        ("a > b = 0.5", "line 1: expected"),
        ("\nP(a > b) = x", "line 2"),
        ([3], "expected"),
    ],
)
def test_bad_input(stated, message):
    with pytest.raises(pc.PrefcoreError, match=message):
        pc.OrderingModel.from_probabilities(stated)
