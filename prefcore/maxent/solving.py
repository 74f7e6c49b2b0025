"""Find the weights of the maximum-entropy distribution, or the conditionals that rule one out."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from prefcore.errors import ConvergenceError, InconsistentError, TooLargeError, listed
from prefcore.factors.networks import Reals
from prefcore.logic.formulas import Formula
from prefcore.maxent import gis, joint, newton
from prefcore.maxent.conditionals import Rule, weighted
from prefcore.maxent.moments import Classes, evaluator_for
from prefcore.maxent.newton import Ending
from prefcore.options import current
from prefcore.relational.engines.base import NoWorld
from prefcore.relational.grounding import Ground, ground
from prefcore.relational.problem import Factor, Problem, formula_factor
from prefcore.relational.terms import free_variables

SHRINKING_SECONDS = 20.0
ZERO_LOG = 1500.0  # how far below the others a world is put if it must have no probability


class Solution(NamedTuple):
    weights: Reals  # for each conditional
    factors: list[Factor]  # two for each
    achieved: Reals
    steps: int
    engine: str
    has_forced_zeros: bool
    is_on_boundary: bool  # some worlds are ruled out, exactly or only in the limit
    joint: Reals | None  # each world's log weight, if they are few


class _Conflict(Exception):
    """The argument is whether it is an antecedent that cannot keep any probability."""


def solve(prior: Problem, rules: Sequence[Rule], method: str, tol: float, stop: str) -> Solution:
    try:
        return _solve(prior, rules, method, tol, stop)
    except _Conflict as error:
        raise _inconsistency(prior, list(rules), error.args[0]) from None
    except ConvergenceError:  # a conflict may be plainer among fewer
        end = time.monotonic() + min(SHRINKING_SECONDS, current().max_seconds)
        for rest in ([other for other in rules if other is not rule] for rule in rules if time.monotonic() < end):
            with suppress(ConvergenceError, TooLargeError):
                try:
                    _solve(prior, rest, "newton", 1e-7, "")
                except _Conflict as error:
                    raise _inconsistency(prior, rest, error.args[0]) from None
        raise


def _solve(prior: Problem, rules: Sequence[Rule], method: str, tol: float, stop: str) -> Solution:
    probabilities, own = np.array([rule.probability for rule in rules]), [f for rule in rules for f in rule.factors()]
    problem, spread = prior.with_factors([*own, *prior.factors], len(own)), newton.spreading(probabilities)
    try:
        engine, evaluate = evaluator_for(problem, method == "gis")
        result = newton.solve(evaluate, probabilities, 1e-10 if method == "gis" else tol, _least_log(prior))
    except NoWorld:
        raise _Conflict(False) from None
    away, is_on_boundary = np.zeros(len(rules)), result.ending is Ending.ON_BOUNDARY
    if result.ending is not Ending.SETTLED and isinstance(evaluate, Classes):
        evaluate, away = _on_support(evaluate, spread)
        result = newton.solve(evaluate, probabilities, tol, -math.inf)
        is_on_boundary = bool(away.any())
    elif result.ending in (Ending.VACUOUS, Ending.IMPOSSIBLE):
        raise _Conflict(result.ending is Ending.VACUOUS)
    weights, steps, means = result.weights, result.steps, result.point.means
    if method == "gis" and isinstance(evaluate, Classes) and result.point.means.reshape(-1, 2).any(axis=1).all():
        weights, steps = gis.iterate(
            evaluate, probabilities, np.array([_groundings(prior, r) for r in rules]), tol, stop
        )
        means = evaluate(spread @ weights).means
    elif (error := np.abs(newton.achieved(means) - probabilities).max(initial=0)) > tol:
        raise ConvergenceError(
            f"Newton's method stopped after {steps} steps with a conditional {error:.1e} from its probability, "
            f"and tol is {tol:g}. "
            "The conditionals may be at the edge of what is consistent, an antecedent may be rarer than 1e-295, "
            "or max_seconds may have passed."
        )
    if away.any():
        most = float(np.abs(spread @ weights) @ [_most_groundings(factor.formula) for factor in own])
        weights = weights + away * (ZERO_LOG + most - _least_log(prior))
    factors, logs = weighted(own, spread @ weights), None
    if isinstance(evaluate, Classes) and joint.is_small(problem):
        logs = joint.joint_logs(ground(problem), [*factors, *prior.factors])
    return Solution(weights, factors, newton.achieved(means), steps, engine, bool(away.any()), is_on_boundary, logs)


def _on_support(classes: Classes, spread: Reals) -> tuple[Classes, Reals]:
    from prefcore.maxent.support import find_support  # it imports HiGHS

    is_kept, away = find_support(classes.counts @ spread)
    counts = classes.counts[is_kept]
    if not is_kept.any() or not (counts[:, ::2] + counts[:, 1::2]).any(axis=0).all():
        raise _Conflict(bool(is_kept.any()))
    return Classes(counts, classes.logs[is_kept]), away


def _least_log(prior: Problem) -> float:
    """No world that the prior allows weighs less."""
    least = (float(factor.logs.min(where=np.isfinite(factor.logs), initial=0)) for factor in prior.factors)
    return sum(log * math.prod(len(v.domain) for v in f.variables) for log, f in zip(least, prior.factors, strict=True))


def _most_groundings(formula: Formula | None) -> float:
    return math.prod(float(len(variable.domain)) for variable in (() if formula is None else free_variables(formula)))


def _groundings(prior: Problem, rule: Rule) -> float:
    """Those that meet the constraint."""
    every = _most_groundings(rule.factors()[0].formula)
    if rule.constraint is None or not every:
        return every
    counts = Ground(prior.with_factors([formula_factor(rule.constraint, 0)])).settled[0]
    return every * float(counts[0, 1] / counts.sum())


def _inconsistency(prior: Problem, conflict: list[Rule], is_vacuous: bool) -> InconsistentError:
    end, is_minimal = time.monotonic() + SHRINKING_SECONDS, True
    for rule in list(conflict):
        rest, is_decided = [other for other in conflict if other is not rule], False
        with suppress(ConvergenceError, TooLargeError):
            try:
                is_decided = time.monotonic() < end and bool(_solve(prior, rest, "newton", 1e-7, ""))
            except _Conflict as error:
                conflict, is_vacuous, is_decided = rest, error.args[0], True
        is_minimal &= is_decided
    if not conflict:
        return InconsistentError("the prior allows no world")
    reason = " while each antecedent keeps some probability" if is_vacuous else ""
    lead = "no distribution" + (" that the prior allows" if prior.factors else "")
    cited = listed([rule.cited() for rule in conflict], 20, "; ")
    caveat = "" if is_minimal else " (fewer of them may conflict)"
    return InconsistentError(f"{lead} meets {'all of ' * (len(conflict) > 1)}{cited}{reason}{caveat}")
