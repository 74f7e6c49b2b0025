"""Count the orderings of an all-hard problem within a factor, with a confidence that is proven, not estimated."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.magnitude import Magnitude
from prefcore._kernels.core.runs import Run
from prefcore._kernels.samplers import tpa
from prefcore._kernels.samplers.landscapes import Landscape
from prefcore._runtime.budgets import Target
from prefcore._runtime.jobs import OutOfTime
from prefcore._sampling.intervals import normal_quantile, poisson_interval
from prefcore.errors import TooLargeError
from prefcore.orderings.estimates.relaxations import Relaxation, decomposed, joined
from prefcore.orderings.planning.clause_cases import SearchTooLong, split_into_cases
from prefcore.orderings.planning.planner import MAX_CASES
from prefcore.orderings.representation.problem import ONE, ZERO, Problem

PILOT_WALKS = 32
PILOT_RISK = 0.02  # the share of the risk that goes to sizing the run
MAX_TASKS = 16
WALKS_A_TASK = 256
SECONDS_A_TERM = 4e-9  # in one sweep


class Count(NamedTuple):
    value: Magnitude
    low: Magnitude
    high: Magnitude

    def plus(self, other: "Count") -> "Count":
        return Count(self.value + other.value, self.low + other.low, self.high + other.high)

    def times(self, factor: Magnitude) -> "Count":
        return Count(self.value * factor, self.low * factor, self.high * factor)


NOTHING = Count(ZERO, ZERO, ZERO)


def count(problem: Problem, target: Target) -> Count:
    """`target.tol` bounds the error of the logarithm. Formulas are split into disjoint partial orders."""
    if problem.is_plainly_impossible:
        return NOTHING
    if not problem.clauses:
        return _count_extensions(problem, target)
    try:
        cases = list(islice(split_into_cases(problem, problem.clauses), MAX_CASES + 1))
    except SearchTooLong:
        cases = None
    if cases is None or len(cases) > MAX_CASES:
        raise TooLargeError('the formulas split into too many partial orders for "tpa"; method="mcmc" takes any model')
    rest, total = problem.with_clauses((), ONE), NOTHING
    each = replace(target, confidence=1 - (1 - target.confidence) / max(len(cases), 1))
    for case in cases:
        total = total.plus(_count_extensions(case.applied_to(rest), each))
    return total


def _count_extensions(poset: Problem, target: Target) -> Count:
    known, parts = decomposed(poset)
    if not parts:
        return Count(known, known, known)
    factor, whole = joined(parts)
    relaxation = Relaxation(whole)
    known *= factor * relaxation.total_weight()
    drops = (0.0, 0.0, 0.0) if relaxation.is_whole else _estimate_drop(whole, relaxation.is_fixed, target)
    value, high, low = (Magnitude.exp(-drop) for drop in drops)
    return Count(value, low, high).times(known)


def _estimate_drop(poset: Problem, is_fixed: NDArray[np.bool_], target: Target) -> tuple[float, float, float]:
    """log(the relaxation's count / the poset's), and its interval.

    A pilot bounds the drop from above, and that fixes the number of walks. The interval comes from those alone.
    """
    risk, sweep_seconds = max(1 - target.confidence, 1e-14), SECONDS_A_TERM * (poset.size + len(poset.first))

    def walk(walks: int, seconds: float) -> tuple[int, int]:
        tasks = min(max(walks // WALKS_A_TASK, 2), MAX_TASKS)
        shares = [(walks + i) // tasks for i in range(tasks)]
        calls = [partial(_walk, poset, is_fixed, *each) for each in zip(shares, target.seeds(tasks), strict=True)]
        passed, sweeps = map(sum, zip(*target.run(calls, "TPA", seconds), strict=True))
        return passed, sweeps

    walks, started = PILOT_WALKS, target.budget.spent
    passed, sweeps = walk(walks, 1000 * sweep_seconds)
    target.budget.reprice(target.budget.spent - started, sweeps * sweep_seconds)
    a_walk, confidence = sweeps * sweep_seconds / walks, 1 - PILOT_RISK * risk
    most, z = poisson_interval(passed, confidence)[1] / walks, normal_quantile(1 - (1 - PILOT_RISK) * risk)
    # The count passes the bound by z deviations at most, and then its own upper margin must be within tol.
    wanted = 1.0
    for _ in range(20):
        wanted = (z * math.sqrt(wanted * most + z * math.sqrt(wanted * most) + z * z + 1) + z * z / 2 + 1) / target.tol
    granted = math.ceil(target.budget.grant(wanted * a_walk) / a_walk)
    if granted > walks or wanted <= walks:
        with suppress(OutOfTime):
            passed, walks = walk(granted := max(granted, 2), granted * a_walk)[0], granted
            confidence = 1 - (1 - PILOT_RISK) * risk
    low, high = poisson_interval(passed, confidence)
    return passed / walks, low / walks, high / walks


def _walk(poset: Problem, is_fixed: NDArray[np.bool_], walks: int, seed: int, run: Run) -> tuple[int, int]:
    return tpa.walk(Landscape(poset.terms, is_fixed.view(np.uint8)), walks, seed, run)
