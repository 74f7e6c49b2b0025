import math
import random
from itertools import combinations

import numpy as np
import oracles
import pytest
import scipy.stats

import prefcore as pc
from prefcore._kernels.core.runs import Run
from prefcore._kernels.core.terms import Terms
from prefcore._kernels.samplers import tpa
from prefcore._kernels.samplers.landscapes import Landscape
from prefcore._sampling.intervals import poisson_interval, student_quantile

PAIRS = random.Random(0).sample(list(combinations(range(14), 2)), 26)


def test_the_margins_passed_are_poisson():
    first, second = np.array(PAIRS, np.int32).T.copy()
    landscape = Landscape(Terms(14, first, second, np.full(26, np.inf)), np.zeros(26, np.uint8))
    drop = math.log(math.factorial(14) / oracles.count_extensions(14, PAIRS))
    counts = np.array([tpa.walk(landscape, 1, seed, Run(1, 1e9))[0] for seed in range(1000)])
    assert (
        oracles.chi_squared_tail(
            np.bincount(counts, minlength=60),
            scipy.stats.poisson.pmf(range(60), drop) / scipy.stats.poisson.cdf(59, drop),
        )
        > 1e-3
    )
    assert tpa.walk(landscape, 20_001, 0, Run(1, 1e9))[0] / 20_001 == pytest.approx(
        drop, abs=4 * (drop / 20_001) ** 0.5
    )


def test_the_guarantee_holds():
    model, truth = pc.OrderingModel.from_poset(PAIRS, range(14)), math.log(oracles.count_extensions(14, PAIRS))
    found = [model.estimate_log_partition(method="tpa", tol=0.2, confidence=0.9, rng=seed) for seed in range(60)]
    assert all(e.converged and e.guarantee == "confidence" and e.high - e.low > 0.1 for e in found)
    assert sum(e.low <= truth <= e.high for e in found) >= 50


def test_weights_and_formulas():
    hard = [((">", a, b), math.inf) for a in (0, 1, 2) for b in (3, 4, 5) if b != a + 3]
    statements, query = [*hard, (("or", (">", 3, 0), (">", 4, 6)), 1.5), ((">", 5, 4), -1)], (">", 6, 1)
    model, total = oracles.model_of(7, statements), oracles.log_total(7, statements)
    truth = math.exp(oracles.log_total(7, statements, query) - total)
    steps = list(model.anytime(oracles.text(query), method="tpa", tol=0.02, rng=0))
    assert all(e.low <= truth <= e.high for e in steps)
    assert 0.001 < steps[-1].high - steps[-1].value <= 0.02
    found = model.estimate_log_partition(method="tpa", tol=0.05, rng=0)
    assert found.converged
    assert found.low <= total <= found.high


@pytest.mark.parametrize("confidence", [0.5, 0.95, 1 - 1e-9])
def test_quantiles_against_scipy(confidence):
    tail = (1 - confidence) / 2
    for count in (0, 1, 2, 5, 30, 1000, 10**7):
        low, high = poisson_interval(count, confidence)
        assert low <= (scipy.stats.gamma.ppf(tail, count) if count else 0)
        assert high >= scipy.stats.gamma.isf(tail, count + 1)
    assert student_quantile(confidence, 32) == pytest.approx(scipy.stats.t.isf(tail, 31), rel=2e-3)
