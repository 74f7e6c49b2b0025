"""log Z and the moments of the conditionals' counts, for any weights, from the cheapest exact engine."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from prefcore.errors import TooLargeError
from prefcore.factors.networks import Reals
from prefcore.maxent.conditionals import weighted
from prefcore.maxent.newton import Point
from prefcore.options import current
from prefcore.relational.engines.base import Engine, Goal, Question
from prefcore.relational.engines.elimination import Elimination
from prefcore.relational.engines.enumeration import Enumeration
from prefcore.relational.engines.lifted import Lifted
from prefcore.relational.planner import plan
from prefcore.relational.problem import Factor, Problem

ENGINES = (Enumeration.method, Lifted.method, Elimination.method)
QUICK_SECONDS = 0.1
EVALUATIONS = 20
NUDGE = 1e-6


@dataclass(frozen=True)
class Classes:
    """Worlds with the same counts [class, feature], and each class's log weight before the conditionals'."""

    counts: Reals
    logs: Reals

    def __call__(self, weights: Reals) -> Point:
        logs = self.logs + self.counts @ weights
        chances = np.exp(logs - logs.max())
        total = chances.sum()
        chances /= total
        means = chances @ self.counts
        return Point(
            logs.max() + math.log(total), means, lambda: (gaps := self.counts - means).T @ (gaps * chances[:, None])
        )


def evaluator_for(problem: Problem, needs_classes: bool) -> tuple[str, Callable[[Reals], Point]]:
    """The problem counts only the conditionals' factors. It is enumerated once, or else solved for each point."""
    offers, question = [], Question(Goal.COVARIANCE)
    costs: list[tuple[float, Engine]] = []
    for method in ENGINES[: 1 if needs_classes else None]:
        if costs and min(cost for cost, _ in costs) <= (
            QUICK_SECONDS if method == Lifted.method else 10 * QUICK_SECONDS
        ):
            break
        if method == Enumeration.method and not needs_classes and sum(map(problem.unknowns, problem.predicates)) > 2000:
            continue  # too many to be worth grounding
        offers.append(plan(problem, Question(Goal.COUNTS) if method == Elimination.method else question, method))
        for engine in offers[-1].fitting:
            runs = {Lifted.method: EVALUATIONS, Elimination.method: EVALUATIONS * problem.counted}.get(method, 1)
            costs.append((runs * (engine.seconds + 0.002), engine))
    costs = [(cost, engine) for cost, engine in costs if cost <= current().max_seconds]
    if not costs:
        reasons = "".join(
            f"\n  {each.describe().components[0].chosen or each.describe().components[0].rejected[0]}"
            for each in offers
        )
        hint = '\nmethod="newton" can also lift, or eliminate.' if needs_classes else ""
        raise TooLargeError(f"the knowledge base is too large for the many exact runs that it takes:{reasons}{hint}")
    engine = min(costs, key=lambda each: each[0])[1]
    if isinstance(engine, Enumeration):
        return engine.method, Classes(*engine.classes())

    def factors(weights: Reals) -> list[Factor]:
        return [*weighted(list(problem.factors[: problem.counted]), weights), *problem.factors[problem.counted :]]

    def lifted(weights: Reals) -> Point:
        assert isinstance(engine, Lifted)
        log_total, means, covariance = engine.moments_for(factors(weights))
        return Point(log_total, means, lambda: covariance)

    def eliminated(weights: Reals) -> Point:
        """The covariance only steers the steps, so differences of exact means will do."""
        assert isinstance(engine, Elimination)
        log_total, means = engine.total_and_counts(factors(weights))

        @cache
        def covariance() -> Reals:
            nudged = np.array(
                [engine.total_and_counts(factors(weights + step))[1] for step in NUDGE * np.eye(len(means))]
            ).reshape(len(means), len(means))
            return np.asarray(((slopes := (nudged - means) / NUDGE) + slopes.T) / 2)

        return Point(log_total, means, covariance)

    return engine.method, lifted if isinstance(engine, Lifted) else eliminated
