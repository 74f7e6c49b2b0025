"""The probabilities of a solved knowledge base's network, however rare, with its forced zeros exact.

In the network, the worlds that are forced to zero are only very unlikely: all together, below exp(-ZERO_LOG). An
answer that is rare enough to be made of them is found again with them pushed further down, until it is clear of them,
or rarer than any world that is left.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._entropy.worlds import ZERO_LOG, Conflict
from prefcore.errors import InconsistentError, TooLargeError
from prefcore.logic.formulas import Formula
from prefcore.maxent import joint
from prefcore.maxent.conditionals import Rule, weighted
from prefcore.maxent.engines import Engines
from prefcore.maxent.solving import Prior, log_range, log_worlds
from prefcore.relational import inference
from prefcore.relational.engines.base import Goal, Question
from prefcore.relational.exact_logs import log_sum
from prefcore.relational.grounding.network import ground
from prefcore.relational.planner import check_method
from prefcore.relational.representation.problem import Problem

MANY_FACTORS = 100  # a sum-product network is then written down sooner than the engines could ground them
SMALLEST_COUNT = 1e-6  # the engines leave out worlds that hardly show in Z, which a smaller one may be made of
DEEPENING = 8


class Weighing:
    """The problem's first factors have the weights `finite`, plus some multiple of `away`."""

    def __init__(self, problem_given: Callable[[Formula | None], Problem], finite: Reals, away: Reals) -> None:
        self._problem_given = problem_given
        self._finite = finite
        self._away = away

    def as_prior(self, problem: Problem) -> Prior:
        """`problem` is that of a copy of the network."""
        held = weighted(problem.factors[: len(self._away)], self._finite)
        return Prior(problem.with_factors([*held, *problem.factors[len(held) :]]), self._away)

    def log_probability(self, rule: Rule, method: str) -> float:
        check_method(method)
        depth = ZERO_LOG
        while True:
            log, log_given = self._logs(rule, method, depth - ZERO_LOG)
            if not len(self._away) or log + log_given > -depth / 2:
                return log
            if depth / 2 > self._rarest or (log == -math.inf and log_given > -depth / 2):
                if log_given <= -depth / 2:
                    raise _impossible(rule)
                return -math.inf
            depth *= DEEPENING

    def check_antecedent(self, rule: Rule) -> None:
        """Refuse one that is forced to zero, if an exact engine can tell. The network holds it as merely rare."""
        if len(self._away) and rule.antecedent is not None:
            with suppress(TooLargeError):
                self.log_probability(rule, "auto")

    @cached_property
    def _rarest(self) -> float:
        """No world that is left has a log probability below minus this."""
        problem = self.as_prior(self._problem_given(None)).problem
        return log_worlds(problem) + log_range(problem.factors)

    @cached_property
    def _joint(self) -> Reals | None:
        problem = self._problem_given(None)
        is_quick = joint.is_small(problem) and len(problem.factors) <= MANY_FACTORS
        return joint.joint_logs(ground(problem), problem.factors) if is_quick else None

    def _deepened(self, given: Formula | None, further: float) -> Problem:
        problem = self._problem_given(given)
        if not further:
            return problem
        held = problem.factors[: len(self._away)]
        weights = np.array([factor.logs[0, 1] for factor in held]) + further * self._away
        return problem.with_factors([*weighted(held, weights), *problem.factors[len(held) :]])

    def _logs(self, rule: Rule, method: str, further: float) -> tuple[float, float]:
        """The answer, and the log of its antecedent's mass. That is only needed, and found, beside forced zeros."""
        problem = self._deepened(None, further)
        is_open = rule.is_open or rule.constraint is not None
        if method == "auto" and not is_open and not further and (found := self._from_joint(rule, problem)):
            return found
        is_many = sum(not factor.variables for factor in problem.factors) > MANY_FACTORS
        if method == "auto" and is_many and (found := _written_down(rule, problem, ("lifted", "eliminate"))):
            return found
        if is_open:
            return _aggregated(rule, problem, method)
        log_given = 0.0
        if rule.antecedent is not None and len(self._away):
            log_given = inference.log_chance(problem, rule.antecedent, method)
            if log_given == -math.inf:
                raise _impossible(rule)
        return inference.log_chance(self._deepened(rule.antecedent, further), rule.consequence, method), log_given

    def _from_joint(self, rule: Rule, problem: Problem) -> tuple[float, float] | None:
        if (whole := self._joint) is None:
            return None
        given = whole if rule.antecedent is None else joint.restricted(whole, problem, rule.antecedent)
        if given is None or (both := joint.restricted(given, problem, rule.consequence)) is None:
            return None
        if log_sum(given) == -math.inf:
            raise _impossible(rule)
        return min(log_sum(both) - log_sum(given), 0.0), log_sum(given) - log_sum(whole)


def _counting(rule: Rule, problem: Problem) -> Problem:
    """With the groundings that verify the rule, and those that falsify it, as its features."""
    return problem.with_factors([*replace(rule, probability=0.5).factors, *problem.factors], 2)


def _aggregated(rule: Rule, problem: Problem, method: str) -> tuple[float, float]:
    counts = inference.answer(_counting(rule, problem), Question(Goal.COUNTS), method, lambda engine: engine.counts())
    names = ("lifted", "eliminate", "enumerate") if method == "auto" else (method,)
    if counts.min() < SMALLEST_COUNT and (found := _written_down(rule, problem, names)):
        return found
    verified, falsified = counts.tolist()
    if not verified + falsified:
        raise _impossible(rule)
    return math.log(verified / (verified + falsified)) if verified else -math.inf, math.log(verified + falsified)


def _written_down(rule: Rule, problem: Problem, names: Sequence[str]) -> tuple[float, float] | None:
    with suppress(Conflict):  # the engines will say why there is no world
        for _, network in Engines(_counting(rule, problem), names).written_down():
            point = network.at(np.zeros(2))
            if np.isinf(point.log_means).all():
                raise _impossible(rule)
            return float(-np.logaddexp(0, -point.log_odds[0])) + 0.0, log_sum(point.log_means)
    return None


def _impossible(rule: Rule) -> InconsistentError:
    if rule.is_open:
        return InconsistentError("no grounding of the query's antecedent has any probability")
    return InconsistentError("the conditionals leave what is given no probability")
