"""Quantifiers and counts on large types, against closed forms and recurrences in whole numbers."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import binom

import prefcore as pc

GRAPH = "E(d, d)\n!E(x, x).\nE(x, y) => E(y, x).\n"
COLOURED = GRAPH + "c = {1, ..., 8}\nC(d, c!)\nE(x, y) ^ C(x, k) => !C(y, k).\n"


def network(size, text, evidence=None):
    return pc.MarkovLogicNetwork.parse(f"d = {{1, ..., {size}}}\n{text}", evidence)


def without_isolated(size, link=1):
    return sum((-1) ** (size - k) * math.comb(size, k) * (1 + link) ** math.comb(k, 2) for k in range(size + 1))


def derangements(size):
    return sum((-1) ** k * math.perm(size, size - k) for k in range(size + 1))


def two_regular(size):
    counts = [1, 0, 0]
    for n in range(3, size + 1):
        counts.append((n - 1) * counts[-1] + math.comb(n - 1, 2) * counts[-3])
    return counts[size]


def surjections(size, values):
    return sum((-1) ** k * math.comb(values, k) * (values - k) ** size for k in range(values + 1))


def coloured(size, colours):
    counts = [1] * (size + 1)
    for _ in range(colours - 1):
        counts = [sum(math.comb(n, k) * counts[k] << k * (n - k) for k in range(n + 1)) for n in range(size + 1)]
    return counts[size]


COUNTS = {
    "no isolated vertex": (200, GRAPH + "EXIST y E(x, y).", lambda: without_isolated(200)),
    "derangements": (150, "P(d, d)\n!P(x, x).\nEXIST=1 y P(x, y).\nEXIST=1 x P(x, y).", lambda: derangements(150)),
    "2-regular": (300, GRAPH + "EXIST=2 y E(x, y).", lambda: two_regular(300)),
    "its complement": (300, GRAPH + "EXIST=297 y E(x, y).", lambda: two_regular(300)),
    "3-regular": (12, GRAPH + "EXIST=3 y E(x, y).", lambda: 11_555_272_575),
    "degree at most 2": (4, GRAPH + "EXIST<=2 y E(x, y).", lambda: 41),
    "links": (100, GRAPH + "EXIST=400 x, y E(x, y).", lambda: math.comb(4950, 200)),
    "tournaments": (9, "T(d, d)\n!T(x, x).\nx != y => (T(x, y) <=> !T(y, x)).\nEXIST=4 y T(x, y).", lambda: 3_230_080),
    "arcs of a tournament": (9, "T(d, d)\nx != y => (T(x, y) <=> !T(y, x)).\nEXIST=38 x, y T(x, y).", lambda: 36 << 36),
    "surjections": (300, "c = {1, ..., 120}\nF(d, c!)\nEXIST x F(x, k).", lambda: surjections(300, 120)),
    "onto a few": (300, "c = {1, ..., 5}\nF(d, c!)\nEXIST x F(x, k).", lambda: surjections(300, 5)),
    "partial functions": (500, "F(d, d?)\n!F(x, x).", lambda: 500**500),
    "three each": (2000, "F(d, d)\nEXIST=3 y F(x, y).", lambda: math.comb(2000, 3) ** 2000),
    "an outer forall": (50, "S(d)\nT(d, d, d)\nFORALL x, y, z T(x, y, z) => S(x).", lambda: (2**2500 + 1) ** 50),
    "eight colours": (60, COLOURED, lambda: coloured(60, 8)),
}


@pytest.mark.parametrize("name", COUNTS)
def test_known_counts(name):
    size, text, count = COUNTS[name]
    assert network(size, text).log_partition(method="lifted") == pytest.approx(math.log(count()), rel=1e-13)


def test_cancellation_costs_no_digits():
    """The terms of the sum are over 1e100 times its value."""
    exact = without_isolated(60, Fraction(1, 2**20))
    found = network(60, GRAPH + "EXIST y E(x, y).\nlog(1/1024) E(x, y)").log_partition()
    assert found == pytest.approx(math.log(exact.numerator) - math.log(exact.denominator), rel=1e-13)


def test_a_sum_that_cancels_completely_is_zero():
    model = network(300, GRAPH + "EXIST y E(x, y).\n-0.3 E(x, y)")
    assert model.log_probability("EXIST<=298 x, y E(x, y)") == -math.inf
    with pytest.raises(pc.InconsistentError, match="EXIST=3"):
        network(51, GRAPH + "EXIST=3 y E(x, y).").log_partition()


def test_cancellation_beyond_the_limits_is_refused_by_name():
    with pc.options(max_seconds=0.05), pytest.raises(pc.TooLargeError, match="cancels by more than"):
        network(300, GRAPH + "EXIST y E(x, y).\n-1e6 E(x, y)").log_partition(method="lifted")


def test_a_far_tail_is_summed_without_subtracting():
    expected = logsumexp(binom.logpmf(np.arange(8000, 20_001), 20_000, 1 / (1 + math.exp(2))))
    assert network(20_000, "S(d)\n-2 S(x)").log_probability("EXIST>=8000 x S(x)") == pytest.approx(expected, rel=1e-12)


def test_a_count_as_evidence_beside_evidence_on_individuals():
    model = network(1000, "S(d)\nA(d)\nlog(3) A(x) ^ S(x)", {"A": np.arange(1, 101), "!A": np.arange(101, 1001)})
    ways = [math.comb(100, k) * 3**k * math.comb(900, 10 - k) for k in range(11)]
    mean = sum(k * own for k, own in enumerate(ways)) / sum(ways)
    found = model.marginals("S", given="EXIST=10 x S(x)")
    assert found[[0, -1]] == pytest.approx([mean / 100, (10 - mean) / 900], rel=1e-12)


def test_queries_about_named_individuals():
    functions = network(150, "F(d, d!)\n!F(x, x).")
    assert functions.probability("F(1, 2) v F(2, 1)") == pytest.approx(2 / 149 - 1 / 149**2, rel=1e-12)
    assert functions.marginals("F", given="F(3, 4)")[[0, 0, 2], [0, 1, 3]] == pytest.approx([0, 1 / 149, 1])
    assert network(30, GRAPH + "EXIST=3 y E(x, y).").probability("E(1, 2)", "E(2, 3)") == pytest.approx(2 / 28)
    assert network(60, COLOURED).probability("C(1, 1)", given="E(1, 2) ^ C(2, 2)") == pytest.approx(1 / 7)


def test_moments_and_fit_of_a_soft_count():
    size = 200
    model = network(size, "F(d, d)\n1.5 EXIST<=99 y F(x, y)")
    plain = binom.cdf(99, size, 0.5)
    chance = plain * math.exp(1.5) / (plain * math.exp(1.5) + 1 - plain)
    assert model.expected_counts() == pytest.approx([size * chance], rel=1e-12)
    assert model.count_covariance()[0, 0] == pytest.approx(size * chance * (1 - chance), rel=1e-12)
    data = {"F": [(x, y) for x in range(1, 51) for y in range(1, 101)]}
    fitted = pc.MarkovLogicNetwork.fit(data, model, l2=0, method="exact")
    assert fitted.fit_report.weights == pytest.approx([math.log(3 * (1 - plain) / plain)], abs=1e-6)


def test_the_price_of_colours_grows_slowly_with_their_number():
    few, many = (network(100, COLOURED.replace("8", count)).explain().seconds for count in ("8", "24"))
    assert many < 10 * few < 1


@pytest.mark.parametrize("formula", ["EXIST y E(x, y) ^ x != y + 1.", "1 E(x, y) ^ E(y, z) => E(x, z)"])
def test_a_hopeless_model_is_refused_without_grounding_it(formula):
    with pytest.raises(pc.TooLargeError, match=r"(?s)out of reach with only \d\d individuals.*estimate"):
        network(200, GRAPH + formula, "E(7, 190)").log_partition()
