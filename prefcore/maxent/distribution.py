"""MaxEntDistribution: what a knowledge base implies, by the principle of maximum entropy."""

import math
from collections.abc import Sequence
from copy import copy
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._base.textfiles import FilePath
from prefcore.errors import ModelError
from prefcore.logic.formulas import And, Formula
from prefcore.maxent.conditionals import Rule, check, weighted
from prefcore.maxent.solving import Prior, Solution
from prefcore.maxent.weighing import Weighing
from prefcore.relational.markov import MarkovLogicNetwork
from prefcore.relational.representation.terms import write
from prefcore.relational.reweighting.weights import weights_of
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

    def __init__(
        self, network: MarkovLogicNetwork, prior: Prior, rules: Sequence[Rule], solution: Solution, method: str
    ) -> None:
        """`network` is that of the prior, and becomes this one's."""
        self.weights = solution.weights
        self.residuals = solution.residuals
        self.iterations = solution.steps
        self.method = method
        self.engine = ", ".join(solution.engines) or "enumerate"
        self._entropy = None if prior.problem.factors else max(solution.entropy, 0.0)
        held = prior.problem.factors[: len(prior.away)]
        finite = solution.finite + np.append(np.zeros(2 * len(rules)), weights_of(held))
        stated = [factor for rule in rules for factor in rule.factors]
        factors = weighted([*stated, *held], finite + solution.depths * solution.away)
        is_held = solution.away != 0
        others = [factor for factor in compress(factors, ~is_held) if factor.logs.any()]
        network._commit([*compress(factors, is_held), *others, *network._factors[len(held) :]], network._seen)
        self._network = network
        self._weighing = Weighing(network._problem, finite[is_held], solution.away[is_held])

    @property
    def factors(self) -> Reals:
        with np.errstate(over="ignore"):
            return np.exp(self.weights)

    @cached_property
    def entropy(self) -> float:
        """In nats."""
        if self._entropy is not None:
            return self._entropy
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
        return self._weighing.log_probability(self._read(query, given), method)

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
