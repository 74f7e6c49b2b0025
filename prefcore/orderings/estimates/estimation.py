"""Answer one question with an error bar, by the method that was named or by the cheapest that works."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from prefcore._jobs import Job, OutOfTime
from prefcore._kernels.magnitude import Magnitude
from prefcore._targets import Target
from prefcore.errors import ConvergenceError, ModelError, TooLargeError, unknown
from prefcore.logic.grounding import Template
from prefcore.options import current, limited
from prefcore.orderings import planner
from prefcore.orderings.conflicts import unsatisfiable_part
from prefcore.orderings.engines.base import Goal
from prefcore.orderings.estimates import anytime, mcmc
from prefcore.orderings.estimates.annealing import annealing_seconds
from prefcore.orderings.estimates.chains import chain_seconds
from prefcore.orderings.estimates.grid import MAX_SCOPE, MAX_WIDTH, Grid, estimate_log_ratio, make_grid
from prefcore.orderings.estimates.relaxations import Remainder, decomposed, joined, remainder_of
from prefcore.orderings.estimates.tallies import EventTally, PairTally, RankTally, StandingTally, Tally
from prefcore.orderings.execution import DoesNotFit, Execution
from prefcore.orderings.plans import Leaf, Sum, in_sequence, leaves
from prefcore.orderings.problem import Problem, Reals
from prefcore.orderings.questions import Inference
from prefcore.orderings.reports import Task
from prefcore.results import Estimate

METHODS = (*planner.METHODS, "tpa", "mcmc", "grid")
PATIENT_SECONDS = 0.25  # an exact answer this quick is taken whatever else there is
MAX_TRUSTED_CONFIDENCE = 0.9999  # for an interval that rests on the central limit theorem
MAX_CLASS_TERMS = 300

_Value = TypeVar("_Value", float, Reals)


def exact_method(method: str) -> str:
    """What the exact planner is asked for, when an estimate is asked for `method`."""
    if not isinstance(method, str) or method not in METHODS:
        raise unknown("method", method, METHODS)
    return method if method in planner.METHODS else "tables"


class Estimation:
    def __init__(self, inference: Inference, method: str, target: Target) -> None:
        self._inference, self._method, self._target = inference, method, target
        self._is_exact = inference.has_closed_forms or method in ("enumerate", "tables", "subsets")

    def anytime(self, query: Template) -> Iterator[Estimate[float]]:
        event = self._inference.event(query)
        found = anytime.estimates(self._inference.problem, event, self._method, self._target)
        return self._unless_empty(found)

    def probability(self, query: Template) -> Estimate[float]:
        def exact(inference: Inference) -> float:
            return float(inference.probability(query))

        if self._is_exact:
            return self._exactly(self._inference, exact, self._inference.tasks(query))
        problem, event = self._inference.touched_by(self._inference.event(query))
        if (settled := self._settled(problem, event)) is not None:
            return Estimate(
                settled, settled, settled, "exact" if self._method == "auto" else self._method, True, "exact"
            )
        if self._method in anytime.METHODS:
            return self._by_classes(problem, event, self._method, self._target)
        sample = partial(_sample_event, problem, event)
        if self._method == "mcmc":
            return sample(self._target)
        grids = _ratio_grids(problem, event)
        if self._method == "grid":
            return (grids and _ratio_by_grid(grids, self._target)) or self._refuse_grid()
        sampling = chain_seconds(problem, self._target)
        gridding = sum(grid.typical_seconds() for grid in grids.grids) if grids else math.inf

        def approximate(target: Target) -> Estimate[float]:
            by_grid = grids and gridding < sampling and _ratio_by_grid(grids, target.part(target.tol, 0.5, sampling))
            return (
                by_grid
                if by_grid and by_grid.converged
                else self._or_bounds(problem, event, sample, target, by_grid or None)
            )

        return self._cheapest(exact, lambda inference: inference.tasks(query), min(sampling, gridding), approximate)

    def log_partition(self) -> Estimate[float]:
        def exact(inference: Inference) -> float:
            return inference.partition().log()

        problem, target = self._inference.problem, self._target
        if self._is_exact:
            return self._exactly(self._inference, exact, self._inference.tasks(Goal.WEIGHT))
        if self._method in anytime.METHODS:
            return self._by_classes(problem, None, self._method, target)
        if self._method != "auto":
            return self._total_of(decomposed(problem), target)
        grid = make_grid(problem.without_loose_elements())
        guess = min(annealing_seconds(problem, target), grid.typical_seconds() if grid else math.inf)

        def approximate(target: Target) -> Estimate[float]:
            return self._total_of(self._peel(self._affordable(guess), target), target)

        return self._cheapest(exact, lambda inference: inference.tasks(Goal.WEIGHT), guess, approximate)

    def pairwise(self) -> Estimate[Reals]:
        found = self._table(Goal.PAIRWISE, Inference.pairwise, PairTally())
        np.fill_diagonal(found.high, 0)
        return found

    def ranks(self) -> Estimate[Reals]:
        return self._table(Goal.RANKS, Inference.ranks, RankTally())

    def standings(self) -> Estimate[Reals]:
        """Two rows: each element's expected rank as a share of the last rank, and its chance of being best."""

        def exact(inference: Inference) -> Reals:
            ranks = inference.ranks()
            return np.stack([ranks @ np.linspace(0, 1, len(ranks)), ranks[:, 0]])

        return self._table(Goal.RANKS, exact, StandingTally())

    def _table(self, goal: Goal, exact: Callable[[Inference], Reals], tally: Tally) -> Estimate[Reals]:
        problem = self._inference.problem
        if self._method in ("tpa", "grid"):
            raise ModelError(f'the method {self._method!r} gives single probabilities and log Z; tables take "mcmc"')
        if self._is_exact or self._method == "classes" or problem.size < 2:
            return self._exactly(self._inference, exact, self._inference.tasks(goal))
        sample = partial(mcmc.means, problem, tally)
        if self._method == "mcmc":
            return sample(self._target)
        return self._cheapest(
            exact, lambda inference: inference.tasks(goal), 2 * chain_seconds(problem, self._target), sample
        )

    def _affordable(self, guess: float) -> float:
        """For an exact answer, rounded up so that plans made against it can be remembered."""
        return min(2.0 ** math.ceil(math.log2(max(2 * guess, PATIENT_SECONDS))), current().max_seconds)

    def _cheapest(
        self,
        exact: Callable[[Inference], _Value],
        plan: Callable[[Inference], list[Task]],
        guess: float,
        approximate: Callable[[Target], Estimate[_Value]],
    ) -> Estimate[_Value]:
        """Exact if that costs about what an estimate should. If not, estimate for as long as exact would take."""
        target, limit = self._target, self._affordable(guess)
        hurried = self._inference.against(limit)
        price = in_sequence(task.node for task in plan(hurried)).seconds
        if price <= limit:
            if found := self._try_exactly(hurried, exact, plan, 0.7):
                return found
            price = math.inf
        can_fall_back = price < min(target.budget.left() / 2, current().max_seconds)
        try:
            found = approximate(target.part(target.tol, 0.4, 4 * price) if can_fall_back else target)
        except ConvergenceError:
            if found := self._try_exactly(self._inference, exact, plan, 1):
                return found
            raise
        return found if found.converged else self._try_exactly(self._inference, exact, plan, 1) or found

    def _try_exactly(
        self,
        inference: Inference,
        exact: Callable[[Inference], _Value],
        plan: Callable[[Inference], list[Task]],
        share: float,
    ) -> Estimate[_Value] | None:
        budget = self._target.budget.share(share)
        left = max(budget.deadline - time.monotonic(), 0.01)
        with suppress(TooLargeError, OutOfTime), limited(deadline=time.monotonic() + left):
            if left > 1 or inference is not self._inference:  # a thorough plan can take that long
                tasks = plan(inference)
                if in_sequence(task.node for task in tasks).seconds <= left:
                    return self._exactly(inference, exact, tasks)
        return None

    def _exactly(
        self, inference: Inference, exact: Callable[[Inference], _Value], tasks: Sequence[Task]
    ) -> Estimate[_Value]:
        value, method = exact(inference), self._method
        if method == "auto":
            engines = [visit.leaf.fitting[0] for task in tasks for visit in leaves(task.node, task.members)]
            method = max(engines, key=lambda engine: engine.seconds).method if engines else "exact"
        low, high = (value.copy(), value.copy()) if isinstance(value, np.ndarray) else (value, value)
        return Estimate(value, low, high, method, True, "exact")

    def _settled(self, problem: Problem, event: Problem) -> float | None:
        """The probability, if the hard statements leave no doubt."""
        both = problem.times(event)
        if both.is_plainly_impossible or unsatisfiable_part(both, []):
            return 0.0
        return 1.0 if not event.clauses and problem.implies(event) else None

    def _peel(self, limit: float, target: Target) -> Remainder:
        """Weigh exactly each part that costs no more than its share of the limit."""
        inference = self._inference.against(limit)
        limit = min(limit, target.budget.left() / 3)

        def weigh(node: Leaf | Sum) -> Magnitude | None:
            if node.cost.seconds <= limit * node.problem.size / inference.problem.size + 1e-4:
                with suppress(DoesNotFit, OutOfTime), limited(deadline=target.budget.share(0.5).deadline + 0.01):
                    return Execution(inference.planner, Job()).total_weight(node)
            return None

        return remainder_of(inference.tasks(Goal.WEIGHT)[0].node, weigh)

    def _total_of(self, remainder: Remainder, target: Target) -> Estimate[float]:
        """Narrow parts go on the grid together, and the others, with those if it fails, are sampled together."""
        known, parts = remainder
        if not known:
            raise self._inference.inconsistency()
        found = Estimate(0.0, 0.0, 0.0, "exact" if self._method == "auto" else self._method, True, "exact")
        narrow = parts if self._method == "grid" else []
        if self._method == "auto":
            narrow = [
                part
                for part in parts
                if (grid := make_grid(part)) and grid.typical_seconds() < annealing_seconds(part, target) * len(parts)
            ]
        unsettled = None
        if narrow:
            factor, whole = joined(narrow)
            is_all, grid = len(narrow) == len(parts), make_grid(whole)
            own = (
                target
                if self._method == "grid"
                else target.part(target.tol * (1 if is_all else 0.1), 0.5, annealing_seconds(whole, target))
            )
            by_grid = estimate_log_ratio(grid, None, own) if grid else None
            if self._method == "grid":
                return mcmc.shifted(by_grid or self._refuse_grid(), (known * factor).log())
            if by_grid and by_grid.converged:
                found, parts = (
                    mcmc.shifted(by_grid, factor.log()),
                    [p for p in parts if all(p is not n for n in narrow)],
                )
            elif by_grid and is_all:
                unsettled = by_grid
        if parts:
            factor, whole = joined(parts)
            own = replace(target, tol=target.tol - (found.high - found.value))
            is_poset = not whole.clauses and np.isinf(whole.penalty).all()
            if self._method == "mcmc":
                rest = mcmc.log_total(whole, own)
            elif is_poset and target.confidence > MAX_TRUSTED_CONFIDENCE:
                rest = self._by_classes(whole, None, "tpa", own)
            else:
                rest = self._or_bounds(whole, None, partial(mcmc.log_total, whole), own, unsettled)
            found = _added(found, mcmc.shifted(rest, factor.log()))
        return mcmc.shifted(found, known.log())

    def _or_bounds(
        self,
        problem: Problem,
        event: Problem | None,
        sample: Callable[[Target], Estimate[float]],
        target: Target,
        by_grid: Estimate[float] | None,
    ) -> Estimate[float]:
        """Sample. Where weights are too strong for that, a few classes may hold nearly all the weight."""
        penalties = problem.penalties()
        soft = penalties[np.isfinite(penalties)]
        if 0 < len(soft) <= MAX_CLASS_TERMS and soft.min() > problem.size / 2:
            with suppress(TooLargeError):
                if (bounds := self._by_classes(problem, event, "classes", target.part(target.tol, 0.2, 2))).converged:
                    return bounds
        found = sample(target)
        is_worse = by_grid and not found.converged and by_grid.high - by_grid.low < min(found.high - found.low, 2e-3)
        return by_grid if by_grid and is_worse else found

    def _by_classes(self, problem: Problem, event: Problem | None, method: str, target: Target) -> Estimate[float]:
        if found := anytime.last_estimate(problem, event, method, target):
            return found
        raise self._inference.inconsistency()

    def _unless_empty(self, found: Iterator[Estimate[float]]) -> Iterator[Estimate[float]]:
        if not (first := next(found, None)):
            raise self._inference.inconsistency()
        yield first
        yield from found

    def _refuse_grid(self) -> Estimate[float]:
        raise TooLargeError(
            f'the method "grid" needs a treewidth of at most {MAX_WIDTH}, formulas on at most {MAX_SCOPE} elements, '
            'and the time and memory for its coarsest grids. method="mcmc" takes any model.'
        )


