"""Totals and probabilities far outside the range of a double, against whole-number arithmetic."""

import math
import random
from fractions import Fraction
from itertools import combinations, pairwise

import oracles
import pytest

import prefcore as pc


def chain_of(factors):
    model = pc.OrderingModel(range(len(factors) + 1))
    for i, (ahead, behind) in enumerate(factors):
        model.add(pc.before(i, i + 1), factor=ahead).add(pc.before(i + 1, i), factor=behind)
    return model


@pytest.mark.parametrize("choices", [[1, 2, 9], [1, 10**40], [1, 10**1500], [0, 1, 7], [0, 1, 10**300]])
def test_chains(choices):
    rng = random.Random(0)
    length = 60 if max(choices) > 10**100 else 500
    factors = [(rng.choice(choices), 1)[:: rng.choice([1, -1])] for _ in range(length)]
    expected = math.log(oracles.exact_total_of_chain(factors))
    assert chain_of(factors).log_partition() == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("method", ["auto", "tables", "subsets"])
def test_a_hard_chain_of_3000_has_one_ordering(method):
    model = pc.OrderingModel.from_poset(pairwise(range(3000)))
    assert model.log_partition(method=method) == pytest.approx(0, abs=1e-12)
    assert model.probability("17 > 2900", method=method) == pytest.approx(1, abs=1e-13)
    assert model.log_probability("2900 > 17", method=method) == -math.inf


def test_a_hard_mountain_counts_the_ways_to_merge_its_slopes():
    model = pc.OrderingModel.from_poset([*pairwise(range(1501)), *pairwise(range(2999, 1499, -1))])
    assert model.log_partition() == pytest.approx(math.log(math.comb(2999, 1500)), rel=1e-14)


def test_a_hard_tree_follows_the_hook_length_formula():
    rng = random.Random(1)
    parents = [rng.randrange(max(0, v - 30), v) for v in range(1, 2500)]
    sizes = [1] * 2500
    for child in range(2499, 0, -1):
        sizes[parents[child - 1]] += sizes[child]
    model = pc.OrderingModel.from_poset(list(zip(parents, range(1, 2500), strict=True)))
    assert model.log_partition() == pytest.approx(math.log(math.factorial(2500) // math.prod(sizes)), rel=1e-14)


def test_a_star_sums_over_the_centres_rank():
    model = oracles.pair_model(1201, [(0, leaf, math.log(9)) for leaf in range(1, 1201)])
    expected = math.factorial(1200) * sum(9**behind for behind in range(1201))
    assert model.log_partition() == pytest.approx(math.log(expected), rel=1e-14)


def test_a_pair_on_two_long_hard_chains():
    """Both chains hang on the pair's table, in wide entries."""
    top, left, right = 0, range(1, 701), range(701, 1401)
    model = pc.OrderingModel.from_poset([*pairwise([top, *left]), *pairwise([top, *right])])
    ways = sum(math.comb(299 + j, j) * math.comb(400 + 700 - j, 400) for j in range(150))
    expected = math.log(ways) - math.log(math.comb(1400, 700))
    found = model.log_probability(pc.before(left[299], right[149]), method="tables")
    assert found == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("method", ["enumerate", "tables", "subsets"])
def test_evidence_of_probability_1e_minus_2000(method):
    model = pc.OrderingModel("abc").add("a > b", factor=10**2000).add("b > c", factor=3)
    # Against the evidence b > a: abc has 3e2000, acb and cab 1e2000; bac and bca have 3, and cba 1.
    expected = Fraction(7, 5 * 10**2000)
    assert model.log_probability("b > a", method=method) == pytest.approx(
        math.log(expected.numerator) - math.log(expected.denominator), rel=1e-15
    )
    assert model.probability("b > a", method=method) == 0
    assert model.probability("b > c", given="b > a", method=method) == pytest.approx(6 / 7, rel=1e-14)


def test_a_dense_model_whose_every_ordering_underflows():
    pairs = [(a, b, 900.0 * (-1) ** (a + b) + a) for a, b in combinations(range(11), 2)]
    expected = oracles.log_total_of_pairs(11, pairs)
    assert oracles.pair_model(11, pairs).log_partition(method="subsets") == pytest.approx(expected, rel=1e-14)


def test_huge_weights_leave_all_the_digits_of_a_probability():
    model = pc.OrderingModel("abc").add("a > b", 1e12).add("b > c", 1e12).add("c > a", 1e12)
    assert model.probability("a > b") == pytest.approx(2 / 3, rel=1e-14)


def test_a_tiny_disjunction_is_not_lost_to_subtraction():
    model = pc.OrderingModel("abcd").add("a > b", 100).add("c > d", 100)
    assert model.probability("b > a or d > c") == pytest.approx(2 * math.exp(-100), rel=1e-12)


def test_a_product_over_a_thousand_components():
    """Their mantissas alone multiply to more than a double holds."""
    pairs = [pair for i in range(2, 2202, 2) for pair in [(0, i, math.inf), (0, i + 1, math.inf), (i, i + 1, 0.01)]]
    model = oracles.pair_model(2202, [*pairs, (1, 2, math.inf)])
    assert model.log_partition(method="subsets") == pytest.approx(model.log_partition(method="tables"), rel=1e-14)
    assert model.probability("10 > 11", method="subsets") == pytest.approx(1 / (1 + math.exp(-0.01)), rel=1e-11)
