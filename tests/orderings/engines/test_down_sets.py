"""The down-set engine, on lattices of many blocks, with followers, wide entries and threads."""

import math
import random

import numpy as np
import oracles
import pytest
from engines import ENGINES, MEMORY, connected_problem
from hypothesis import given, settings
from numpy.testing import assert_allclose
from strategies import pair_models

import prefcore as pc
from prefcore._kernels.core.runs import OverBudget, Run
from prefcore._kernels.down_sets.diagrams import Diagram, TooManyDownSets
from prefcore._kernels.down_sets.posets import Poset
from prefcore.orderings.engines.base import Goal

PRIMES = 67108859, 67108837, 67108819
down_sets = ENGINES["down-sets"]


def random_poset(size, count, soft=0, spread=2.0):
    rng = random.Random(size)
    pairs = [(*sorted(rng.sample(range(size), 2)), math.inf) for _ in range(count)]
    return size, pairs + [(*rng.sample(range(size), 2), rng.uniform(0, spread)) for _ in range(soft)]


def marginals_of(engine, threads=2):
    run = Run(threads, MEMORY)
    distribution = engine.distribution(run)
    return distribution.ranks(run), distribution.pairwise(run)


@given(pair_models(max_size=10))
def test_the_diagram_has_one_entry_for_each_down_set(case):
    size, pairs = case
    problem = connected_problem(size, pairs)
    hard = [(a, b) for a, b, weight in pairs if weight == math.inf]
    expected = sum(all(bits >> a & 1 or not bits >> b & 1 for a, b in hard) for bits in range(1 << size))
    for reverse in (False, True):
        above = Poset(problem.terms, problem.closure[0], reverse, False).above
        assert Diagram(above, expected, math.inf, Run(1, MEMORY)).entries == expected
        with pytest.raises(TooManyDownSets):
            Diagram(above, expected - 1, math.inf, Run(1, MEMORY))


@settings(max_examples=40)
@given(pair_models(min_size=11, max_size=17, density=2))
def test_many_blocks_against_every_subset(case):
    problem = connected_problem(*case)
    dense = ENGINES["dense"](problem)
    total = down_sets(problem).total_weight(Run(2, MEMORY))
    assert total.log() == pytest.approx(dense.total_weight(Run(1, MEMORY)).log(), rel=1e-13, abs=1e-11)
    assert_allclose(marginals_of(down_sets(problem, Goal.PAIRWISE)), marginals_of(dense), rtol=1e-9, atol=1e-200)


@settings(max_examples=30)
@given(pair_models(min_size=12, max_size=17, density=1.5))
def test_remainders_against_whole_numbers(case):
    size = case[0]
    pairs = [(min(a, b), max(a, b), math.inf) for a, b, _ in case[1]]
    engine = down_sets(connected_problem(size, pairs, link=math.inf), Goal.COUNT)
    expected = oracles.count_extensions(size, pairs)
    assert engine.count_remainders(PRIMES, Run(2, MEMORY)) == [expected % prime for prime in PRIMES]


def with_hanging_trees(core, size):
    rng = random.Random(size)
    _, pairs = random_poset(core, core)
    for v in range(core, size):
        parents = [rng.randrange(core, v)] if v % 3 == 0 and v > core else rng.sample(range(core), 2)
        pairs += [(parent, v, math.inf) for parent in parents]
    return connected_problem(size, pairs, link=math.inf)


@pytest.mark.parametrize("size", [30, 150])
def test_hanging_trees_take_no_entries(size):
    problem = with_hanging_trees(9, size)
    assert len(Poset(problem.terms, problem.closure[0], False, True).above) == 9
    found, expected = (ENGINES[name](problem).total_weight(Run(1, MEMORY)) for name in ("down-sets", "sparse"))
    assert float(found / expected) == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize(
    "problem",
    [with_hanging_trees(9, 24), with_hanging_trees(5, 80), connected_problem(*random_poset(20, 30, 8, 400))],
    ids=["followers", "two words of followers", "wide"],
)
def test_samples_have_the_exact_ranks(problem):
    run = Run(2, MEMORY)
    orders = down_sets(problem, Goal.SAMPLE).distribution(run).sample(10_000, np.random.default_rng(0), run)
    positions = orders.argsort()
    is_hard = np.isinf(problem.penalty)
    assert (positions[:, problem.first[is_hard]] < positions[:, problem.second[is_hard]]).all()
    for element, chances in enumerate(ENGINES["sparse"](problem, Goal.RANKS).distribution(run).ranks(run)):
        assert oracles.chi_squared_tail(np.bincount(positions[:, element], minlength=problem.size), chances) > 1e-6


@pytest.mark.parametrize("soft", [0, 12])
def test_threads_do_not_change_one_bit(soft):
    problem = connected_problem(*random_poset(40, 85, soft), link=math.inf)
    above = Poset(problem.terms, problem.closure[0], False, False).above
    assert Diagram(above, math.inf, math.inf, Run(1, MEMORY)).entries > 100_000  # or one thread does it all
    engine = down_sets(problem, Goal.PAIRWISE)
    ranks, ahead = marginals_of(engine, 1)
    assert np.array_equal((ranks, ahead), marginals_of(engine, 3))
    assert_allclose(ranks @ np.arange(40), ahead.sum(axis=0), rtol=1e-12)


def test_a_long_poset_needs_wide_entries_and_many_primes():
    cells = [(r, c) for r in range(3) for c in range(90)]
    pairs = [(90 * r + c, 90 * r + c + 1, math.inf) for r, c in cells if c < 89]
    pairs += [(v, v + 90, math.inf) for v in range(180)]
    expected = math.factorial(270) // math.prod(r + c + 1 for r, c in cells)
    problem = connected_problem(270, pairs)
    assert down_sets(problem).total_weight(Run(2, MEMORY)).log() == pytest.approx(math.log(expected), rel=1e-14)
    assert pc.count_linear_extensions([pair[:2] for pair in pairs]) == expected
    ranks, _ = marginals_of(down_sets(problem, Goal.RANKS))
    assert_allclose(ranks, ranks[::-1, ::-1], rtol=1e-11, atol=1e-200)  # a half turn maps the grid to itself
    assert_allclose(ranks.sum(axis=0), 1)


def test_the_gradient_holds_for_weights_of_either_sign():
    size, pairs = random_poset(26, 45, 10)
    model = oracles.pair_model(size, pairs)
    problem = connected_problem(size, pairs)
    flipped = connected_problem(size, [(a, b, w if w == math.inf else -w) for a, b, w in pairs])
    total, chances = down_sets(problem, Goal.GRADIENT).term_chances(flipped, Run(2, MEMORY))
    expected = ENGINES["sparse"](flipped, Goal.GRADIENT).term_chances(flipped, Run(2, MEMORY))
    assert float(total / expected[0]) == pytest.approx(1, rel=1e-12)
    assert_allclose(chances, expected[1], rtol=1e-10)
    assert "use  subsets (down-sets)" in str(model.explain())


def test_the_price_covers_the_memory_and_the_limit_holds():
    problem = connected_problem(*random_poset(40, 85), link=math.inf)
    engine = down_sets(problem, Goal.PAIRWISE)
    run = Run(2, engine.memory)
    assert engine.distribution(run).ranks(run).sum() == pytest.approx(40)
    with pytest.raises(OverBudget):
        engine.distribution(Run(2, engine.memory / 10))


def test_a_hopeless_lattice_is_given_up():
    engine = down_sets(connected_problem(*random_poset(300, 450), link=math.inf))
    assert engine.obstacle == "the hard pairs leave too many down-sets"
