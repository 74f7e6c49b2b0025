"""Find the weights of the maximum-entropy distribution, or the conditionals that rule one out."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._base.limits import check_memory
from prefcore._entropy import newton
from prefcore._entropy.evaluators import Classes
from prefcore._entropy.solutions import ROUGH_TOL, ZERO_LOG, Conflict, Found, find_weights, solved_or_blamed
from prefcore._kernels.core.runs import OverBudget
from prefcore.errors import TooLargeError
from prefcore.logic.formulas import Formula
from prefcore.maxent import gis, joint
from prefcore.maxent.conditionals import Rule, weighted
from prefcore.maxent.moments import EngineFailed, evaluator_for
from prefcore.relational.engines.base import NoWorld
from prefcore.relational.grounding.network import Ground, ground
from prefcore.relational.representation.problem import Factor, Problem, formula_factor
from prefcore.relational.representation.terms import free_variables


class Solution(NamedTuple):
    weights: Reals  # for each conditional
    factors: list[Factor]  # two for each
    achieved: Reals
    steps: int
    engine: str
    has_forced_zeros: bool
    is_on_boundary: bool  # some worlds are ruled out, exactly or only in the limit
    joint: Reals | None  # each world's log weight, if they are few


def solve(prior: Problem, rules: Sequence[Rule], method: str, tol: float, stop: str) -> Solution:
    subject = "distribution" + (" that the prior allows" if prior.factors else "")
    attempt = partial(_solve, prior, method="newton", tol=ROUGH_TOL, stop="")
    return solved_or_blamed(partial(_solve, prior, rules, method, tol, stop), attempt, rules, Rule.cited, subject)


def _solve(prior: Problem, rules: Sequence[Rule], method: str, tol: float, stop: str) -> Solution:
    probabilities, own = np.array([rule.probability for rule in rules]), [f for rule in rules for f in rule.factors()]
    problem, spread = prior.with_factors([*own, *prior.factors], len(own)), newton.spreading(probabilities)
    engine, found = _on_some_engine(
        problem, probabilities, method, 1e-10 if method == "gis" else tol, _least_log(prior)
    )
    (_, weights, point, steps), evaluate, away, is_on_boundary = found
    if method == "gis" and isinstance(evaluate, Classes) and point.means.reshape(-1, 2).any(axis=1).all():
        groundings = np.array([_groundings(prior, rule) for rule in rules])
        weights, steps = gis.iterate(evaluate, probabilities, groundings, tol, stop)
        point = evaluate(spread @ weights)
    else:
        found.check(probabilities, tol)
    if away.any():
        most = float(np.abs(spread @ weights) @ [_most_groundings(factor.formula) for factor in own])
        weights = weights + away * (ZERO_LOG + most - _least_log(prior))
    factors, logs = weighted(own, spread @ weights), None
    if isinstance(evaluate, Classes) and joint.is_small(problem):
        logs = joint.joint_logs(ground(problem), [*factors, *prior.factors])
    achieved = newton.achieved(point.means)
    return Solution(weights, factors, achieved, steps, engine, bool(away.any()), is_on_boundary, logs)


def _on_some_engine(problem: Problem, probabilities: Reals, method: str, tol: float, least: float) -> tuple[str, Found]:
    """The cheapest, or the next if it turns out to need too much memory."""
    failed: dict[str, float] = {}
    while True:
        try:
            engine, evaluate = evaluator_for(problem, method == "gis", failed)
            return engine, find_weights(evaluate, probabilities, tol, least)
        except NoWorld:
            raise Conflict(False) from None
        except EngineFailed as error:
            failed[error.args[0]] = error.args[1]
        except OverBudget as error:
            failed[engine] = error.args[0]
        except TooLargeError:
            if failed:
                check_memory(min(failed.values()), "the knowledge base")
            raise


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
