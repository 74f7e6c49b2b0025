"""Answer one question with an error bar, by the method that was named or by the cheapest that works."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from prefcore._base.arrays import Reals
from prefcore._base.validation import as_real
from prefcore._runtime.budgets import Target
from prefcore.errors import ModelError
from prefcore.logic.formulas import Formula
from prefcore.relational import inference
from prefcore.relational.engines.base import Goal, Question
from prefcore.relational.estimates import bp, gibbs
from prefcore.relational.estimates.auto import choose
from prefcore.relational.planner import APPROXIMATE, METHODS, check_method
from prefcore.relational.representation.problem import Problem
from prefcore.relational.representation.signature import Predicate
from prefcore.results import Estimate


class Conditioned(NamedTuple):
    """A model under one call's evidence. Belief propagation takes the problem without it, and starts warm."""

    given: Formula | None
    problem: Callable[[], Problem]
    problem_before: Callable[[], Problem]


class Estimation:
    def __init__(self, method: str, damping: float | None, target: Target) -> None:
        check_method(method, METHODS + APPROXIMATE)
        if damping is not None and (method != bp.NAME or not 0 <= as_real(damping, "damping") < 1):
            raise ModelError('damping is for method="bp", and must be at least 0 and below 1')
        self._method = method
        self._must_sample = method == gibbs.NAME
        self._damping = damping
        self._target = target

    def probability(self, model: Conditioned, query: Formula) -> Estimate[float]:
        if self._method == bp.NAME:
            return self._beliefs(model).probability(query)
        problem = model.problem().without_idle_factors()
        question = Question(Goal.TOTAL) if inference.is_long_conjunction(query) else Question(Goal.QUERY, query)

        def exactly(method: str) -> float:
            return math.exp(inference.log_chance(problem, query, method))

        sampled = partial(gibbs.probability, problem, query, self._must_sample)
        return choose(problem, question, self._method, self._target, exactly, sampled)

    def log_partition(self, model: Conditioned) -> Estimate[float]:
        if self._method == bp.NAME:
            return self._beliefs(model).log_total()
        problem = model.problem().without_idle_factors()
        exactly = partial(inference.log_total, problem)
        sampled = partial(gibbs.log_total, problem, self._must_sample)
        return choose(problem, Question(Goal.TOTAL), self._method, self._target, exactly, sampled)

    def marginals(self, model: Conditioned, predicate: Predicate) -> Estimate[Reals]:
        if self._method == bp.NAME:
            return self._beliefs(model).marginals(predicate)
        problem = model.problem().without_idle_factors()
        question = Question(Goal.MARGINALS, predicate=predicate)
        exactly = partial(inference.marginals, problem, predicate)
        sampled = partial(gibbs.marginals, problem, predicate, self._must_sample)
        return choose(problem, question, self._method, self._target, exactly, sampled)

    def counts(self, model: Conditioned) -> Estimate[Reals]:
        if self._method == bp.NAME:
            return self._beliefs(model).counts()
        problem = model.problem()
        question = Question(Goal.COUNTS)

        def exactly(method: str) -> Reals:
            return inference.answer(problem, question, method, lambda engine: engine.counts())

        sampled = partial(gibbs.counts, problem, self._must_sample)
        return choose(problem, question, self._method, self._target, exactly, sampled)

    def _beliefs(self, model: Conditioned) -> bp.Beliefs:
        return bp.Beliefs(model.problem_before(), model.given, self._target, self._damping)
