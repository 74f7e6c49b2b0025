"""Each engine by itself, at sizes where its blocks, lanes, threads and wide entries all come into play."""

import math
import random
from dataclasses import replace

import networkx as nx
import numpy as np
import oracles
import pytest
from engines import ENGINES, MEMORY, connected_problem, graph_on
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import pair_models

import prefcore as pc
from prefcore._kernels.core.runs import Run
from prefcore._kernels.graphs.bit_graphs import BitGraph
from prefcore._kernels.subsets import sparse_subsets
from prefcore._kernels.subsets.set_estimates import estimate_visits


def log_total(engine, threads=2):
    return (engine.total_weight(Run(threads, MEMORY)) * engine.problem.scale).log()


def close_to(expected):
    return pytest.approx(expected, rel=1e-13, abs=1e-11)


@pytest.mark.parametrize("name", ENGINES)
@given(pair_models(max_size=9, density=3))
def test_small_models(name, case):
    engine = ENGINES[name](connected_problem(*case))
    assert log_total(engine) == close_to(oracles.log_total_of_pairs(*case))


@given(pair_models(min_size=13, max_size=19, density=1.4), st.randoms(use_true_random=True))
def test_engines_agree_on_medium_models(case, rng):
    problem = connected_problem(*case)
    expected = log_total(ENGINES["dense"](problem))
    for reverse in (False, True):
        total = sparse_subsets.total_weight(BitGraph(problem.terms, reverse), 1, Run(1, MEMORY))
        assert (total * problem.scale).log() == close_to(expected)
    searched = ENGINES["tables"](problem)
    searched.search(math.inf)
    assert log_total(searched) == close_to(expected)
    turns = np.array(rng.sample(range(case[0]), case[0]))
    shuffled = ENGINES["tables"](replace(problem, turns=turns))
    if shuffled.seconds < 0.05:
        assert log_total(shuffled) == close_to(expected)


@settings(max_examples=25)
@given(st.integers(40, 150), st.integers(1, 2), st.sampled_from([1, 60]), st.randoms(use_true_random=True))
def test_trees_with_chords_give_one_total_in_any_order(size, chords, spread, rng):
    """Chords through hanging trees call for every kind of step."""
    edges = {(rng.randrange(max(0, v - 12), v), v) for v in range(1, size)}
    edges |= {tuple(sorted(rng.sample(range(size // chords**2), 2))) for _ in range(chords)}
    pairs = [(a, b, math.inf if rng.random() < 0.2 else rng.uniform(-spread, spread)) for a, b in edges]
    # The two ways round one more pair must add up to the whole.
    model, (a, b) = oracles.pair_model(size, pairs), rng.sample(range(size // chords**2), 2)
    logs = [model.log_probability(pc.before(*ends), method="tables") for ends in [(a, b), (b, a)]]
    assert oracles.log_sum(logs) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("size", [65, 130, 200])
@pytest.mark.parametrize("spread", [1, 300])
def test_sparse_sets_of_several_words(size, spread):
    rng = random.Random(size)
    pairs = [(v, v + 2, math.inf) for v in range(size - 2)]
    pairs += [(v, v + 1, rng.uniform(-spread, spread)) for v in range(size - 1)]
    pairs = pairs[: size + 1]
    problem = connected_problem(size, pairs)
    assert log_total(ENGINES["sparse"](problem)) == close_to(log_total(ENGINES["tables"](problem)))


@pytest.mark.parametrize("name", ENGINES)
def test_threads_do_not_change_one_bit(name):
    size = {"enumerate": 9, "dense": 18, "down-sets": 18, "sparse": 16, "tables": 60}[name]
    rng = random.Random(0)
    pairs = [(u, v, rng.uniform(-2, 2)) for v in range(2, size) for u in (v // 2, v // 4)]
    engine = ENGINES[name](connected_problem(size, pairs))
    assert log_total(engine, 1) == log_total(engine, 2) == log_total(engine, 5)


@given(pair_models(max_size=9))
def test_sparse_estimate_counts_connected_up_sets_exactly_when_its_beam_is_wide(case):
    size, pairs = case
    problem = connected_problem(size, pairs)
    sets = [{v for v in range(size) if bits >> v & 1} for bits in range(1, 1 << size)]
    closed = [s for s in sets if all(b in s for a, b, w in pairs if a in s and w == math.inf)]
    connected = sum(nx.is_connected(graph_on(s, pairs)) for s in closed)
    visits, _ = estimate_visits(BitGraph(problem.terms, False), problem.closure[0], 1024)
    assert visits == connected + 1  # and the empty set
