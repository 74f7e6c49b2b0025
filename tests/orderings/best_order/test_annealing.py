"""The search on problems that are too tangled to prove."""

import math
import random
from itertools import combinations

import numpy as np
import oracles
from engines import MEMORY, connected_problem

from prefcore._kernels.core.runs import Run
from prefcore.orderings.best_order import cycle_search
from prefcore.orderings.best_order.annealing import annealed_orders
from prefcore.orderings.best_order.search import best_order


def tournament(size, hard=0):
    rng = random.Random(size)
    pairs = [(a, b, rng.choice([-1.0, 1.0])) for a, b in combinations(range(size), 2)]
    return size, pairs + [(v, v + 1, math.inf) for v in range(hard)]


def test_annealing_finds_the_best_order_and_keeps_hard_pairs():
    problem = connected_problem(*tournament(18, hard=4))
    orders = annealed_orders(problem, problem.precedence.sorted_elements(), 0.02, math.inf, 0, Run(1, MEMORY))
    paid = np.array([problem.penalties_of(order).sum() for order in orders])
    assert np.isfinite(paid).all()
    assert paid.min() == problem.penalties_of(best_order(problem)[0]).sum()


def test_a_proof_that_is_out_of_reach_is_given_up_before_branching(monkeypatch):
    for name, value in {
        "LAST_ANNEALING_SECONDS": 0.02,
        "TANGLED_ARCS": 50,
        "ROUNDS_TO_COME": 0,
        "BRANCH_SECONDS": 300,
    }.items():
        monkeypatch.setattr(cycle_search, name, value)
    monkeypatch.delattr(cycle_search.CycleProgram, "make_whole")
    order = oracles.pair_model(*tournament(36)).most_probable(seconds=600)
    assert sorted(order) == list(range(36))
    assert not order.optimal
