"""Discrete elimination against a sum over every assignment."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

from prefcore._kernels.core.runs import OverBudget, Run
from prefcore.factors.elimination import Elimination, Scopes, Tables


def eliminate(sizes, factors, order, threads=1, memory=1e9):
    starts = np.cumsum([0, *(len(scope) for scope, _ in factors)])
    scopes = Scopes(starts, np.array([v for scope, _ in factors for v in scope], np.int32))
    entries = np.cumsum([0, *(logs.size for _, logs in factors)])
    logs = np.concatenate([np.empty(0), *(logs.ravel() for _, logs in factors)])
    tables = Tables(np.arange(entries[-1], dtype=np.int32), np.zeros(len(factors), np.intp), logs, entries)
    elimination = Elimination(scopes, np.array(order, np.int32))
    return elimination.total_weight(np.array(sizes, np.int32), tables, Run(threads, memory)).log()


def by_assignments(sizes, factors):
    values = np.indices(sizes, sparse=True)
    total = sum((logs[tuple(values[v] for v in scope)] for scope, logs in factors), np.zeros(sizes))
    return logsumexp(total) if np.isfinite(total).any() else -math.inf


@pytest.mark.parametrize("choices", [[2], [1, 2, 3, 5], [2, 9, 17, 27, 41]])
@given(seed=st.integers(0, 10**6), spread=st.sampled_from([1, 200, 5000]), zeros=st.sampled_from([0, 0.1, 0.5]))
def test_any_order_gives_the_total(choices, seed, spread, zeros):
    rng, sizes = np.random.default_rng(seed), []
    while math.prod(sizes) < 2000 and len(sizes) < 11:
        sizes.append(int(rng.choice(choices)))
    factors = []
    for _ in range(rng.integers(0, 2 * len(sizes) + 3)):
        scope = rng.permutation(len(sizes))[: rng.integers(1, 5)].tolist()
        shape = [sizes[v] for v in scope]
        factors.append((scope, np.where(rng.random(shape) < zeros, -np.inf, rng.uniform(-spread, spread, shape))))
    found = eliminate(sizes, factors, rng.permutation(len(sizes)))
    assert found == pytest.approx(by_assignments(sizes, factors), rel=1e-13, abs=1e-11)


def test_what_underflows_early_can_still_decide():
    factors = [([0], np.array([0.0, -500]))] * 4 + [([0], np.array([-np.inf, 0]))]
    assert eliminate([2], factors, [0]) == pytest.approx(-2000)


@pytest.mark.parametrize("spread", [1, 300])
def test_wide_tables_on_threads_and_within_memory(spread):
    rng = np.random.default_rng(0)
    factors = [([a, b], rng.uniform(-spread, spread, (5, 5))) for a in range(10) for b in range(a)]
    one, two = (eliminate([5] * 10, factors, range(10), threads) for threads in (1, 2))
    assert one == two == pytest.approx(eliminate([5] * 10, factors, range(9, -1, -1)), rel=1e-13)
    with pytest.raises(OverBudget):
        eliminate([5] * 10, factors, range(10), memory=1e6)
