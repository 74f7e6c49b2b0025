"""Equivalence classes: their order, the anytime bounds, and the exact method."""

import math
from collections import defaultdict
from itertools import islice, pairwise

import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import formulas, small_models

import prefcore as pc

DINNER = "3 tortellini > ravioli\n4.2 ravioli > lasagna\n2.1 ravioli > minestrone"


def test_the_papers_example_8():
    """Its six classes include an empty one."""
    found = list(pc.OrderingModel.parse(DINNER).anytime("minestrone > lasagna"))
    assert (found[4].value, found[-1].value) == pytest.approx((0.5481, 0.5434), abs=5e-5)
    assert [estimate.guarantee for estimate in found] == ["bounds"] * (len(found) - 1) + ["exact"]


@given(small_models(), st.data())
def test_bounds_hold_the_truth_and_close(case, data):
    query, model = data.draw(formulas(case[0])), oracles.model_of(*case)
    if (total := oracles.log_total(*case)) == -math.inf:
        with pytest.raises(pc.InconsistentError):
            next(model.anytime(oracles.text(query)))
        return
    truth, found = math.exp(oracles.log_total(*case, query) - total), list(model.anytime(oracles.text(query)))
    assert all(e.low - 1e-10 <= truth <= e.high + 1e-10 and e.low <= e.value <= e.high for e in found)
    assert all(b.low >= a.low - 1e-10 and b.high <= a.high + 1e-10 for a, b in pairwise(found))
    assert found[-1].value == pytest.approx(truth, rel=1e-9)
    stopped = model.estimate_log_partition(method="classes", tol=0.1)
    assert stopped.converged
    assert stopped.low - 1e-9 <= total <= stopped.high + 1e-9


@pytest.mark.parametrize("seed", range(8))
def test_classes_come_in_descending_order_and_none_is_empty(seed):
    rng = np.random.default_rng(seed)
    pairs = [(">", *pair) for pair in rng.permutation([(a, b) for a in range(6) for b in range(a)]).tolist()]
    parts = [*pairs[:5], ("or", pairs[5], ("and", pairs[6], pairs[7])), ("<=>", pairs[8], pairs[9])]
    statements, query = list(zip(parts, rng.uniform(-3, 3, 7), strict=True)), ("or", pairs[10], pairs[11])
    masses = defaultdict(lambda: [0, 0])
    for position, log in oracles.log_weights(6, statements).items():
        masses[log][oracles.holds(query, position)] += math.exp(log)
    found, sums = oracles.model_of(6, statements).anytime(oracles.text(query)), np.zeros(2)
    for log in sorted(masses, reverse=True):
        sums += masses[log]
        *_, last = islice(found, np.count_nonzero(masses[log]))
        assert last.value == pytest.approx(sums[1] / sums.sum())
    assert next(found, None) is None


def test_tables_and_samples_by_classes():
    statements = [((">", 0, 1), 1.5), (("or", (">", 2, 1), (">", 3, 0)), -2), ((">", 3, 2), math.inf)]
    model, (ranks, pairs) = oracles.model_of(5, statements), oracles.marginals(oracles.chances(5, statements))
    assert model.ranks(method="classes") == pytest.approx(ranks)
    assert model.pairwise(method="classes") == pytest.approx(pairs)
    assert (model.sample(4000, rng=0, method="classes")[:, 0] == 3).mean() == pytest.approx(ranks[3, 0], abs=0.03)


def test_the_planner_takes_classes_for_a_few_statements_on_very_many_elements():
    """Three chains that share their first element: all hold with chance 1 / (their size * the rest's orders)."""
    length, model = 1000, pc.OrderingModel(range(3001))
    weights = [math.lgamma(length + 2) + shift for shift in (0.5, -1, 2)]
    for i, weight in enumerate(weights):
        model.add(pc.before(3000, *range(i * length, (i + 1) * length)), weight)
    assert [part.chosen.method for part in model.explain().components] == ["classes"]
    terms = [
        sum(weights[i] - math.lgamma(length + 1) for i in range(3) if kept >> i & 1)
        - math.log(1 + length * kept.bit_count())
        for kept in range(8)
    ]
    assert model.log_partition() == pytest.approx(math.lgamma(3002) + oracles.log_sum(terms), rel=1e-13)


@pytest.mark.parametrize("weight", [-40, 2, 40, math.inf])
def test_long_disjunctions_whether_or_not_subtraction_is_safe(weight):
    chain = ("and", *((">", v, v + 1) for v in range(6)))
    for others in (
        [],
        [((">", v, v + 1), math.inf) for v in range(5)],
        [((">", v, v + 1), math.inf) for v in range(6)],
    ):
        statements = [(("not", chain), weight), (("or", *((">", 6, v) for v in range(4))), 1), *others]
        if (expected := oracles.log_total(7, statements)) > -math.inf:
            assert oracles.model_of(7, statements).log_partition(method="classes") == pytest.approx(expected)
