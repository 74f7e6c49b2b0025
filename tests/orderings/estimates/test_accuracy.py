import pickle
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import prefcore as pc
from prefcore.orderings.estimates import accuracy

SIZE = 5


def log_likelihoods(wins, accuracies):
    agreed = np.array([np.triu(wins[np.ix_(order, order)]).sum() for order in permutations(range(SIZE))])
    logs = np.outer(np.log(accuracies), agreed) + np.outer(np.log1p(-accuracies), wins.sum() - agreed)
    return np.logaddexp.reduce(logs, axis=1)


def data_of(games):
    return pc.read_preferences([pair for pair, _ in games], counts=[count for _, count in games], elements=range(SIZE))


@settings(max_examples=20)
@given(
    st.lists(st.tuples(st.sampled_from([*permutations(range(SIZE), 2)]), st.sampled_from([1, 2, 5, 300])), min_size=1)
)
def test_no_accuracy_makes_the_comparisons_likelier(games):
    data = data_of(games)
    found = pc.OrderingModel.from_preferences(data, "auto").accuracy
    assert 0.5 <= found <= 0.999
    logs = log_likelihoods(data.wins(), np.append(found, np.linspace(0.5, 0.999, 500)))
    assert logs[0] >= logs.max() - 1e-7


def test_sampling_finds_it_too_and_says_so(monkeypatch):
    data = data_of([((a, b), 3 if a < b else 1) for a, b in permutations(range(SIZE), 2)])
    exact = pc.OrderingModel.from_preferences(data, "auto").accuracy
    monkeypatch.setattr(accuracy, "EXACT_SECONDS", 1e-12)
    with pytest.warns(pc.PrefcoreWarning, match="found by sampling"):
        assert pc.OrderingModel.from_preferences(data, "auto").accuracy == pytest.approx(exact, abs=0.005)


@pytest.mark.parametrize(("data", "expected"), [(["a = b"], 0.5), (["a > b"], 0.5), ([("a", "b", 5)], 0.999)])
def test_the_ends_of_the_range(data, expected):
    assert pc.OrderingModel.from_preferences(data, "auto").accuracy == expected


def test_the_model_keeps_its_accuracy():
    model = pc.OrderingModel.from_preferences([("a", "b")], 0.7)
    assert (pickle.loads(pickle.dumps(model)).accuracy, pc.OrderingModel("ab").accuracy) == (0.7, None)
    with pytest.raises(pc.ModelError, match='a number or "auto"'):
        pc.OrderingModel.from_preferences([("a", "b")], "best")
