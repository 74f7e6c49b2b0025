"""Simplification, search, best values and the sampler's moves, on random networks, against all their worlds."""

import math
import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from network_oracle import all_logs, random_network, slot_chances
from scipy.special import logsumexp

from prefcore._kernels.core.runs import Run
from prefcore.factors.best_values import contests, reductions
from prefcore.factors.best_values.contests import Contest
from prefcore.factors.components import whole_of
from prefcore.factors.gibbs import JumpSet, make_walk
from prefcore.factors.simplification import NoWorld, Simplified, simplify, widen
from prefcore.factors.solvers import SearchSolver

seeds = st.integers(0, 10**9)


def worlds_of(simple):
    """The original's values [variable, world], and their log weights, for the simplified network's worlds."""
    if not simple.network:
        return simple.substitution.values(np.empty((0, 1), np.int32)), np.array([simple.log_constant])
    logs = all_logs(simple.network)
    values = np.array(np.nonzero(np.isfinite(logs)), np.int32)
    return simple.substitution.values(values), logs[np.isfinite(logs)] + simple.log_constant


def simplified_with_worlds(network):
    assume(np.isfinite(all_logs(network)).any())
    simple = simplify(network)
    assume(simple.network)
    return simple.network


@given(seeds, st.booleans())
def test_simplifying_keeps_each_world_and_its_weight(seed, is_wide):
    network = random_network(seed)
    logs = all_logs(network)
    try:
        simple = widen(simplify(network)) if is_wide else simplify(network)
    except NoWorld:
        assert np.isinf(logs).all()
        return
    values, found = worlds_of(simple)
    assert len(set(map(tuple, values.T))) == len(found) == np.isfinite(logs).sum()
    assert found == pytest.approx(logs[tuple(values)])
    if simple.network and simple.network.gates:  # each is still a function of its inputs
        gate_logs = simple.network.logs[simple.network.entry_starts[-1 - simple.network.gates] :]
        assert (np.sort(gate_logs.reshape(-1, 2)) == [-np.inf, 0]).all()


@given(seeds)
def test_search_gives_totals_marginals_and_best_values(seed):
    network = simplified_with_worlds(random_network(seed, 9))
    logs = all_logs(network)
    solver = SearchSolver(whole_of(network))
    assert solver.log_total() == pytest.approx(logsumexp(logs))
    assert solver.beliefs()[: network.slots] == pytest.approx(slot_chances(logs))
    assert logs[tuple(solver.sample(1, 0, True))] == pytest.approx(logs.max())
    assert np.isfinite(logs[tuple(solver.sample(50, seed, False))]).all()


@given(seeds, st.booleans())
def test_reductions_keep_a_best_world(monkeypatch, seed, is_pairwise):
    monkeypatch.setattr(reductions, "MIN_VARIABLES", 0)
    network = simplified_with_worlds(random_network(seed, 10, is_pairwise=is_pairwise))
    _, found = worlds_of(reductions.reduce(Simplified(network, network)))
    assert found.max() == pytest.approx(all_logs(network).max())


@settings(max_examples=settings().max_examples // 2)
@given(seeds, st.sampled_from([0, 2000]), st.sampled_from([1e-4, 2, 1e6]))
def test_the_program_proves_the_optimum_and_never_bounds_below_it(monkeypatch, seed, first_rows, strength):
    monkeypatch.setattr("prefcore.factors.best_values.program.FEW_ROWS", first_rows)
    monkeypatch.setattr("prefcore.factors.best_values.program.FEW_INTEGER_ROWS", first_rows)
    network = simplified_with_worlds(random_network(seed, 9, strength))
    logs = all_logs(network)
    contest = Contest(whole_of(network), None, np.random.default_rng(0))
    contest.relax(time.monotonic() + 60)
    if contest.values is not None:
        assert logs[tuple(contest.values)] + contest.gap >= logs.max() - 1e-6
    contest.branch(time.monotonic() + 60)
    assert contest.is_proven
    assert logs[tuple(contest.values)] == pytest.approx(logs.max(), rel=0, abs=1e-6)


@settings(max_examples=settings().max_examples // 2)
@given(seeds)
def test_local_search_knows_what_its_world_costs(seed):
    network = simplified_with_worlds(random_network(seed, 9))
    logs = all_logs(network)
    contest = Contest(whole_of(network), None, np.random.default_rng(0))
    contest.anneal(30 * contests.FIRST_SWEEPS, math.inf)
    assert logs[tuple(contest.values)] == pytest.approx(contest._nogoods.log_top - contest._local.cost)
    assert logs[tuple(contest.values)] >= logs.max() - 4


@pytest.mark.parametrize("move", ["none", "trees", "repairs", "jumps"])
@settings(max_examples=settings().max_examples // 5)
@given(seeds)
def test_each_move_keeps_the_distribution(move, seed):
    """Chains that start as exact samples must stay so, however slowly they mix."""
    network = simplified_with_worlds(random_network(seed, 7, strength=3))
    rng = np.random.default_rng(seed)
    free = np.arange(len(network.sizes) - network.gates, dtype=np.int32)
    jumps = JumpSet(np.array([0, len(free)]), free, np.tile(np.array([0, 1], np.int32), (len(free), 1)))
    changes = {"trees": {"draws_trees": True}, "repairs": {"repairs": 12}, "jumps": {"jumps": jumps}}
    walk = replace(make_walk(network), **changes.get(move, {}))
    level = walk.levels()[-1:]
    logs = all_logs(network)
    starts = rng.choice(logs.size, (300, 16), p=np.exp(logs - logsumexp(logs)).ravel())
    sampler = walk.sampler(seed, Run(1, 1e9))
    ends = []
    for start in starts:
        state = walk.state_from(np.array(np.unravel_index(start, logs.shape), np.int32).T, rng)
        seen, costs = sampler.temper(state[None], level, 2)
        ends.append(seen[-1])
    assert logs.max() >= (walk.log_start - np.log(network.sizes[free]).sum() - costs[-1, 0]).max() - 1e-9
    values = np.concatenate(ends, axis=1)
    assert np.isfinite(logs[tuple(values)]).all()
    shares = np.bincount((values + network.entry_starts[: walk.size, None]).ravel(), minlength=network.slots)
    assert shares / starts.size == pytest.approx(slot_chances(logs), abs=0.033)
