"""Answer one question with an error bar, by the method that was named or by the cheapest that works."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._runtime.budgets import Target
from prefcore._sampling.intervals import shifted
from prefcore._sampling.walks import Tally
from prefcore.errors import ModelError, TooLargeError, check_choice
from prefcore.logic.grounding import Template
from prefcore.orderings.engines.base import Goal
from prefcore.orderings.estimates import anytime, grid, log_partition, mcmc
from prefcore.orderings.estimates.auto import ExactRoute, exact_limit
from prefcore.orderings.estimates.relaxations import Remainder, decomposed
from prefcore.orderings.estimates.tallies import PairTally, RankTally, StandingTally
from prefcore.orderings.inference import Inference
from prefcore.orderings.planning import planner
from prefcore.orderings.planning.conflicts import unsatisfiable_part
from prefcore.orderings.planning.planner import APPROXIMATE
from prefcore.orderings.representation.problem import Problem
from prefcore.results import Estimate, exact_estimate

METHODS = (*planner.METHODS, *APPROXIMATE)


def exact_method(method: str) -> str:
    """What the exact planner is told. Only "auto" lets closed forms stand in for the model's statements."""
    check_choice("method", method, METHODS)
    return "classes" if method in APPROXIMATE else method


class Estimation:
    def __init__(self, inference: Inference, method: str, target: Target) -> None:
        self._inference = inference
        self._method = method
        self._target = target
        self._is_exact = inference.has_closed_forms or method not in ("auto", "classes", *APPROXIMATE)

    def anytime(self, query: Template) -> Iterator[Estimate[float]]:
        event = self._inference.event(query)
        return self._unless_empty(anytime.estimates(self._inference.problem, event, self._method, self._target))

    def probability(self, query: Template) -> Estimate[float]:
        exact = ExactRoute(self._inference, query, lambda inference: float(inference.probability(query)))
        if self._is_exact:
            return exact.run()
        method = self._method
        target = self._target
        problem, event = self._inference.touched_by(self._inference.event(query))
        if (certain := _certain(problem, event)) is not None:
            with suppress(TooLargeError):
                self._inference.settle()
            return exact_estimate(certain, "exact" if method == "auto" else method)
        if method in anytime.METHODS:
            return self._by_classes(problem, event)
        if method == "mcmc":
            return mcmc.probability(problem, event, target)
        if method == "grid":
            return grid.probability(problem, event, target) or grid.refuse()
        sampling = mcmc.chain_seconds(problem, target)
        gridding = 2 * grid.typical_seconds(problem.times(event))

        def approximate(own: Target) -> Estimate[float]:
            by_grid = (
                grid.probability(problem, event, own.part(own.tol, 0.5, sampling)) if gridding < sampling else None
            )
            if by_grid and by_grid.converged:
                return by_grid
            sampled = anytime.if_few_classes_matter(problem, event, own) or mcmc.probability(problem, event, own)
            return grid.unless_wider(by_grid, sampled)

        return exact.or_estimate(min(sampling, gridding), approximate, target)

    def log_partition(self) -> Estimate[float]:
        exact = ExactRoute(self._inference, Goal.WEIGHT, lambda inference: inference.partition().log())
        problem = self._inference.problem
        if self._is_exact:
            return exact.run()
        if self._method in anytime.METHODS:
            return self._by_classes(problem, None)
        if self._method != "auto":
            return self._total_of(decomposed(problem), self._target)
        guess = min(mcmc.annealing_seconds(problem, self._target), grid.typical_seconds(problem))
        limit = exact_limit(guess)

        def approximate(own: Target) -> Estimate[float]:
            return self._total_of(log_partition.without_cheap_parts(self._inference.against(limit), limit, own), own)

        return exact.or_estimate(guess, approximate, self._target)

    def pairwise(self) -> Estimate[Reals]:
        found = self._matrix(Goal.PAIRWISE, Inference.pairwise, PairTally())
        np.fill_diagonal(found.high, 0)
        return found

    def ranks(self) -> Estimate[Reals]:
        return self._matrix(Goal.RANKS, Inference.ranks, RankTally())

    def standings(self, exact_seconds: float) -> Estimate[Reals]:
        """Two rows: each element's expected rank as a share of the last rank, and its chance of being best."""

        def answer(inference: Inference) -> Reals:
            ranks = inference.ranks()
            return np.stack([ranks @ np.linspace(0, 1, len(ranks)), ranks[:, 0]])

        return self._matrix(Goal.RANKS, answer, StandingTally(), exact_seconds / 2)

    def _matrix(
        self, goal: Goal, answer: Callable[[Inference], Reals], tally: Tally, least_guess: float = 0
    ) -> Estimate[Reals]:
        problem = self._inference.problem
        exact = ExactRoute(self._inference, goal, answer)
        if self._method in ("tpa", "grid"):
            raise ModelError(f'the method {self._method!r} gives one probability or log Z; for a matrix, use "mcmc"')
        if self._is_exact or self._method == "classes" or problem.size < 2:
            return exact.run()
        sample = partial(mcmc.means, problem, tally)
        if self._method == "mcmc":
            return sample(self._target)
        return exact.or_estimate(max(2 * mcmc.chain_seconds(problem, self._target), least_guess), sample, self._target)

    def _total_of(self, remainder: Remainder, target: Target) -> Estimate[float]:
        if not remainder.known:
            raise self._inference.inconsistency()
        return shifted(log_partition.log_product(remainder.parts, self._method, target), remainder.known.log())

    def _by_classes(self, problem: Problem, event: Problem | None) -> Estimate[float]:
        if found := anytime.last_estimate(problem, event, self._method, self._target):
            return found
        raise self._inference.inconsistency()

    def _unless_empty(self, found: Iterator[Estimate[float]]) -> Iterator[Estimate[float]]:
        if not (first := next(found, None)):
            raise self._inference.inconsistency()
        yield first
        yield from found


def _certain(problem: Problem, event: Problem) -> float | None:
    """The probability, if the hard statements plainly rule the event out or in."""
    both = problem.times(event)
    if both.is_plainly_impossible or unsatisfiable_part(both, []):
        return 0.0
    return 1.0 if not event.clauses and problem.implies(event) else None
