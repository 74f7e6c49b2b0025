"""The anytime algorithms of Lukasiewicz, Martinez and Simari (2014): anytimeDec, and anytimeQE-approx by TPA.

Each ordering that has not been counted yet scores no more than the next class does, and that bounds the answer.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from prefcore._base.limits import limited
from prefcore._kernels.core.magnitude import Magnitude
from prefcore._kernels.core.runs import OverBudget, Run
from prefcore._runtime.budgets import Target
from prefcore._runtime.jobs import Job, OutOfTime, check_deadline
from prefcore.errors import TooLargeError
from prefcore.orderings.engines.base import Goal
from prefcore.orderings.engines.classes import CLASS_SECONDS
from prefcore.orderings.estimates import tpa
from prefcore.orderings.estimates.tpa import NOTHING, Count
from prefcore.orderings.execution.log_partition import DoesNotFit, Execution
from prefcore.orderings.planning.equivalence_classes import Class, ClassList, class_size
from prefcore.orderings.planning.plan_cache import PlanCache
from prefcore.orderings.planning.planner import Planner
from prefcore.orderings.representation.problem import ONE, ZERO, Problem
from prefcore.results import Estimate, Guarantee

METHODS = ("classes", "tpa")
COUNTING_SHARE = 0.8  # of the tolerance; the rest is for the classes that are left out
QUICK_SECONDS = 0.05
TASKS = 8
MAX_BATCH = 2048
ROUNDING = 1e-12
MAX_TRIED_TERMS = 300
TRIED_CLASSES = 200
TRIED_STEPS = 200_000


def estimates(
    problem: Problem, event: Problem | None, method: str, target: Target, steps: float = math.inf
) -> Iterator[Estimate[float]]:
    """One after each class that has orderings: of the event's probability, or with no event of log Z."""
    is_impossible = event is not None and not event.scale
    classes = iter(ClassList(problem, None if is_impossible else event, steps))
    counted = _by_tpa(classes, problem, event, target) if method == "tpa" else _exactly(classes, target)
    counted = ((member, size) for member, size in counted if size.high)
    orderings, seen, mass = _most_orderings(problem), ZERO, {True: NOTHING, False: NOTHING}
    following = next(counted, None)
    while following:
        (member, size), following = following, next(counted, None)
        holds, seen = member.satisfies_query and not is_impossible, seen + size.low
        mass[holds] = mass[holds].plus(size.times(member.score))
        unseen = ZERO
        if following:
            unseen = following[0].score * orderings * Magnitude(max(1 - float(seen / orderings), 0) + ROUNDING)
        value, low, high = _figures(mass[True], mass[False], unseen, None if event else problem.scale)
        guarantee: Guarantee = "confidence" if method == "tpa" else "bounds" if following else "exact"
        if guarantee != "exact":
            low, high = low - ROUNDING * abs(low), min(high + ROUNDING * abs(high), 1 if event else math.inf)
        yield Estimate(value, low, high, method, target.is_met(value, low, high), guarantee)


def last_estimate(problem: Problem, event: Problem | None, method: str, target: Target) -> Estimate[float] | None:
    """The first that meets the target, or the last in time. None if no class has an ordering."""
    most = (problem.scale * Magnitude.factorial(problem.size)).log()
    figures = (0.5, 0.0, 1.0) if event else (most, -math.inf, most)
    estimate, budget = None, target.budget.timed()
    try:
        with limited(deadline=budget.deadline), Job("classes", 1) as job:
            for estimate in estimates(problem, event, method, replace(target, budget=budget)):
                if estimate.converged:
                    break
                job.show(target.tol / (estimate.high - estimate.low + target.tol))
    except (OutOfTime, OverBudget):
        return estimate or Estimate(*figures, method, False, "bounds")
    return estimate


def if_few_classes_matter(problem: Problem, event: Problem | None, target: Target) -> Estimate[float] | None:
    """Where all the weights are too strong for sampling, the first classes may settle the answer."""
    penalties = problem.penalties()
    soft = penalties[np.isfinite(penalties)]
    if 0 < len(soft) <= MAX_TRIED_TERMS and np.median(soft) > max(problem.size, 20):
        with suppress(TooLargeError, OutOfTime), limited(deadline=target.budget.share(0.2).deadline):
            tries = islice(estimates(problem, event, "classes", target, TRIED_STEPS), TRIED_CLASSES)
            with limited(max_seconds=QUICK_SECONDS):
                return next((estimate for estimate in tries if estimate.converged), None)
    return None


def _figures(inside: Count, outside: Count, unseen: Magnitude, scale: Magnitude | None) -> tuple[float, float, float]:
    if scale is not None:
        return (scale * inside.value).log(), (scale * inside.low).log(), (scale * (inside.high + unseen)).log()
    return (
        _share(inside.value, outside.value),
        _share(inside.low, outside.high + unseen),
        _share(inside.high + unseen, outside.low),
    )


def _share(part: Magnitude, rest: Magnitude) -> float:
    return float(part / (part + rest)) if part else 0.0


def _most_orderings(problem: Problem) -> Magnitude:
    """All that the hard pairs allow, if they are quick to count."""
    hard = problem.hard_part().with_clauses((), ONE)
    planner = Planner("auto", Goal.WEIGHT, PlanCache(), QUICK_SECONDS)
    if (plan := planner.plan(hard)).cost.seconds <= QUICK_SECONDS:
        with suppress(DoesNotFit):
            return Execution(planner, Job()).total_weight(plan)
    return Magnitude.factorial(problem.size)


def _exactly(classes: Iterator[Class], target: Target) -> Iterator[tuple[Class, Count]]:
    if target.executor is None:
        cache = PlanCache()
        yield from ((member, _count(member.problem, cache)) for member in classes)
        return
    size = TASKS
    while batch := list(islice(classes, size)):
        step = -(-len(batch) // TASKS)
        tasks = [partial(_count_all, [c.problem for c in batch[i : i + step]]) for i in range(0, len(batch), step)]
        counts = target.run(tasks, "classes", len(batch) * CLASS_SECONDS)
        yield from zip(batch, (count for share in counts for count in share), strict=True)
        size = min(2 * size, MAX_BATCH)


def _count_all(problems: list[Problem], _: Run) -> list[Count]:
    cache = PlanCache()
    return [_count(problem, cache) for problem in problems]


def _count(problem: Problem, cache: PlanCache) -> Count:
    planner = Planner("auto", Goal.WEIGHT, cache).within_classes()
    try:
        size = class_size(problem, Execution(planner, Job()).weigh)
    except DoesNotFit as error:
        raise TooLargeError(
            f"a class has a connected part of {error.leaf.problem.size:,} elements, which is too large to count "
            'exactly. method="tpa" estimates the counts, and estimate(method="mcmc") needs no classes.'
        ) from None
    return Count(size, size, size)


def _by_tpa(
    classes: Iterator[Class], problem: Problem, event: Problem | None, target: Target
) -> Iterator[tuple[Class, Count]]:
    """Counts within exp(e) of the truth give log Z within e, and a probability within e / 2."""
    terms = int(np.isfinite(problem.penalties()).sum()) + (event is not None)
    tol = min(target.tol * (COUNTING_SHARE if terms else 1) * (2 if event else 1), 1.0 if event else math.inf)
    for number, member in enumerate(classes, 1):
        check_deadline(target.budget.deadline)
        share = 1 / 2**terms if terms <= 6 else 1 / (number * (number + 1))  # these add up to at most 1
        yield (
            member,
            tpa.count(member.problem, replace(target, tol=tol, confidence=1 - share * (1 - target.confidence))),
        )
