"""Best worlds past the reach of elimination, with and without lazy groundings."""

import pickle

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from relational_oracle import Worlds, random_case
from scipy.optimize import linear_sum_assignment

import prefcore as pc
from prefcore.relational.best_world import lazy_formulas

parse = pc.MarkovLogicNetwork.parse
ONE_TO_ONE = "M(n, n)\nM(a, b) ^ M(a, c) => b = c.\nM(a, b) ^ M(c, b) => a = c."
CLUSTERS = "F(d, d)\nF(x, x).\nF(x, y) => F(y, x).\nF(x, y) ^ F(y, z) => F(x, z)."


def make_lazy(monkeypatch):
    monkeypatch.setattr(lazy_formulas, "MIN_LEAVES", 0)
    monkeypatch.setattr(lazy_formulas, "MIN_ROWS_AN_ATOM", 0)
    monkeypatch.setattr(lazy_formulas, "DENSE_SHARE", 2)


@pytest.mark.filterwarnings("ignore:no atom is unknown")
@pytest.mark.parametrize("method", ["lazy", "search"])
@settings(max_examples=settings().max_examples // 4)
@given(st.integers(0, 10**9))
def test_the_world_and_its_weight_are_the_oracles(monkeypatch, method, seed):
    make_lazy(monkeypatch)
    case, _ = random_case(seed)
    worlds = Worlds(case)
    assume(worlds.size)
    if np.isinf(worlds.logs).all():
        with pytest.raises(pc.InconsistentError):
            case.model().most_probable()
        return
    world = case.model().most_probable(method="auto" if method == "lazy" else method)
    is_same = np.ones(worlds.size, bool)
    for name, truth in world.items():
        for atom, value in zip(case.atoms(name), truth.ravel(), strict=True):
            is_same &= worlds.truth[atom] == value
    assert world.optimal
    assert [*worlds.logs[is_same], world.log_weight, world.bound] == pytest.approx([worlds.logs.max()] * 3)


def test_an_assignment_is_proven_for_both_kinds_of_model():
    gain = np.random.default_rng(0).uniform(0.1, 2, (14, 14))
    world = parse(f"n = {{1, ..., 14}}\n{ONE_TO_ONE}").add("M(+a, +b)", gain).most_probable()
    assert world.optimal
    assert world.log_weight == pytest.approx(gain[linear_sum_assignment(-gain)].sum())
    assert (world["M"] * gain).sum() == pytest.approx(world.log_weight)
    assert pickle.loads(pickle.dumps(world)).log_weight == world.log_weight

    people = list(range(50))
    town = pc.ParfactorModel({"X": people, "Y": people}).add(["On(X)"], [1, 2])
    world = town.add(["On(X)", "On(Y)"], [[1, 1], [1, 0]], where="X != Y").most_probable()
    assert (world["On"].sum(), world.optimal, world.log_weight) == (1, True, pytest.approx(np.log(2)))


def test_lazy_transitivity_agrees_with_the_whole_grounding(monkeypatch):
    like = np.triu(np.random.default_rng(1).normal(-0.8, 1, (16, 16)), 1)
    model = parse(f"d = {{1, ..., 16}}\n{CLUSTERS}").add("F(+x, +y)", like)
    whole = model.most_probable()
    make_lazy(monkeypatch)
    monkeypatch.setattr(lazy_formulas, "MAX_NEW_ROWS", 40)
    lazy = model.most_probable()
    assert np.array_equal(lazy["F"] @ lazy["F"], lazy["F"])
    assert (lazy.optimal, lazy.log_weight) == (True, pytest.approx(whole.log_weight))


@pytest.mark.parametrize("how", [{"seconds": 0.05}, {"method": "local", "seconds": 0.2}])
def test_a_world_that_is_not_proven_says_so(how):
    couplings = np.random.default_rng(0).normal(size=(90, 90))
    world = parse("n = {1, ..., 90}\nS(n)").add("S(+x) <=> S(+y)", couplings).most_probable(**how)
    assert not world.optimal
    assert world.bound > world.log_weight == pytest.approx(couplings[world["S"][:, None] == world["S"]].sum())
    assert "the best found" in repr(world)


def test_conflicts_and_bad_arguments_are_named():
    pigeons = parse("p = {1, ..., 13}\nh = {1, ..., 12}\nIn(p, h!)\nIn(a, x) ^ In(b, x) => a = b.")
    with pytest.raises(pc.InconsistentError, match="line 4"):
        pigeons.most_probable()
    for how in ({"method": "lifted"}, {"seconds": -1}, {"seconds": "soon"}, {"rng": "x"}):
        with pytest.raises(pc.ModelError):
            pigeons.most_probable(**how)
