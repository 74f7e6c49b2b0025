"""Find the weights of the maximum-entropy distribution, or the conditionals that rule one out."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._entropy.conflicts import ROUGH_TOL, solved_or_blamed
from prefcore._entropy.solutions import Found, find_weights, holding_depth
from prefcore._entropy.worlds import Worlds
from prefcore.errors import ConvergenceError, TooLargeError
from prefcore.maxent import gis
from prefcore.maxent.conditionals import Rule
from prefcore.maxent.engines import Engines
from prefcore.maxent.parts import atoms_in, unlinked
from prefcore.relational.representation.problem import Factor, Problem

GIS_SUPPORT_TOL = 1e-10


class Prior(NamedTuple):
    """Its first factors are formulas that have a weight in `away`. It allows just the worlds that score 0 by those."""

    problem: Problem
    away: Reals


class Settings(NamedTuple):
    method: str
    tol: float
    stop: str
    allows_rounding: bool  # to keep the conditionals further off than `tol`


@dataclass
class Solution:
    """The features are the two of each conditional, and then the prior's formulas that force zeros."""

    prior: Prior
    weights: Reals  # of each conditional, with enough to hold its forced zeros
    residuals: Reals
    finite: Reals  # the features' weights on the worlds that are left
    away: Reals  # weights that give those a score of 0, and the others -1 or less
    depths: Reals  # for each feature, a multiple of `away` that leaves the others no probability to speak of
    entropy: float  # only where there is no prior
    steps: int = 0
    engines: dict[str, None] = field(default_factory=dict)


class _Part(NamedTuple):
    rules: list[int]
    factors: list[int]  # of the prior


def solve(prior: Prior, rules: Sequence[Rule], settings: Settings) -> Solution:
    return _Solver(prior, rules, settings).solve()


