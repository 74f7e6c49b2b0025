"""The method "bp": loopy belief propagation on the simplified network. It is exact only on a forest."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._base.limits import limited
from prefcore._runtime.budgets import Target
from prefcore.errors import ConvergenceError
from prefcore.factors.propagation import Convergence, Propagation
from prefcore.factors.simplification import NoWorld, Simplified
from prefcore.factors.substitutions import FIXED
from prefcore.logic.formulas import Formula, conjuncts
from prefcore.relational.engines.base import Goal, Question
from prefcore.relational.grounding.network import Ground, features_of, ground
from prefcore.relational.grounding.simplified import outcome_counts, simplified, watching
from prefcore.relational.inference import by_atom, check_table, inconsistency
from prefcore.relational.representation.problem import Problem
from prefcore.relational.representation.signature import Predicate
from prefcore.results import Estimate

NAME = "bp"
MAX_CHAINED = 8

_Value = TypeVar("_Value", float, Reals)


class Beliefs:
    """Evidence that is only literals is pinned on the model's own network, whose messages then start warm."""

    def __init__(self, problem: Problem, given: Formula | None, target: Target, damping: float | None) -> None:
        self._target, self._damping = target, damping
        self._conditioned = problem if given is None else problem.given(given)
        self._ground, self._pinned = ground(problem), list[tuple[int, int]]()
        if given is not None:
            if (pinned := self._values_of(given, True)) is None:
                self._ground = ground(self._conditioned)
            self._pinned = pinned or []
        self._reports: list[Convergence] = []
        self._is_forest = True

    def probability(self, query: Formula) -> Estimate[float]:
        """A conjunction, or else its negation, goes by the chain rule. Any other formula joins the network."""
        for is_true in (True, False):
            if (values := self._values_of(query, is_true)) is not None and len(values) <= MAX_CHAINED:
                chance = self._chained(values)
                return self._estimate(chance if is_true else 1 - chance, 0.0, 1.0)
        factors = [*self._conditioned.factors, Question(Goal.QUERY, query).query_factor(0)]
        self._ground, self._pinned = Ground(self._conditioned.with_factors(factors)), []
        return self._estimate(float(self._ground.outcome_counts(self._beliefs())[-1][0, 1]), 0.0, 1.0)

    def log_total(self) -> Estimate[float]:
        simple = self._simplified()
        with self._converged(self._pinned) as propagation:
            inside = propagation.log_total(propagation.beliefs()) if propagation else 0
        return self._estimate(
            self._ground.log_outside + (simple.log_constant if simple else 0) + inside, -math.inf, math.inf
        )

    def counts(self) -> Estimate[Reals]:
        counts = features_of(self._ground.problem, outcome_counts(self._ground, self._beliefs()))
        return self._estimate(counts, np.zeros_like(counts), np.full_like(counts, np.inf))

    def marginals(self, predicate: Predicate) -> Estimate[Reals]:
        check_table(predicate, 3)
        beliefs = self._beliefs(variables_only=True)
        chances = np.asarray(
            by_atom(predicate, self._ground.chances(predicate, beliefs if len(beliefs) else None)), np.float64
        )
        return self._estimate(chances, np.zeros_like(chances), np.ones_like(chances))

    def _values_of(self, formula: Formula, is_true: bool) -> list[tuple[int, int]] | None:
        """The simplified network's variables and values that give a formula its truth, if that is all it takes."""
        found: dict[int, int] = {}
        for part in conjuncts(formula, is_true):
            if not (literal := self._ground.locate(part)) or not (simple := self._simplified()):
                return None
            variable, is_wanted = literal
            if change := simple.change:
                is_wanted = is_wanted[change.maps[change.starts[variable] : change.starts[variable + 1]]]
                variable = int(change.owners[variable])
            value = int(is_wanted.argmax())
            if variable == FIXED or is_wanted.sum() != 1 or found.setdefault(variable, value) != value:
                return None
        return list(found.items())

    def _simplified(self) -> Simplified | None:
        whole = self._ground
        if len(whole.ids) and not any(factor.has_zeros for factor in whole.problem.factors):
            return Simplified(whole.network, whole.network)
        try:
            simple = simplified(whole)
            return watching(whole, simple, range(len(whole.problem.factors))) if simple and simple.change else simple
        except NoWorld:
            raise inconsistency(self._conditioned) from None

    def _chained(self, values: list[tuple[int, int]]) -> float:
        chance, pinned = 1.0, dict(self._pinned)
        for variable, value in values:
            with self._converged(list(pinned.items())) as propagation:
                assert propagation
                belief = propagation.beliefs(variables_only=True)[propagation.network.entry_starts[variable] + value]
            chance, pinned[variable] = chance * float(belief), value
            if not chance:
                break
        return chance

    def _beliefs(self, variables_only: bool = False) -> Reals:
        simple = self._simplified()
        is_changed = bool(simple and simple.change)
        with self._converged(self._pinned) as propagation:
            found = propagation.beliefs(variables_only and not is_changed) if propagation else np.empty(0)
        return simple.beliefs(found) if simple else found

    @contextmanager
    def _converged(self, pinned: list[tuple[int, int]]) -> Iterator[Propagation | None]:
        whole = self._ground
        simple = self._simplified()
        if not simple or not (network := simple.network):
            yield None
            return
        propagation, lock = whole.problem.remembered(Propagation, lambda: (Propagation(network), threading.Lock()))
        variables, values = np.array(pinned, np.int32).reshape(-1, 2).T.copy()
        with lock, limited(deadline=self._target.budget.timed().deadline):
            tol = min(max(self._target.tol / 1000, 1e-12), 1e-5)
            self._reports.append(propagation.run(variables, values, tol, self._damping))
            self._is_forest &= propagation.is_forest
            has_zeros = any(factor.has_zeros for factor in whole.problem.factors)
            if (
                has_zeros
                and self._reports[-1].is_reached
                and propagation.impossible_share(propagation.beliefs()) > 1e-6
            ):
                if propagation.is_forest:
                    raise inconsistency(self._conditioned)
                raise ConvergenceError(
                    "belief propagation settled on beliefs that break a hard formula; no world may fit"
                )
            yield propagation

    def _estimate(self, value: _Value, low: _Value, high: _Value) -> Estimate[_Value]:
        worst = max(self._reports, key=lambda report: (not report.is_reached, report.sweeps), default=None)
        is_reached, report = not worst or worst.is_reached, str(worst or "")
        if is_reached and self._is_forest:
            return Estimate(value, value + 0, value + 0, NAME, True, "exact", report)
        return Estimate(value, low, high, NAME, is_reached, "none", report)
