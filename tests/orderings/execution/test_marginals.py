import math
import random
from itertools import combinations, pairwise

import numpy as np
import oracles
import pytest
from engines import ENGINES, MEMORY, connected_problem
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from strategies import formulas, pair_models, small_models

import prefcore as pc
from prefcore._kernels.core.runs import Run
from prefcore._runtime.jobs import Job
from prefcore.orderings.engines.base import Goal


def assert_same(found, expected):
    """Small entries must be right in their own digits too."""
    assert_allclose(found, expected, rtol=1e-9, atol=1e-200)


def marginals_by(name, problem, threads=2):
    run = Run(threads, MEMORY)
    distribution = ENGINES[name](problem, Goal.PAIRWISE).distribution(run)
    return distribution.ranks(run), distribution.pairwise(run)


@pytest.mark.parametrize("method", ["auto", "enumerate", "tables", "subsets"])
@settings(max_examples=60)
@given(small_models(), st.data())
def test_any_model_and_evidence(method, case, data):
    size, statements = case
    evidence = data.draw(st.lists(formulas(size), max_size=1))
    chances = oracles.chances(size, statements + [(formula, math.inf) for formula in evidence])
    model, arguments = oracles.model_of(*case), list(map(oracles.text, evidence))
    if chances is None:
        with pytest.raises(pc.InconsistentError):
            model.ranks(*arguments, method=method)
    else:
        found = model.ranks(*arguments, method=method), model.pairwise(*arguments, method=method)
        assert_same(found, oracles.marginals(chances))


@pytest.mark.parametrize("name", ENGINES)
@settings(max_examples=50)
@given(pair_models(max_size=7))
def test_each_engine_against_all_permutations(name, case):
    found = marginals_by(name, connected_problem(*case))
    assert_same(found, oracles.marginals(oracles.chances(case[0], oracles.as_statements(case[1]))))


@settings(max_examples=50)
@given(pair_models(min_size=12, max_size=17, density=1.25))
def test_engines_agree_on_medium_models(case):
    problem = connected_problem(*case)
    expected = marginals_by("dense", problem)
    assert_same(marginals_by("sparse", problem), expected)
    assert_same(marginals_by("tables", problem), expected)


@settings(max_examples=40)
@given(pair_models(min_size=14, max_size=18, density=1.0), st.integers(0, 8))
def test_components_and_stages(case, cut):
    """The planner splits these up, and the dense kernel takes them whole."""
    size, pairs = case
    pairs = [(a, b, w) for a, b, w in pairs if (a < cut) == (b < cut)]
    pairs += [(a, b, math.inf) for a in range(cut) for b in range(cut, size)]
    model = oracles.pair_model(size, pairs)
    assert_same((model.ranks(), model.pairwise()), marginals_by("dense", connected_problem(size, pairs, link=0)))


@pytest.mark.parametrize("name", ENGINES)
def test_threads_do_not_change_one_bit(name):
    size, rng = {"enumerate": 8, "dense": 17, "down-sets": 17, "sparse": 16, "tables": 22}[name], random.Random(0)
    problem = connected_problem(size, [(v // k, v, rng.uniform(-2, 2)) for v in range(2, size) for k in (2, 4)])
    assert np.array_equal(marginals_by(name, problem, 1), marginals_by(name, problem, 3))


@pytest.mark.parametrize("spread", [2, 200])
def test_a_large_tree_against_single_queries(spread):
    rng = random.Random(0)
    edges = [(rng.randrange(max(0, v - 20), v), v) for v in range(1, 110)]
    pairs = [(a, b, math.inf if rng.random() < 0.2 else rng.uniform(-spread, spread)) for a, b in edges]
    model = oracles.pair_model(110, pairs)
    ahead, ranks = model.pairwise(), model.ranks()
    for a, b in (rng.sample(range(110), 2) for _ in range(20)):
        assert_same(ahead[a, b], model.probability(pc.before(a, b)))
    assert_same(ahead + ahead.T, 1 - np.eye(110))
    assert_same(ranks.sum(axis=0), 1)
    assert_same(ranks @ np.arange(110), ahead.sum(axis=0))


def test_sparse_sets_of_several_words():
    pairs = [(v, v + 3, math.inf) for v in range(67)] + [(30, 31, 1.5), (40, 41, -2.0)]
    problem = connected_problem(70, pairs)
    assert_same(marginals_by("sparse", problem), marginals_by("tables", problem))


def test_results_are_remembered_but_not_shared(monkeypatch):
    model = oracles.pair_model(14, [(a, b, 0.1 * a) for a, b in combinations(range(14), 2)])
    expected, total = model.pairwise(), model.log_partition()
    model.pairwise()[:] = 0
    with monkeypatch.context() as patch:
        patch.setattr("prefcore._runtime.jobs.Job.call", None)
        assert np.array_equal(model.pairwise(), expected)
        assert model.log_partition() == total
    assert model.require("13 > 0").pairwise()[13, 0] == pytest.approx(1)


def test_a_second_query_does_not_repeat_the_partition_function(monkeypatch):
    model, calls = oracles.pair_model(50, [(a, b, 1.0) for a, b in pairwise(range(50))]), []
    original = Job.call
    monkeypatch.setattr("prefcore._runtime.jobs.Job.call", lambda *arguments: calls.append(1) or original(*arguments))
    model.probability("0 > 1")
    assert len(calls) == 2
    model.probability("7 > 8")
    assert len(calls) == 3


def test_a_matrix_past_the_memory_limit_is_refused():
    with pc.options(memory="1 MB"), pytest.raises(pc.TooLargeError, match="1,000 elements"):
        pc.OrderingModel(range(1000)).ranks()


def test_public_marginals(public_data):
    for path in sorted((public_data / "posets/marginals").glob("*_0032_0.pair.tsv")):
        name = path.name.removesuffix(".pair.tsv")
        model = pc.OrderingModel.from_poset(np.loadtxt(public_data / f"posets/{name}.txt", dtype=bool))
        assert_allclose(model.pairwise(), np.loadtxt(path), atol=1e-9)
        assert_allclose(model.ranks(), np.loadtxt(path.with_name(f"{name}.rank.tsv")), atol=1e-9)
