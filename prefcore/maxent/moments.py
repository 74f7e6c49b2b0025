"""log Z and the moments of the conditionals' counts, for any weights, from the cheapest exact engine."""

from collections.abc import Callable, Collection

from prefcore._base.arrays import Reals
from prefcore._base.limits import current
from prefcore._entropy.evaluators import Classes, by_differences
from prefcore._entropy.newton import Point
from prefcore._kernels.core.runs import OverBudget
from prefcore.errors import TooLargeError
from prefcore.maxent.conditionals import weighted
from prefcore.relational.engines.base import Engine, Goal, Question
from prefcore.relational.engines.elimination import Elimination
from prefcore.relational.engines.enumeration import Enumeration
from prefcore.relational.engines.lifted import Lifted
from prefcore.relational.planner import plan
from prefcore.relational.representation.problem import Factor, Problem
from prefcore.relational.representation.terms import Test, all_leaves

ENGINES = (Enumeration.method, Lifted.method, Elimination.method)
QUICK_SECONDS = 0.1
EVALUATIONS = 20


class EngineFailed(Exception):
    """The arguments are its name, and the bytes that it turned out to need."""


def evaluator_for(
    problem: Problem, needs_classes: bool, failed: Collection[str]
) -> tuple[str, Callable[[Reals], Point]]:
    """The problem counts only the conditionals' factors. It is enumerated once, or else solved for each point."""
    offers, question = [], Question(Goal.COVARIANCE)
    costs: list[tuple[float, Engine]] = []
    for method in ENGINES[: 1 if needs_classes else None]:
        if method in failed:
            continue
        if costs and min(cost for cost, _ in costs) <= (
            QUICK_SECONDS if method == Lifted.method else 10 * QUICK_SECONDS
        ):
            break
        if method == Enumeration.method and not needs_classes and _atoms_in_use(problem) > 2000:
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
    try:
        if isinstance(engine, Enumeration):
            return engine.method, Classes(*engine.classes())
    except OverBudget as error:
        raise EngineFailed(engine.method, error.args[0]) from None

    def factors(weights: Reals) -> list[Factor]:
        return [*weighted(list(problem.factors[: problem.counted]), weights), *problem.factors[problem.counted :]]

    def lifted(weights: Reals) -> Point:
        assert isinstance(engine, Lifted)
        log_total, means, covariance = engine.moments_for(factors(weights))
        return Point(log_total, means, lambda: covariance)

    def eliminated(weights: Reals) -> Point:
        assert isinstance(engine, Elimination)
        return by_differences(lambda own: engine.total_and_counts(factors(own)), weights)

    def evaluate(weights: Reals) -> Point:
        return lifted(weights) if isinstance(engine, Lifted) else eliminated(weights)

    return engine.method, evaluate


def _atoms_in_use(problem: Problem) -> int:
    parts = [leaf for f in problem.factors for leaf in (f.atoms if f.formula is None else all_leaves(f.formula))]
    return sum(map(problem.unknowns, {leaf.predicate.name for leaf in parts if isinstance(leaf, Test)}))
