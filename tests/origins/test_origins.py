"""The most likely origins, against a search over all the ground subsets."""

import itertools
import json
import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from relational_oracle import Case, Worlds, random_formula

import prefcore as pc
from prefcore.cli import main
from prefcore.origins import greedy, related, search
from prefcore.relational.origins import exchangeable, scorers, trees

EVENTS = {
    "P(x)": lambda one: ("atom", "P", one),
    "!P(x)": lambda one: ("!", ("atom", "P", one)),
    "Q(x)": lambda one: ("atom", "Q", one),
    "!U(a)": lambda one: ("!", ("atom", "U", one)),
    "C(a, Red)": lambda one: ("atom", "C", one, "Red"),
    "!C(a, Blue)": lambda one: ("!", ("atom", "C", one, "Blue")),
}
PREDICATES = {"S": (), "P": ("t",), "Q": ("t",), "U": ("u",), "C": ("u", "c!")}


UNCOUNTED = (exchangeable, "MAX_PRODUCTS", 0)
UNAIDED = (greedy, "complete", lambda *_: None)
ROUTES = {
    "auto": [],
    "cells": [(scorers, "QUICK_SECONDS", math.inf), UNAIDED],
    "branching": [UNCOUNTED, UNAIDED, (related, "FIRST_NODES", math.inf)],
    "fronts": [UNCOUNTED, (related, "FIRST_NODES", 0), (greedy, "FEW_GROUPS", 0)],
    "conditioning": [UNCOUNTED, (trees, "MAX_LEAVES", -1)],
}


