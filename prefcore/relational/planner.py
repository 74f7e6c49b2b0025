"""Price the exact engines for one question, and say what each would cost."""

import math
from collections.abc import Callable
from typing import NamedTuple

from prefcore._base.limits import current
from prefcore._base.refusals import raise_limits, why_not
from prefcore.errors import TooLargeError, check_choice, reason_for
from prefcore.relational.engines.base import Engine, Goal, Question
from prefcore.relational.engines.elimination import Elimination
from prefcore.relational.engines.enumeration import Enumeration
from prefcore.relational.engines.lifted import Lifted
from prefcore.relational.grounding.network import SECONDS_A_LEAF, guess_leaves
from prefcore.relational.representation.problem import Problem
from prefcore.results import Component, Option, Plan

METHODS = ("auto", "enumerate", "eliminate", "lifted")
APPROXIMATE = ("bp", "gibbs")
QUICK_SECONDS = 2e-3  # an engine this cheap is taken without pricing the others
FEW_LEAVES = 3000  # grounding these takes no longer than lifting would
SECONDS_TO_ORDER_A_LEAF = 6e-7

_ESTIMATES = {
    Goal.TOTAL: "estimate_log_partition()",
    Goal.QUERY: "estimate(query), or query --estimate on the command line",
    Goal.COUNTS: "estimate_counts()",
    Goal.MARGINALS: "estimate_marginals(predicate)",
}


class _Unpriced(Engine):
    def __init__(self, problem: Problem, question: Question, method: str, obstacle: str) -> None:
        super().__init__(problem, question)
        self.method, self.obstacle = method, obstacle


class Offers(NamedTuple):
    engines: list[Engine]
    fitting: list[Engine]  # within the limits, cheapest first
    can_ground: bool

    def describe(self) -> Plan:
        problem, goal = self.engines[0].problem, self.engines[0].question.goal
        best = self.fitting[0] if self.fitting else None
        names = tuple(name for name in problem.predicates if problem.unknowns(name))
        atoms = sum(map(problem.unknowns, names))
        part = Component(
            goal.value, names, _option(best, "") if best else None, self._rejected(best), f"{atoms:,} unknown atoms"
        )
        return Plan((part,), best.seconds if best else math.inf, best.memory if best else math.inf, bool(best))

    def refusal(self, alternative: str = "") -> TooLargeError:
        """`alternative` says how to get an approximate answer, if not by the usual estimate call."""
        lines = ["the model is too large for exact inference:", *(f"  {option}" for option in self._rejected(None))]
        if priced := [engine for engine in self.engines if not engine.obstacle]:
            nearest = min(priced, key=lambda engine: engine.seconds)
            lines.append(raise_limits(nearest.seconds, nearest.memory, current()))
        if len(self.engines) == 1:
            lines.append('method="auto" would try the other engines too.')
        if self.can_ground and alternative:
            lines.append(alternative)
        elif self.can_ground and (call := _ESTIMATES.get(self.engines[0].question.goal)):
            lines.append(f"For an answer with an error bar, use model.{call}.")
        return TooLargeError("\n".join(lines))

    def _rejected(self, best: Engine | None) -> tuple[Option, ...]:
        others = sorted((engine for engine in self.engines if engine is not best), key=lambda engine: engine.seconds)
        rival = best.seconds if best else math.inf
        return tuple(_option(e, e.obstacle or why_not(e.seconds, e.memory, rival, current())) for e in others)


def check_method(method: str, allowed: tuple[str, ...] = METHODS) -> None:
    check_choice("exact method" if allowed == METHODS else "method", method, allowed)


def plan(problem: Problem, question: Question, method: str, is_thorough: bool = False) -> Offers:
    """Lifting is priced first unless the model is small, and nothing is grounded that a lifted answer would beat."""
    check_method(method)
    settings, engines = current(), list[Engine]()
    asked = problem.with_factors([question.query_factor(0)]) if question.query is not None else None
    leaves = guess_leaves(problem) + (guess_leaves(asked) if asked else 0)
    grounding = leaves * (SECONDS_A_LEAF + SECONDS_TO_ORDER_A_LEAF)
    can_ground = grounding <= settings.max_seconds or leaves <= FEW_LEAVES

    def fitting() -> list[Engine]:
        fits = (e for e in engines if e.seconds <= settings.max_seconds and e.memory <= settings.memory)
        return sorted(fits, key=lambda engine: engine.seconds)

    def best() -> float:
        return min((engine.seconds for engine in fitting()), default=math.inf)

    makers: dict[str, Callable[[], Engine]] = {
        Lifted.method: lambda: Lifted(problem, question, math.inf if is_thorough else best()),
        Elimination.method: lambda: Elimination(problem, question, best()),
        Enumeration.method: lambda: Enumeration(problem, question),
    }
    names = sorted(makers, key=lambda name: name == Lifted.method and leaves <= FEW_LEAVES)
    for name in names if method == "auto" else [method]:
        if best() <= QUICK_SECONDS and not is_thorough:
            break
        if name != Lifted.method and (not can_ground or (grounding > best() and leaves > FEW_LEAVES)):
            engines.append(
                _Unpriced(problem, question, name, f"grounding would take about {leaves:.2g} atoms in formulas")
            )
            continue
        try:
            engines.append(makers[name]())
        except TooLargeError as error:
            engines.append(_Unpriced(problem, question, name, reason_for(error)))
            can_ground &= name == Lifted.method
    return Offers(engines, fitting(), can_ground)


def _option(engine: Engine, reason: str) -> Option:
    return Option(engine.method, "", engine.seconds, engine.memory, engine.width, engine.largest_table, reason)
