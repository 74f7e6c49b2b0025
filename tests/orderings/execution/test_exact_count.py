import math
import random
from itertools import pairwise

import numpy as np
import oracles
import pytest
from engines import ENGINES, MEMORY, connected_problem
from hypothesis import given, settings
from strategies import pair_models

import prefcore as pc
from prefcore._kernels.core.runs import Run
from prefcore.orderings.engines.base import Goal
from prefcore.orderings.execution.exact_count import _primes

PRIME = 2**50 - 27


def hard_only(pairs):
    return [(min(a, b), max(a, b), math.inf) for a, b, _ in pairs]


@given(pair_models(max_size=13))
def test_small_posets(case):
    size, pairs = case[0], hard_only(case[1])
    found = pc.count_linear_extensions([pair[:2] for pair in pairs], range(size))
    assert type(found) is int
    assert found == oracles.count_extensions(size, pairs)


@pytest.mark.parametrize("name", ["dense", "sparse", "tables"])
@settings(max_examples=20)
@given(pair_models(min_size=19, max_size=21, density=1.3))
def test_remainders(name, case):
    """These counts are near the prime or past it."""
    size, pairs = case[0], hard_only(case[1])
    engine = ENGINES[name](connected_problem(size, pairs, link=math.inf), Goal.COUNT)
    expected = oracles.count_extensions(size, pairs)
    assert engine.count_modulo(PRIME, Run(2, MEMORY)) == expected % PRIME


@pytest.mark.parametrize(("rows", "columns"), [(2, 150), (3, 30), (7, 7)])
def test_young_tableaux_follow_the_hook_length_formula(rows, columns):
    cells = [(r, c) for r in range(rows) for c in range(columns)]
    pairs = [((r, c), to) for r, c in cells for to in [(r + 1, c), (r, c + 1)] if to in cells]
    assert pc.count_linear_extensions(pairs) == math.factorial(len(cells)) // math.prod(r + c + 1 for r, c in cells)


def test_a_fence_has_an_euler_number_of_extensions():
    factors = [(i % 2, 1 - i % 2) for i in range(400)]
    pairs = [(a, b) if a % 2 else (b, a) for a, b in pairwise(range(401))]
    assert pc.count_linear_extensions(pairs) == oracles.exact_total_of_chain(factors)


def test_a_forest_with_loose_elements():
    rng = random.Random(0)
    pairs = [(rng.randrange(v), v) for v in range(1, 300) if v % 50]
    sizes = [1] * 310
    for parent, child in reversed(pairs):
        sizes[parent] += sizes[child]
    assert pc.count_linear_extensions(pairs, range(310)) == math.factorial(310) // math.prod(sizes)


@pytest.mark.parametrize("step", [1, -1])
def test_a_bipartite_poset_needs_bits_for_only_one_side(step):
    rng = random.Random(0)
    pairs = [(a, b)[::step] for a in range(9) for b in range(9, 60) if rng.random() < 0.4 or a == b % 9]
    problem = connected_problem(60, [(a, b, math.inf) for a, b in pairs])
    dense, sparse = (ENGINES[name](problem, Goal.COUNT) for name in ("dense", "sparse"))
    assert dense.count_modulo(PRIME, Run(1, MEMORY)) == sparse.count_modulo(PRIME, Run(1, MEMORY))
    assert float(dense.total_weight(Run(1, MEMORY)) / sparse.total_weight(Run(1, MEMORY))) == pytest.approx(1, 1e-13)


def test_deeply_nested_stages():
    """Each level puts one element ahead of a loose one and all that came before."""
    pairs = [(v + 2, u) for v in range(0, 600, 2) for u in (v, v + 1)] + [(600, 0)]
    assert pc.count_linear_extensions(pairs) == math.prod(range(2, 602, 2))


def test_a_cycle_is_named():
    with pytest.raises(pc.InconsistentError, match="a > b > c > a"):
        pc.count_linear_extensions([("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")])


def test_the_first_primes_below_two_to_the_fifty():
    assert [2**50 - prime for prime in _primes(50, 5)] == [27, 35, 51, 71, 113]


def test_a_public_poset_of_treewidth_3(public_data):
    matrix = np.loadtxt(public_data / "posets/bayesiannetwork-pigs_0128_0.txt", dtype=bool)
    assert math.log(pc.count_linear_extensions(matrix)) == pytest.approx(420.16, abs=0.1)  # linext's estimate


def test_a_poset_too_long_for_its_closure_is_still_cut_into_stages():
    pairs = [(v, v + 1) for v in range(30_000)] + [(0, 7), (100, "aside"), ("aside", 103)]
    assert pc.count_linear_extensions(pairs) == 3