@pytest.mark.parametrize("route", ROUTES)
@settings(max_examples=settings().max_examples // 7)
@given(seed=st.integers(0, 10**9))
def test_against_all_subsets(monkeypatch, route, seed):
    for change in ROUTES[route]:
        monkeypatch.setattr(*change)
    rng = random.Random(f"{route} {seed}")
    case = Case({"t": [1, 2, 3, 4], "u": ["A", "B"], "c": ["Red", "Green", "Blue"]}, PREDICATES)
    kinds, spread = rng.choice([["x"], ["x", "a"], ["x", "xa"], ["x", "xy"]]), rng.choice([2, 2, 500])
    for _ in range(rng.randint(2, 4)):
        formula = random_formula(rng, case, rng.choice(kinds), rng.randint(1, 2), rng.random() < 0.9)
        case.formulas.append((formula, math.inf if rng.random() < 0.1 else rng.uniform(-spread, spread)))
    if route != "auto":
        first, second = rng.choices("PQ", k=2)
        case.formulas.append((("^", ("atom", first, "x"), ("atom", second, "y")), rng.uniform(-1, 1)))
    case.formulas.append((("<=>", ("atom", "S"), ("atom", "P", "x")), rng.choice([0, 1.5])))
    for atom in rng.sample(case.atoms("P") + case.atoms("Q") + case.atoms("U"), rng.randint(0, 3)):
        case.evidence[atom] = rng.random() < 0.5
    names = rng.sample(list(EVENTS)[: rng.choice([3, 3, 6])], rng.choice([1, 2, 2, 3]))
    people = {name: case.domains["t" if "x" in name else "u"] for name in names}
    events, worlds = {name: rng.randint(0, len(people[name]) // 2 + 1) for name in names}, Worlds(case)

    def log_total(choice):
        return worlds.log_total(*(EVENTS[name](one) for name, own in zip(names, choice, strict=True) for one in own))

    logs = list(map(log_total, itertools.product(*(itertools.combinations(people[n], events[n]) for n in names))))
    if max(logs) == -math.inf:
        with pytest.raises(pc.InconsistentError):
            case.model().most_likely_origins(events)
        return
    model, logs = case.model(), np.array(logs) - worlds.log_total()
    best = model.most_likely_origins(events, alternatives=2)
    assert best.optimal
    assert model.most_likely_origins(events).log_probability == pytest.approx(logs.max(), abs=1e-8)
    assert [best.log_probability, model.log_probability(best.evidence)] == pytest.approx([logs.max()] * 2, abs=1e-8)
    listed = [best, *best.alternatives]
    for found in listed:
        assert {name: len(set(own)) for name, own in found.individuals.items()} == events
        truth = log_total(found.individuals.values()) - worlds.log_total()
        assert found.log_probability == pytest.approx(truth, abs=1e-8)
    for log in logs[logs > (listed[-1].log_probability + 1e-7 if len(listed) == 3 else -math.inf)]:
        assert any(found.log_probability == pytest.approx(log, abs=1e-8) for found in listed)


def test_an_odd_cycle_of_events_needs_whole_numbers():
    """Any two events go together, but not all three. Half a person for each pair would be better than any answer."""
    table = np.array([[[100, 1], [1, 30]], [[1, 30], [30, 0]]])
    model = pc.ParfactorModel({"X": range(10**6)}).add(["A(X)", "B(X)", "C(X)"], table)
    found = model.most_likely_origins({"A(X)": 1, "B(X)": 1, "C(X)": 1})
    assert found.log_probability == pytest.approx(math.log(30 / 193 * 61 / 193))


def test_a_shared_variable_can_be_overturned_by_large_counts():
    model = pc.ParfactorModel({"X": range(10**5)}).add(["Hot", "Rep(X)"], [[10, 1], [1, 9]])
    found = model.most_likely_origins({"Rep(X)": 5000})
    assert found.log_probability == pytest.approx(10**5 * math.log(10 / 11) + 5000 * math.log(0.9))
    assert found.log_probability == pytest.approx(model.log_probability(found.evidence))


def test_arbitrary_picks_are_marked(root):
    model = pc.load(root / "examples/researchers.blog")
    found = model.most_likely_origins({"Rep(X)": 10, "DoR(X)": 10}, given="Rep(x6) ^ DoR(x6)")
    both = ("Rep(X)", "DoR(X)")
    assert sorted((g.size, g.counts[both], g.interchangeable) for g in found.groups) == [
        (1, 1, False),
        (5, 5, False),
        (90, 4, True),
    ]
    assert not found.tied
    assert "lifted" in repr(model.explain("Rep(x99)", given=found.evidence, method="lifted"))


def test_symmetry_shows_under_quantifiers_and_relations():
    head = "p = {A, B, C, D}\nS(p)\nF(p, p)\n"
    found = pc.MarkovLogicNetwork.parse(head + "1 S(x) => EXIST y F(x, y)").most_likely_origins({"S(x)": 1})
    assert [(group.members, group.interchangeable) for group in found.groups] == [(tuple("ABCD"), True)]
    pairs = pc.MarkovLogicNetwork.parse(head + "1 S(x) ^ F(x, y) => S(y)", "F(A, B)\nF(C, D)", ["F"])
    assert pairs.most_likely_origins({"S(x)": 1}).tied


def test_the_time_limit_holds_when_nothing_is_found(monkeypatch):
    monkeypatch.setattr(search, "GRACE_SECONDS", 0)
    model = pc.MarkovLogicNetwork.parse("p = {1, ..., 40}\nS(p)\nS(x) => !S(x + 1).")
    with pytest.raises(pc.ConvergenceError, match="time ran out"):
        model.most_likely_origins({"S(x)": 21}, seconds=0.1)


def test_related_individuals_and_the_time_limit():
    text = "p = {1, ..., 30}\nS(p)\nC(p)\nF(p, p)\n1.5 S(x) => C(x)\n0.05 S(x) ^ F(x, y) => S(y)\n-1 S(x)"
    model, events = pc.MarkovLogicNetwork.parse(text), {"S(x)": 5, "!C(x)": 4}
    best = model.most_likely_origins(events)
    assert best.optimal
    assert not set(best.individuals["S(x)"]) & set(best.individuals["!C(x)"])
    hurried = model.most_likely_origins(events, seconds=1e-9)
    assert not hurried.optimal
    assert hurried.log_probability == pytest.approx(model.log_probability(hurried.evidence))


def test_named_values_and_the_command_line(root, capsys):
    model = pc.ParfactorModel({"X": ["ann", "bob"]}).declare("Hat(X)", ["red", "green", "blue"])
    model.add(["Tall(X)", "Hat(X)"], [[1, 1, 1], [8, 1, 1]])
    found = model.most_likely_origins({"Hat(X) = red": 1}, given="Tall(bob)")
    assert found.individuals == {"Hat(X) = red": ["bob"]}
    assert model.probability(found.evidence, given="Tall(bob)") == pytest.approx(0.8)
    assert main(["origins", str(root / "examples/researchers.blog"), "--event", "Rep(X)=5", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["individuals"] == {"Rep(X)": ["x1", "x2", "x3", "x4", "x5"]}


@pytest.mark.parametrize(
    ("events", "error", "words"),
    [
        ({"Rep(X)": 101}, pc.ModelError, "from 0 to 100"),
        ({"Pub(X, J)": 1}, pc.ModelError, "not an event"),
        ({"Rep(x101)": 1}, pc.ModelError, "unknown constant"),
        ({"Rep(x1)": 1}, pc.ModelError, "not an event"),
        ({"Rep(X)": 1, "Rep(Y)": 2}, pc.ModelError, "same event"),
        ({"Att(X)": 96}, pc.InconsistentError, "possible for 95"),
        ({"Rep(X)": 60, "!Rep(X)": 41}, pc.InconsistentError, "no world"),
    ],
)
def test_counts_that_cannot_be_met(root, events, error, words):
    with pytest.raises(error, match=words):
        pc.load(root / "examples/researchers.blog").most_likely_origins(events)
