"""Origins among related individuals, at sizes where NumPy can still try every subset, and beyond."""

import itertools
import math
import random

import numpy as np
import pytest

import prefcore as pc
from prefcore._base.deals import count_deals, deals, number_deals
from prefcore.origins import greedy, programs, related
from prefcore.origins.branching import Branching

FRIENDS = "S(p)\nC(p)\nD(p)\nF(p, p)\n1.5 S(x) => C(x)\n0.02 S(x) ^ F(x, y) => S(y)\n-1 S(x)\n0.8 D(x) => S(x)"


def linked(people, extra_links, seed, coupling=1.1):
    rng = random.Random(seed)
    links = {(rng.randrange(child), child) for child in range(1, people)}
    links |= {tuple(sorted(rng.sample(range(people), 2))) for _ in range(extra_links)}
    fields = np.array([rng.uniform(-2, 0) for _ in range(people)])
    text = f"p = {{0, ..., {people - 1}}}\nS(p)\nF(p, p)\n{coupling} F(x, y) => (S(x) <=> S(y))"
    return pc.MarkovLogicNetwork.parse(text, {"F": sorted(links)}, ["F"]).add("S(+x)", fields), links, fields


@pytest.mark.parametrize("prover", ["fronts", "branching"])
@pytest.mark.parametrize(("extra_links", "coupling"), [(0, 1.1), (3, 1.1), (4, -0.9)])
def test_the_best_few_of_all_subsets(monkeypatch, prover, extra_links, coupling):
    monkeypatch.setattr(related, "FIRST_NODES", 0 if prover == "fronts" else math.inf)
    if prover == "fronts":
        monkeypatch.setattr(Branching, "run", lambda *_: False)
    model, links, fields = linked(11, extra_links, 1, coupling)
    worlds = np.array(list(itertools.product([False, True], repeat=11)))
    weights = np.exp(worlds @ fields + coupling * sum(worlds[:, a] == worlds[:, b] for a, b in links))
    chances = [
        weights[worlds[:, own].all(axis=1) & ~worlds[:, other]].sum() / weights.sum()
        for own in itertools.combinations(range(11), 3)
        for other in range(11)
    ]
    best = model.most_likely_origins({"S(x)": 3, "!S(x)": 1}, alternatives=3)
    assert best.optimal
    found = [math.exp(each.log_probability) for each in [best, *best.alternatives]]
    assert found == pytest.approx(sorted(chances, reverse=True)[:4], rel=1e-9)


def test_a_tree_of_hundreds_is_proven(monkeypatch):
    monkeypatch.setattr(greedy, "RESTARTS", 1)
    model = linked(200, 0, 0)[0]
    best = model.most_likely_origins({"S(x)": 10})
    assert best.optimal
    assert best.log_probability == pytest.approx(model.log_probability(best.evidence))
    hurried = model.most_likely_origins({"S(x)": 10}, seconds=1e-9)
    assert not hurried.optimal
    assert hurried.log_probability == pytest.approx(model.log_probability(hurried.evidence))
    assert hurried.log_probability <= best.log_probability + 1e-9


def test_hundreds_of_independent_individuals_who_all_differ():
    fields = np.random.default_rng(0).normal(size=600)
    model = pc.MarkovLogicNetwork.parse("p = {0, ..., 599}\nS(p)").add("S(+x)", fields)
    best = model.most_likely_origins({"S(x)": 40})
    assert best.optimal
    assert best.individuals["S(x)"] == sorted(np.argsort(-fields)[:40])


@pytest.mark.parametrize("given", [None, "S(1) ^ S(2) ^ !C(3)"])
def test_three_events_among_friends_are_proven(given):
    model = pc.MarkovLogicNetwork.parse("p = {1, ..., 100}\n" + FRIENDS)
    best = model.most_likely_origins({"S(x)": 6, "C(x)": 5, "D(x)": 4}, given)
    assert best.optimal
    assert best.log_probability == pytest.approx(model.log_probability(best.evidence, given), abs=1e-9)
    assert set(best.individuals["D(x)"]) <= set(best.individuals["S(x)"])


def test_no_program_is_started_after_the_deadline(monkeypatch):
    """Four shared atoms make sixteen terms, each with a program of its own."""
    rng = np.random.default_rng(0)
    model = pc.ParfactorModel({"X": range(50)})
    for shared in range(4):
        model.add([f"H{shared}", "A(X)", "B(X)"], rng.uniform(1, 1.1, (2, 2, 2)))
    runs = []
    run = programs._Program._run
    monkeypatch.setattr(programs._Program, "_run", lambda *arguments: runs.append(1) or run(*arguments))
    assert not model.most_likely_origins({"A(X)": 5, "B(X)": 7}, seconds=1e-9).optimal
    assert len(runs) == 1


@pytest.mark.parametrize(("individuals", "cells"), [(0, 3), (5, 1), (4, 2), (5, 4)])
def test_deals_are_numbered_in_order(individuals, cells):
    every = deals(individuals, cells)
    assert {tuple(deal) for deal in every} == {
        deal for deal in itertools.product(range(individuals + 1), repeat=cells) if sum(deal) == individuals
    }
    assert number_deals(every).tolist() == list(range(int(count_deals(individuals, cells))))
