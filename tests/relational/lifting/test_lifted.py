"""Large domains, against closed forms."""

import math

import numpy as np
import pytest
from scipy.special import gammaln, logsumexp

import prefcore as pc


def people(count, text, evidence=None):
    head = f"p = {{1, ..., {count}}}\nS(p)\nC(p)\nF(p, p)\n"
    return pc.MarkovLogicNetwork.parse(head + text, evidence)


def log_choose(n):
    k = np.arange(n + 1)
    return k, gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


@pytest.mark.parametrize(("n", "weight"), [(1000, 0.003), (1000, -0.01), (200_000, 1e-5), (200_000, -1.1)])
def test_friends_and_smokers(n, weight):
    model, (k, logs) = people(n, f"1.5 S(x) => C(x)\n{weight} S(x) ^ F(x, y) => S(y)"), log_choose(n)
    logs += (
        k * math.log1p(math.exp(1.5))
        + (n - k) * (1.5 + math.log(2))
        + k * (n - k) * math.log1p(math.expm1(-weight) / 2)
    )
    assert model.log_partition() == pytest.approx(logsumexp(logs) + n * n * (weight + math.log(2)), rel=1e-13)
    chances = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    assert model.probability("S(1) ^ S(2)") == pytest.approx(chances @ (k * (k - 1) / n / (n - 1)), rel=1e-6)
    assert model.marginals("S")[-1] == pytest.approx(chances @ k / n, rel=1e-6)


def test_a_million_people_keep_their_symmetry():
    model = people(1_000_000, "2 S(x) ^ F(x, y) => S(y)\n1 S(1)")
    assert model.probability("S(2)") == pytest.approx(math.e / (1 + math.e), abs=1e-9)
    assert model.log_probability("!S(2)", given="S(3)") < -1e5


def test_two_types_are_counted_in_closed_form_on_one_side():
    model = pc.MarkovLogicNetwork.parse(
        "p = {1, ..., 90000}\nw = {1, ..., 3000}\nA(p)\nH(w)\n-0.0001 A(x) ^ H(y)\n1 H(y)"
    )
    k, logs = log_choose(3000)
    assert model.explain().seconds < 0.1
    assert model.log_partition() == pytest.approx(logsumexp(logs + k + 90_000 * np.log1p(np.exp(-1e-4 * k))), rel=1e-13)


def test_evidence_on_many_individuals_keeps_them_in_groups():
    evidence = {"S": np.arange(1, 4001), "!S": np.arange(4001, 10_000)}
    model = people(10_000, "0.001 S(x) ^ F(x, y) => S(y)", evidence)
    odds = (5999 - 4000) * math.log((1 + math.exp(-0.001)) / 2)
    assert model.probability("S(10000)") == pytest.approx(1 / (1 + math.exp(-odds)))
    assert model.explain("S(10000)").components[0].chosen.method == "lifted"


def test_interchangeable_queries_share_their_work(monkeypatch):
    model = people(500, "1.5 S(x) => C(x)\n0.002 S(x) ^ F(x, y) => S(y)", "S(1)")
    first = model.probability("C(2) ^ F(2, 3)")
    monkeypatch.setattr("prefcore.relational.inference.plan", None)
    assert model.probability("C(77) ^ F(77, 8)") == first
    with pytest.raises(TypeError):
        model.probability("C(1) ^ F(1, 8)")


def test_three_variables_lift_if_one_atom_has_them_all():
    model = pc.MarkovLogicNetwork.parse("p = {1, ..., 1000}\nT(p, p, p)\nF(p, p)\n0.001 T(x, y, z) ^ F(x, y)")
    assert model.probability("F(1, 2)", method="lifted") == pytest.approx(1 / (1 + (2 / (1 + math.exp(0.001))) ** 1000))


def test_explain_names_what_cannot_be_lifted_and_the_planner_falls_back():
    model = people(30, "1 EXIST y F(x, y + 1) ^ S(x)")
    (part,) = model.explain().components
    assert part.chosen.method == "eliminate"
    assert any("(line 5) adds to a term" in option.reason for option in part.rejected)
    assert model.probability("S(1)") == pytest.approx(math.e / (1 + math.e))


def test_a_long_conjunction_keeps_its_digits_beside_a_huge_total():
    model = pc.MarkovLogicNetwork.parse("p = {1, ..., 100000}\nC(p)\nF(p, p, p)\n-1 C(x)\n1.1 F(x, y, z)")
    found = model.probability(" ^ ".join(f"C({i})" for i in range(1, 9)))
    assert found == pytest.approx((1 + math.e) ** -8, rel=1e-9)
