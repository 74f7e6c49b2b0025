"""Counting quantifiers: their syntax, and the counters that the ground engines get."""

import math
import pickle

import pytest
from relational_oracle import SIGNS, Case, Worlds, text

import prefcore as pc

HEAD = "d = {1, ..., 4}\nS(d)\nF(d, d)\n"


@pytest.mark.parametrize("sign", SIGNS)
@pytest.mark.parametrize("number", [0, 2, 3])
def test_ground_engines_agree_with_the_oracle(sign, number):
    each = ("count", "y", ("v", ("atom", "R", "x", "y"), ("atom", "P", "y")), sign, number)
    pairs = ("count", "xy", ("atom", "R", "x", "y"), sign, number + 1)
    case = Case({"t": [1, 2, 3]}, {"P": ("t",), "R": ("t", "t")}, [(each, 0.7), (pairs, -0.4)])
    case.evidence = {("R", 1, 2): True, ("R", 2, 2): False, ("P", 3): False}
    worlds = Worlds(case)
    for method in ("enumerate", "eliminate"):
        assert case.model().log_partition(method=method) == pytest.approx(worlds.log_total(), abs=1e-12)
        chance = math.exp(worlds.log_total(pairs) - worlds.log_total())
        assert case.model().probability(text(pairs), method=method) == pytest.approx(chance, abs=1e-12)


@pytest.mark.parametrize(("people", "chosen"), [(40, 20), (600, 3)])
def test_subsets_are_never_listed(people, chosen):
    model = pc.MarkovLogicNetwork.parse(f"d = {{1, ..., {people}}}\nS(d)\nEXIST={chosen} x S(x).")
    assert model.log_partition(method="eliminate") == pytest.approx(math.log(math.comb(people, chosen)), rel=1e-12)


@pytest.mark.parametrize("dialect", [None, "alchemy", "pracmln"])
def test_counts_are_saved_and_pickled(tmp_path, dialect):
    formulas = "1 EXIST=2 y F(x, y)\n2 exists <= 1 v S(v)\n3 EXIST>=3 x, y F(x, y)\nEXIST<4 x S(x)."
    model = pc.MarkovLogicNetwork.parse(HEAD + formulas, dialect=dialect)
    model.save(tmp_path / "counts.mln")
    assert "(EXIST<=1 v (S(v)))" in (tmp_path / "counts.mln").read_text()
    for copy in (pc.load(tmp_path / "counts.mln"), pickle.loads(pickle.dumps(model))):
        assert copy.log_partition() == pytest.approx(model.log_partition(), abs=1e-12)


def test_counts_that_differ_only_in_their_bounds_are_told_apart():
    model = pc.MarkovLogicNetwork.parse(HEAD)
    chances = [model.probability(f"EXIST{bound} x S(x)") for bound in ("", "=1", "<=1", ">=1", "=2")]
    assert chances == pytest.approx([15 / 16, 4 / 16, 5 / 16, 15 / 16, 6 / 16])
    assert model.probability("S(1)", given="(EXIST>=1 x S(x)) ^ EXIST<=1 x S(x)") == pytest.approx(1 / 4)


@pytest.mark.parametrize(
    ("formula", "reason"),
    [("EXIST=-1 x S(x)", "whole number"), ("EXIST=1.5 x S(x)", "whole number"), ("FORALL=2 x S(x)", "only EXIST")],
)
def test_bad_counts_are_refused(formula, reason):
    with pytest.raises(pc.ParseError, match=reason):
        pc.MarkovLogicNetwork.parse(f"{HEAD}{formula}.")


@pytest.mark.parametrize("method", ["eliminate", "lifted"])
def test_formulas_of_one_shape_keep_their_own_bounds(method):
    bounds = [("=", "<=", ">=")[row % 3] + str(row % 4) for row in range(1, 41)]
    lines = [f"EXIST{bound} y F({row}, y)." for row, bound in enumerate(bounds, 1)]
    model = pc.MarkovLogicNetwork.parse("\n".join(["d = {1, ..., 40}\ne = {A, B, C, D}\nF(d, e)", *lines]))
    ways = [sum(math.comb(4, k) for k in range(5) if SIGNS[bound[:-1]](k, int(bound[-1]))) for bound in bounds]
    assert model.log_partition(method=method) == pytest.approx(sum(map(math.log, ways)))