class _Solver:
    def __init__(self, prior: Prior, rules: Sequence[Rule], settings: Settings) -> None:
        self._prior = prior
        self._rules = rules
        self._settings = settings
        self._atoms = [atoms_in(rule.factors[0]) for rule in rules] + [*map(atoms_in, prior.problem.factors)]
        features = 2 * len(rules) + len(prior.away)
        self._solution = Solution(
            prior=prior,
            weights=np.zeros(len(rules)),
            residuals=np.zeros(len(rules)),
            finite=np.zeros(features),
            away=np.zeros(features),
            depths=np.zeros(features),
            entropy=log_worlds(prior.problem),
        )

    def solve(self) -> Solution:
        """A conflict in any part comes before a failure in another."""
        ground, lifted = unlinked(self._atoms)
        ground = [items for items in ground if self._matters(items)]
        queue = [items for items in lifted if self._matters(items)]
        try:  # together they are one network, and cost no more than a large part would
            if ground:
                self._solve_or_blame(sorted(chain(*ground)))
        except (ConvergenceError, TooLargeError):
            if len(ground) == 1 and ground[0][0] < len(self._rules) and not queue:
                raise
            queue += ground
        failure: Exception | None = None
        for items in queue:
            try:
                self._solve_or_blame(items)
            except (ConvergenceError, TooLargeError) as error:
                if items[0] < len(self._rules):
                    failure = failure or error
        if failure:
            raise failure
        return self._solution

    def _matters(self, items: list[int]) -> bool:
        """A part of the prior that no conditional touches matters only if it may allow no world, or forces zeros."""
        first = len(self._rules)
        return items[0] < first + len(self._prior.away) or any(
            self._prior.problem.factors[item - first].has_zeros for item in items
        )

    def _solve_or_blame(self, items: list[int]) -> None:
        first = len(self._rules)
        part = _Part([item for item in items if item < first], [item - first for item in items if item >= first])
        subject = "distribution" + (" that the prior allows" if self._prior.problem.factors else "")
        solved_or_blamed(
            partial(self._solve_part, part),
            lambda rules: self._found(self._problem(part._replace(rules=rules)), part._replace(rules=rules), ROUGH_TOL),
            part.rules,
            lambda rule: self._rules[rule].cited(),
            subject,
        )

    def _held(self, part: _Part) -> list[int]:
        return [factor for factor in part.factors if factor < len(self._prior.away)]

    def _problem(self, part: _Part) -> Problem:
        """On just the predicates that it uses."""
        whole = self._prior.problem
        factors = [factor for rule in part.rules for factor in self._rules[rule].factors]
        factors += [whole.factors[factor] for factor in part.factors]
        items = [*part.rules, *(len(self._rules) + factor for factor in part.factors)]
        predicates = {atom.predicate.name: atom.predicate for item in items for atom in self._atoms[item]}
        facts = {name: whole.facts[name] for name in predicates}
        return Problem(predicates, tuple(factors), facts, 2 * len(part.rules) + len(self._held(part)))

    def _found(self, problem: Problem, part: _Part, tol: float, is_gis: bool = False) -> tuple[str, Worlds, Found]:
        """With the engine, and all the worlds, even those that the prior forces to zero."""
        probabilities = np.array([self._rules[rule].probability for rule in part.rules])
        held = np.append(np.zeros(2 * len(part.rules)), self._prior.away[self._held(part)])
        least_log = -log_range(problem.factors, lowest_only=True)
        engines = Engines(problem, gis.engines_for(problem)) if is_gis else Engines(problem)
        candidates: Iterator[tuple[str, Worlds]] = engines.written_down()
        for name, whole in candidates if is_gis else chain(candidates, engines.run_afresh()):
            with suppress(TooLargeError):
                face = whole.face(held) if held.any() else None
                found = find_weights(face.worlds if face else whole, probabilities, tol, least_log)
                found.check(max(tol, found.floor) if self._settings.allows_rounding else tol)
                return name, whole, found
        raise engines.refusal('\nmethod="newton" can also lift.' if is_gis else "")

    def _solve_part(self, part: _Part) -> None:
        method, tol, stop, _ = self._settings
        problem = self._problem(part)
        is_gis = method == "gis" and bool(part.rules)
        engine, whole, found = self._found(problem, part, GIS_SUPPORT_TOL if is_gis else tol, is_gis)
        if is_gis:
            found = gis.iterate(found, problem, [self._rules[rule] for rule in part.rules], tol, stop)
        conditions = found.support.conditions
        finite = conditions.spread(found.weights)
        away = conditions.spread(found.support.away)
        if held := self._held(part):
            regained = max(float(whole.best(away) @ away), 0)  # by worlds that the prior has dropped
            away[-len(held) :] = self._prior.away[held] * (1 + math.ceil(regained - 1e-6))
        depth = holding_depth(whole, finite, away, found.point)
        features = [2 * rule + side for rule in part.rules for side in (0, 1)]
        features += [2 * len(self._rules) + factor for factor in held]
        solution = self._solution
        solution.weights[part.rules] = conditions.padded(found.weights + depth * found.support.away)
        solution.residuals[part.rules] = conditions.residuals(found.point)
        solution.finite[features] = finite
        solution.away[features] = away
        solution.depths[features] = depth
        solution.entropy += found.point.log_total - float(finite @ np.exp(found.point.log_means)) - log_worlds(problem)
        solution.steps = max(solution.steps, found.steps)
        if part.rules:
            solution.engines[engine] = None


def log_worlds(problem: Problem) -> float:
    """The log of their number."""
    return math.fsum(problem.unknowns(name) * math.log(max(own.size, 1)) for name, own in problem.predicates.items())


def log_range(factors: Sequence[Factor], lowest_only: bool = False) -> float:
    """A bound on how far the log weights of two possible worlds can differ, or on how far one is below zero."""
    total = 0.0
    for factor in factors:
        logs = [0.0, *(log for log in factor.logs.ravel().tolist() if log > -math.inf)]
        spread = -min(logs) if lowest_only else max(logs) - min(logs)
        total += spread * math.prod(float(len(variable.domain)) for variable in factor.variables)
    return total