def _sample_event(problem: Problem, event: Problem, target: Target) -> Estimate[float]:
    found = mcmc.means(problem, EventTally(event), target)
    figures = (float(column[0]) for column in (found.value, found.low, found.high))
    return Estimate(next(figures), next(figures), next(figures), found.method, found.converged, found.guarantee)


class _RatioGrids:
    def __init__(self, grids: list[Grid], factor: Magnitude) -> None:
        self.grids, self.factor = grids, factor


def _ratio_grids(problem: Problem, event: Problem) -> _RatioGrids | None:
    grids, factors = [], []
    for each in (problem.times(event), problem):
        inner = each.without_loose_elements()
        if inner.size:
            if not (grid := make_grid(inner)):
                return None
            grids.append(grid)
        factors.append(each.scale / Magnitude.factorial(inner.size))
    return _RatioGrids(grids, factors[0] / factors[1])


def _ratio_by_grid(ratio: _RatioGrids, target: Target) -> Estimate[float] | None:
    above, *below = ratio.grids
    if not (log := estimate_log_ratio(above, below[0] if below else None, target)):
        return None
    value, low, high = (math.exp(min(figure + ratio.factor.log(), 0)) for figure in (log.value, log.low, log.high))
    return Estimate(value, low, high, "grid", log.converged, "none")


def _added(first: Estimate[float], second: Estimate[float]) -> Estimate[float]:
    if first.guarantee == "exact":
        return mcmc.shifted(second, first.value)
    figures = first.value + second.value, first.low + second.low, first.high + second.high
    return Estimate(*figures, f"{first.method}+{second.method}", second.converged, "none")
