"""log Z of a model that is too large as a whole: each part by the method that suits it."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from prefcore._base.limits import limited
from prefcore._kernels.core.magnitude import Magnitude
from prefcore._runtime.budgets import Target
from prefcore._runtime.jobs import Job, OutOfTime
from prefcore._sampling.intervals import shifted
from prefcore.orderings.engines.base import Goal
from prefcore.orderings.estimates import anytime, grid, mcmc
from prefcore.orderings.estimates.auto import PATIENT_SECONDS
from prefcore.orderings.estimates.relaxations import Remainder, joined, remainder_of
from prefcore.orderings.execution.log_partition import DoesNotFit, Execution
from prefcore.orderings.inference import Inference
from prefcore.orderings.planning.plans import Leaf, Sum
from prefcore.orderings.representation.problem import Problem
from prefcore.results import Estimate, exact_estimate

MAX_TRUSTED_CONFIDENCE = 0.9999  # for an interval that rests on the central limit theorem
MAX_SORTED_PARTS = 500


def without_cheap_parts(inference: Inference, limit: float, target: Target) -> Remainder:
    """Weigh exactly each part that costs no more than its share of the limit, unless the grid is far quicker."""
    limit = min(limit, target.budget.left() / 3)
    deadline = target.budget.share(0.5).deadline

    def weigh(node: Leaf | Sum) -> Magnitude | None:
        problem = node.problem
        seconds = node.cost.seconds
        is_cheap = seconds <= limit * problem.size / inference.problem.size + 1e-4
        if is_cheap and (seconds <= PATIENT_SECONDS or seconds <= 2 * grid.typical_seconds(problem)):
            with suppress(DoesNotFit, OutOfTime), limited(deadline=deadline + 0.01):
                return Execution(inference.planner, Job()).total_weight(node)
        return None

    return remainder_of(inference.tasks(Goal.WEIGHT)[0].node, weigh)


def log_product(parts: list[Problem], method: str, target: Target) -> Estimate[float]:
    """Of the parts' totals."""
    if not parts:
        return exact_estimate(0.0, "exact" if method == "auto" else method)
    factor, whole = joined(parts)
    if method == "mcmc":
        return shifted(mcmc.log_total(whole, target), factor.log())
    if method == "grid":
        return shifted(grid.log_total(whole, target) or grid.refuse(), factor.log())
    narrow, wide = _by_width(parts, whole, target)
    if narrow:
        scale, together = joined(narrow)
        own = target.part(target.tol * (0.1 if wide else 1), 0.5, mcmc.annealing_seconds(together, target))
        if (by_grid := grid.log_total(together, own)) and by_grid.converged:
            by_grid = shifted(by_grid, scale.log())
            return _added(by_grid, _sampled(wide, replace(target, tol=0.9 * target.tol))) if wide else by_grid
        sampled = _sampled(parts, target)
        return grid.unless_wider(by_grid and shifted(by_grid, scale.log()) if not wide else None, sampled)
    return _sampled(parts, target)


def _by_width(parts: list[Problem], whole: Problem, target: Target) -> tuple[list[Problem], list[Problem]]:
    """Those for which the grid looks cheaper than annealing, and the others."""

    def is_narrow(problem: Problem, sharing: int) -> bool:
        return grid.typical_seconds(problem) < mcmc.annealing_seconds(problem, target) * sharing

    if len(parts) > MAX_SORTED_PARTS:
        return (parts, []) if is_narrow(whole, 1) else ([], parts)
    sides: tuple[list[Problem], list[Problem]] = [], []
    for part in parts:
        sides[not is_narrow(part, len(parts))].append(part)
    return sides


def _sampled(parts: list[Problem], target: Target) -> Estimate[float]:
    factor, whole = joined(parts)
    found = None
    if target.confidence > MAX_TRUSTED_CONFIDENCE and not whole.clauses and np.isinf(whole.penalty).all():
        found = anytime.last_estimate(whole, None, "tpa", target)
    found = found or anytime.if_few_classes_matter(whole, None, target) or mcmc.log_total(whole, target)
    return shifted(found, factor.log())


def _added(first: Estimate[float], second: Estimate[float]) -> Estimate[float]:
    figures = first.value + second.value, first.low + second.low, first.high + second.high
    return Estimate(*figures, f"{first.method}+{second.method}", second.converged, "none")
