"""Sampled log Z, where a narrow region holds about half of the mass."""

import math
import random

import coverage_study
import pytest

import prefcore as pc


def misses(model, method, seeds, truth):
    """In half-widths, for the estimates that converge."""
    with pc.options(max_seconds=1.5):
        found = [model.estimate_log_partition(method=method, tol=0.1, rng=seed) for seed in seeds]
    return [abs(each.value - truth) / ((each.high - each.low) / 2) for each in found if each.converged]


@pytest.mark.parametrize(
    ("lines", "truth"),
    [
        (["G", "G => A(x).", "5.5 G"], math.log(2**8 + math.exp(5.5))),
        (["5.5 FORALL x A(x)"], math.log(2**8 - 1 + math.exp(5.5))),
    ],
)
def test_a_world_that_forward_runs_seldom_reach_is_weighed(lines, truth):
    found = misses(coverage_study.network(8, *lines), "gibbs", range(6), truth)
    assert len(found) >= 3
    assert max(found) < 2


@pytest.mark.parametrize("number", [5, 9, 12])
def test_an_island_that_no_run_reaches_is_not_called_converged(number):
    model = coverage_study.narrow_island(random.Random(number))
    assert max(misses(model, "mcmc", [number], model.log_partition()), default=0) < 2


def test_backward_runs_show_what_even_forward_weights_hide():
    model = coverage_study.network(10, "6.9 FORALL x A(x)")
    assert max(misses(model, "gibbs", range(20, 28), math.log(1023 + math.exp(6.9))), default=0) < 2
