"""Probabilities among millions of individuals, against sums in 60 decimal digits."""

from decimal import MAX_EMAX, MIN_EMIN, Decimal, localcontext

import numpy as np
import pytest

import prefcore as pc
from prefcore._kernels.relational import double_pairs


@pytest.fixture(autouse=True)
def _sixty_digits():
    with localcontext(prec=60, Emax=MAX_EMAX, Emin=MIN_EMIN):
        yield


def exp(number):
    return Decimal(number).exp()


def chances_of_counts(people, log_weight, reach):
    """P(k) for the k within reach of the mode of C(people, k) exp(log_weight(k)), which has just one."""

    def log_ratio(k):
        return (Decimal(people - k) / (k + 1)).ln() + log_weight(k + 1) - log_weight(k)

    low, high = 0, people - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if log_ratio(middle) > 0 else (low, middle)
    weights = {low - reach: Decimal(1)}
    for k in range(low - reach, low + reach):
        weights[k + 1] = weights[k] * (people - k) / (k + 1) * exp(log_weight(k + 1) - log_weight(k))
    total = sum(weights.values())
    assert max(weights[low - reach], weights[low + reach]) < total * Decimal("1e-14")
    return {k: weight / total for k, weight in weights.items()}


@pytest.mark.parametrize(("people", "weight", "reach"), [(10**6, -2.3, 9), (10**7, -2.3, 9), (10**7, -3e-4, 460)])
def test_friends_and_smokers(people, weight, reach):
    text = f"p = {{1, ..., {people}}}\nS(p)\nF(p, p)\n0.7 S(x)\n{weight} S(x) ^ F(x, y) => S(y)"
    a_pair = ((1 + exp(-weight)) / 2).ln()
    chances = chances_of_counts(people, lambda k: Decimal.from_float(0.7) * k + a_pair * k * (people - k), reach)
    both = sum(chance * k * (k - 1) for k, chance in chances.items()) / people / (people - 1)
    model = pc.MarkovLogicNetwork.parse(text)
    assert model.probability("S(1) ^ S(2)") == pytest.approx(float(both), abs=1e-11)
    assert model.expected_counts()[0] == pytest.approx(float(sum(k * c for k, c in chances.items())), rel=1e-12)


def test_a_pool_of_ten_million():
    people, topics = 10**7, 400
    text = f"p = {{1, ..., {people}}}\nt = {{1, ..., {topics}}}\nA(p)\nH(t)\n0.3 A(x)\n3e-7 A(x) ^ H(y)\n-1.7 H(y)"
    total = both = Decimal(0)
    ways = Decimal(1)
    for k in range(topics + 1):
        odds = exp(Decimal.from_float(0.3) + Decimal.from_float(3e-7) * k)
        weight = ways * exp(Decimal.from_float(-1.7) * k) * (1 + odds) ** people
        total += weight
        both += weight * odds / (1 + odds) * k / topics
        ways *= Decimal(topics - k) / (k + 1)
    assert pc.MarkovLogicNetwork.parse(text).probability("A(1) ^ H(1)") == pytest.approx(float(both / total), abs=1e-11)


def test_pairs_of_doubles_keep_thirty_digits():
    logs = np.random.default_rng(0).normal(size=(60, 2)) * [20, 1e-17]
    for (high, low), (first, second, doublings) in zip(logs, double_pairs.exponentials(logs), strict=True):
        found = (Decimal(first) + Decimal(second)) * Decimal(2) ** int(doublings)
        assert abs(found.ln() - Decimal(high) - Decimal(low)) < 1e-29
        assert abs(sum(map(Decimal, double_pairs.log_of(abs(high)))) - Decimal(abs(high)).ln()) < 1e-30
