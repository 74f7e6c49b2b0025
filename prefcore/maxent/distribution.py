"""MaxEntDistribution: what a knowledge base implies, by the principle of maximum entropy."""

import math
from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._base.textfiles import FilePath
from prefcore._entropy.solutions import ZERO_LOG
from prefcore.errors import InconsistentError, ModelError
from prefcore.logic.formulas import And, Formula
from prefcore.maxent import joint
from prefcore.maxent.conditionals import Rule, check
from prefcore.maxent.solving import Solution
from prefcore.relational import inference
from prefcore.relational.engines.base import Goal, Question
from prefcore.relational.exact_logs import log_sum
from prefcore.relational.markov import MarkovLogicNetwork
from prefcore.relational.representation.terms import write
from prefcore.results import Estimate, Plan
from prefcore.syntax.conditionals import Conditional, parse_conditional


class MaxEntDistribution:
    """What `KnowledgeBase.maxent` returns.

    A world's probability is its prior weight times the product of factors[i] ** score, over Z. The score of a
    conditional with probability d is (1 - d) * (groundings that verify it) - d * (groundings that falsify it).

    Attributes
    ----------
    weights, factors : arrays
        For each conditional; a factor is exp(weight). A hard conditional removes worlds instead, and has a factor of 1.
    residuals : array
        Each conditional's probability here, less the one that was stated.
    iterations : int
    method, engine : str
        "newton" or "gis", and the exact engine beneath it.
    """

    def __init__(self, prior: MarkovLogicNetwork, rules: Sequence[Rule], solution: Solution, method: str) -> None:
        probabilities = np.array([rule.probability for rule in rules])
        self.weights, self.residuals = solution.weights, solution.achieved - probabilities
        self.iterations, self.method, self.engine = solution.steps, method, solution.engine
        self._floor = -ZERO_LOG / 2 if solution.has_forced_zeros else -math.inf
        self._network, self._joint, self._is_on_boundary = prior, solution.joint, solution.is_on_boundary
        prior._commit([*(factor for factor in solution.factors if factor.logs.any()), *prior._factors], prior._seen)

    @property
    def factors(self) -> Reals:
        with np.errstate(over="ignore"):
            return np.exp(self.weights)

    @cached_property
    def entropy(self) -> float:
        """In nats."""
        logs = np.concatenate(
            [[], *(factor.logs[:, factor.first_counted :].ravel() for factor in self._network._factors)]
        )
        return self.log_partition() - math.fsum(self._network.expected_counts() * np.where(np.isinf(logs), 0, logs))

    def log_partition(self, *, method: str = "auto") -> float:
        """log Z."""
        return self._network.log_partition(method=method)

    def probability(self, query: str | Formula, given: str | Formula | None = None, *, method: str = "auto") -> float:
        """Of a ground formula, or of an open conditional such as ``"flies(X) | bird(X)"``.

        The latter is by aggregation: the expected number of groundings that verify it, over that of those that apply.
        """
        return math.exp(self.log_probability(query, given, method=method))

    def log_probability(
        self, query: str | Formula, given: str | Formula | None = None, *, method: str = "auto"
    ) -> float:
        """The logarithm of `probability`."""
        rule, problem = self._read(query, given), self._network._problem()
        if rule.is_open or rule.constraint is not None:
            counted = problem.with_factors([*rule.factors(), *problem.factors], 2)
            verified, falsified = inference.answer(counted, Question(Goal.COUNTS), method, lambda e: e.counts())
            if not verified + falsified:
                raise InconsistentError("no grounding of the query's antecedent has any probability")
            return math.log(verified / (verified + falsified)) if verified else -math.inf
        log = self._from_joint(rule) if method == "auto" else None
        if log is None:
            if rule.antecedent is not None and self._floor > -math.inf:
                self._check_given(inference.log_chance(problem, rule.antecedent, method))
            log = inference.log_chance(self._network._problem(rule.antecedent), rule.consequence, method)
        return log if log >= self._floor else -math.inf

    def estimate(self, query: str | Formula, given: str | Formula | None = None, **options: Any) -> Estimate[float]:
        """As `MarkovLogicNetwork.estimate`, for a ground query."""
        return self._network.estimate(*self._ground(query, given), **options)

    def explain(
        self, query: str | Formula | None = None, given: str | Formula | None = None, *, method: str = "auto"
    ) -> Plan:
        """The plan for a ground query, or else for `log_partition`."""
        return self._network.explain(*(() if query is None else self._ground(query, given)), method=method)

    def to_network(self) -> MarkovLogicNetwork:
        """The same distribution, with two weighted formulas for each conditional. It has marginals and samples too."""
        return copy(self._network)

    def save(self, path: FilePath) -> None:
        """Write `to_network()` as an .mln file."""
        self._network.save(path)

    def __repr__(self) -> str:
        worst = np.abs(self.residuals).max(initial=0)
        steps = f"{self.iterations:,} steps of {self.method}"
        return f"<MaxEntDistribution: {len(self.weights):,} conditionals met within {worst:.0e}, by {steps}>"

    def _from_joint(self, rule: Rule) -> float | None:
        problem, given = self._network._problem(), self._joint
        if given is not None and rule.antecedent is not None:
            given = joint.restricted(given, problem, rule.antecedent)
        if self._joint is None or given is None or (both := joint.restricted(given, problem, rule.consequence)) is None:
            return None
        self._check_given(log_sum(given) - log_sum(self._joint))
        return min(log_sum(both) - log_sum(given), 0.0)

    def _check_given(self, log: float) -> None:
        if log <= self._floor:
            raise InconsistentError("the conditionals leave what is given no probability")

    def _read(self, query: str | Formula, given: str | Formula | None) -> Rule:
        asked = (
            parse_conditional(query)
            if isinstance(query, str)
            else Conditional(self._network._read(query)[0], None, None, None)
        )
        if asked.probability is not None:
            raise ModelError("a query has no probability of its own; leave out the [...]")
        if given is not None:
            extra = self._network._read(given)[0]
            asked = asked._replace(antecedent=extra if asked.antecedent is None else And(asked.antecedent, extra))
        return check(asked, self._network._signature, takes_quantifiers=True)

    def _ground(self, query: str | Formula, given: str | Formula | None) -> tuple[str, str | None]:
        rule = self._read(query, given)
        if rule.is_open:
            raise ModelError("only `probability` takes an open conditional")
        return write(rule.consequence), None if rule.antecedent is None else write(rule.antecedent)
