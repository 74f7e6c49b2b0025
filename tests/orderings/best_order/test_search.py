import math
import pickle
import random
from fractions import Fraction
from itertools import combinations, permutations

import numpy as np
import oracles
import pytest
from engines import connected_problem
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import formulas, pair_models, small_models

import prefcore as pc
from prefcore._runtime.highs import Solver, Status
from prefcore.orderings.best_order import cycle_search
from prefcore.orderings.best_order.cycle_program import CycleProgram
from prefcore.orderings.best_order.cycle_search import CycleSearch
from prefcore.orderings.best_order.search import best_order
from prefcore.orderings.planning.clause_cases import SearchTooLong


@given(small_models(), st.data())
def test_any_model_and_evidence(case, data):
    size, statements = case
    evidence = data.draw(st.lists(formulas(size), max_size=1))
    logs = oracles.log_weights(size, statements + [(formula, math.inf) for formula in evidence])
    model, arguments = oracles.model_of(*case), list(map(oracles.text, evidence))
    if max(logs.values()) == -math.inf:
        with pytest.raises(pc.InconsistentError):
            model.most_probable(*arguments)
    else:
        best = model.most_probable(*arguments)
        assert best.optimal
        assert logs[tuple(map(best.index, model.elements))] == pytest.approx(max(logs.values()), abs=1e-5)


@pytest.mark.parametrize("local_search", [True, False])
@settings(max_examples=40)
@given(pair_models(min_size=10, max_size=16, density=7), st.booleans())
def test_the_integer_program_matches_the_recursion(monkeypatch, local_search, case, is_whole):
    """Without local search, the program must find the order as well as prove it."""
    if not local_search:
        monkeypatch.setattr(cycle_search, "improve_order", lambda terms, order, *_: order)
    size, pairs = case
    problem = connected_problem(size, [(a, b, round(w) if is_whole and w < math.inf else w) for a, b, w in pairs])
    (order, is_proven), (expected, _) = CycleSearch(problem, math.inf).solve(), best_order(problem)
    assert is_proven
    assert problem.penalties_of(order).sum() == pytest.approx(problem.penalties_of(expected).sum(), rel=1e-9)


def test_a_program_whose_relaxation_is_fractional():
    """The Paley tournament on 19 vertices: at best 107 of its 171 arcs point forwards."""
    squares = {x * x % 19 for x in range(1, 19)}
    problem = connected_problem(19, [(a, (a + s) % 19, 1.0) for a in range(19) for s in squares])
    assert problem.penalties_of(best_order(problem)[0]).sum() == 64
    small = connected_problem(11, [(a, (a + s) % 11, 1.0) for a in range(11) for s in (1, 3, 4, 5, 9)])
    order, is_proven = CycleSearch(small, math.inf).solve()
    assert (small.penalties_of(order).sum(), is_proven) == (20, True)


def test_far_past_the_partition_function():
    """Triangles that share no arc each cost at least their lightest, and a hidden order pays just that."""
    rng = random.Random(0)
    hidden = rng.sample(range(300), 300)
    pairs = [(a, b, rng.uniform(2, 3)) for a, b in combinations(range(300), 2) if b - a < 12]
    light = [(v + 14, v, rng.random()) for v in range(286)]
    model = oracles.pair_model(300, [(hidden[a], hidden[b], w) for a, b, w in pairs + light])
    assert not model.explain().feasible
    best = model.most_probable()
    assert (best, best.optimal) == (hidden, True)


def test_light_weights_count_beside_heavy_ones():
    ring = [(v, (v + 1) % 40, 1e12 if v % 2 else 1e-3 * (1 + abs(v - 20))) for v in range(40)]
    assert oracles.pair_model(40, ring).most_probable() == [*range(21, 40), *range(21)]


@pytest.mark.parametrize("seconds", [0, 0.3])
def test_a_time_limit_gives_an_unproven_order(seconds):
    rng = np.random.default_rng(0)
    model = oracles.pair_model(80, [(a, b, rng.normal()) for a, b in combinations(range(80), 2)])
    best = model.require("79 > 3 or 78 > 3").most_probable("5 > 4", seconds=seconds)
    assert sorted(best) == list(range(80))
    assert best.index(5) < best.index(4)
    assert min(best.index(79), best.index(78)) < best.index(3)
    assert not pickle.loads(pickle.dumps(best)).optimal
    assert "not proven" in repr(best)


def test_the_kemeny_order_of_240_items(public_data):
    data = pc.read_preferences(public_data / "preflib/00015-00000001.soc")
    order = list(map(data.elements.index, pc.OrderingModel.from_preferences(data).most_probable()))
    assert np.tril(data.wins()[np.ix_(order, order)]).sum() == 14_459


def test_tiny_weights_are_not_rounded_away():
    assert oracles.pair_model(3, [(1, 0, 3e-17), (2, 1, 3e-17), (0, 2, 1e-17)]).most_probable() == [2, 1, 0]


def test_local_search_cannot_lose_what_the_program_found(monkeypatch):
    monkeypatch.setattr(cycle_search, "improve_order", lambda terms, order, *_: np.sort(order))
    ring = connected_problem(5, [(v, (v + 1) % 5, 1.0 + abs(v - 2)) for v in range(5)])
    assert CycleSearch(ring, math.inf).solve()[0].tolist() == [3, 4, 0, 1, 2]


def test_hard_formulas_that_neither_search_nor_counting_can_settle(monkeypatch):
    def give_up(*_):
        raise SearchTooLong

    for module in ("planning.conflicts", "best_order.cycle_search"):
        monkeypatch.setattr(f"prefcore.orderings.{module}.split_into_cases", give_up)
    model = pc.OrderingModel("abc").require("a > b or a > c").require("b > a").add("b > c", -1)
    with pc.options(max_seconds=1e-9):
        assert model.most_probable() == ["b", "a", "c"]
        with pytest.raises(pc.InconsistentError):
            model.most_probable(given="c > a")


def test_a_tournament_that_needs_branching_goes_to_the_dense_kernel(monkeypatch):
    monkeypatch.delattr(CycleProgram, "make_whole")
    squares = {x * x % 23 for x in range(1, 23)}
    problem = connected_problem(23, [(a, (a + s) % 23, 1.0) for a in range(23) for s in squares])
    order, is_proven = best_order(problem)
    assert (problem.penalties_of(order).sum(), is_proven) == (253 - 161, True)  # Paley's keeps 161 arcs at best


def exact_log_weight(statements, position):
    return sum(Fraction(weight) for formula, weight in statements if oracles.holds(formula, position))


@settings(max_examples=60)
@given(st.data())
def test_heavy_statements_that_must_fail_do_not_hide_light_ones(data):
    heavy = st.sampled_from([1e12, 2e12, 1.37e12, 1e12 + 3, 9.1e13, 7e7])
    light = st.lists(st.tuples(formulas(5), st.floats(-3, 3)), min_size=3, max_size=8)
    ring = [((">", v, (v + 1) % 3), data.draw(heavy)) for v in range(3)]
    never = ("and", (">", 2, 3), (">", 3, 4), (">", 4, 2))
    statements = [*data.draw(light), *data.draw(st.sampled_from([ring, [(never, 1e12)], [*ring, (never, 3e13)]]))]
    model = oracles.model_of(5, statements)
    best = model.most_probable()
    most = max(exact_log_weight(statements, position) for position in permutations(range(5)))
    assert best.optimal
    # Statements on one pair merge into one double, so a light one is rounded beside a heavy one.
    rounding = sum(math.ulp(weight) for formula, weight in ring if (formula, weight) in statements)
    assert most - exact_log_weight(statements, tuple(map(best.index, model.elements))) <= 1e-4 + 8 * rounding


@pytest.mark.parametrize("heavy", [(1e12, 1e12, 1e12), (1.1e12, 1.37e12, 1.1e12)])
def test_a_heavy_ring_in_a_model_past_the_dense_kernel(heavy):
    rng = random.Random(3)
    outside_ring = [(a, b) for a, b in combinations(range(30), 2) if b > 2]
    light = [(a, b, rng.uniform(-2, 2)) for a, b in rng.sample(outside_ring, 110)]
    ring = [(v, (v + 1) % 3, weight) for v, weight in enumerate(heavy)]
    milder = [(a, b, 1000 + 1000 * (weight > heavy[0])) for a, b, weight in ring]
    found, expected = (oracles.pair_model(30, light + pairs).most_probable() for pairs in (ring, milder))
    assert found.optimal
    gains = [sum(w for a, b, w in light + milder if order.index(a) < order.index(b)) for order in (found, expected)]
    assert gains[0] == pytest.approx(gains[1], abs=1e-4)


def test_infeasible_beside_a_known_order_is_no_proof(monkeypatch):
    monkeypatch.setattr(Solver, "run", lambda *_: Status.kInfeasible)
    problem = connected_problem(11, [(a, (a + s) % 11, 1.0) for a in range(11) for s in (1, 3, 4, 5, 9)])
    assert not CycleSearch(problem, math.inf).solve()[1]
