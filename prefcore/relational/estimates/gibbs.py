"""The method "gibbs": chains on the ground network."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Reals
from prefcore._kernels.core.runs import Run
from prefcore._runtime.budgets import Target
from prefcore._sampling import annealing, chains
from prefcore._sampling.intervals import shifted
from prefcore._sampling.walks import Tally
from prefcore.errors import ConvergenceError
from prefcore.factors.gibbs import NetworkWalk, make_walk
from prefcore.factors.traps import find_traps
from prefcore.logic.formulas import Formula
from prefcore.relational.engines.base import Goal, Question
from prefcore.relational.grounding.network import Ground, Tables, features_of, ground
from prefcore.relational.inference import by_atom, check_table, inconsistency
from prefcore.relational.representation.problem import Problem
from prefcore.relational.representation.signature import Predicate
from prefcore.results import Estimate, exact_estimate

NAME = "gibbs"
NO_WORLD = (
    "no chain found a world that satisfies the hard formulas and the evidence. There may be none, "
    "or it may take more time."
)


class ValueTally(NamedTuple):
    """Whether each of a run of variables has each value."""

    span: slice
    size: int

    def zeros(self, size: int, chains: int) -> NDArray[Any]:
        return np.zeros((self.span.stop - self.span.start, self.size, chains), np.int32)

    def entries(self, size: int) -> int:
        return int(self.span.stop - self.span.start) * self.size

    def add(self, seen: Indices, totals: NDArray[Any], run: Run) -> None:
        for value in range(self.size):
            totals[:, value] += (seen[:, self.span] == value).sum(axis=0, dtype=np.int32)


class OutcomeTally(NamedTuple):
    """The share of a variant's open groundings that have each outcome. Factor f's start at firsts[f]."""

    tables: list[Tables]
    firsts: list[int]
    outcomes: list[int]
    groundings: Reals  # for each total

    def zeros(self, size: int, chains: int) -> NDArray[Any]:
        return np.zeros((len(self.groundings), chains))

    def entries(self, size: int) -> int:
        return len(self.groundings) + sum(each.scopes.size for each in self.tables)

    def add(self, seen: Indices, totals: NDArray[Any], run: Run) -> None:
        counts, chains = np.zeros(totals.size), totals.shape[1]
        for each in self.tables:
            firsts = self.firsts[each.factor] + each.variants[:, None] * self.outcomes[each.factor]
            for steps in np.array_split(seen, 1 + len(seen) * each.scopes.size // 100_000):
                outcomes = each.pattern[tuple(steps[:, column] for column in each.scopes.T)]
                counts += np.bincount(((firsts + outcomes) * chains + np.arange(chains)).ravel(), minlength=len(counts))
        totals += counts.reshape(totals.shape) / np.maximum(self.groundings, 1)[:, None]


def guess_seconds(problem: Problem, question: Question, target: Target) -> float:
    if not len((whole := ground(problem)).ids):
        return math.inf
    walk = _walk(whole)
    if question.goal is Goal.TOTAL:
        return annealing.guess_seconds(walk, walk.size, target)
    return chains.guess_seconds(walk, target)


def log_total(problem: Problem, target: Target) -> Estimate[float]:
    whole = _possible(ground(problem))
    if not len(whole.ids):
        return shifted(exact_estimate(0.0, NAME), whole.log_outside)
    walk = _walk(whole)
    check = annealing.Check(walk, find_traps(walk, target))
    if not (found := annealing.estimate_log_ratio(walk, walk.draw, check, target, NAME)):
        raise ConvergenceError(NO_WORLD)
    return shifted(found, walk.log_start + whole.log_outside)


def probability(problem: Problem, query: Formula, target: Target) -> Estimate[float]:
    factor = Question(Goal.QUERY, query).query_factor(0)
    whole = Ground(problem.with_factors([*problem.factors, factor]))
    found = _outcome_counts(
        whole, range(len(problem.factors), len(problem.factors) + 1), target, lambda c: c[-1][0, 1:]
    )
    value, low, high = (float(np.minimum(each, 1)[0]) for each in (found.value, found.low, found.high))
    return Estimate(value, low, high, NAME, found.converged, found.guarantee)


def counts(problem: Problem, target: Target) -> Estimate[Reals]:
    return _outcome_counts(ground(problem), range(problem.counted), target, lambda each: features_of(problem, each))


def marginals(problem: Problem, predicate: Predicate, target: Target) -> Estimate[Reals]:
    check_table(predicate, 3)
    whole = ground(problem)
    span = whole.span(predicate)

    def spread_out(shares: Reals) -> Reals:
        chances = whole.chances(predicate, None)
        chances[whole.keys(predicate)] = shares
        return np.asarray(by_atom(predicate, chances), np.float64)

    return _mapped(_means(whole, ValueTally(span, predicate.size), span.stop > span.start, target), spread_out)


def _outcome_counts(
    whole: Ground, factors: range, target: Target, read: Callable[[list[Reals]], Reals]
) -> Estimate[Reals]:
    tables, shapes = [each for each in whole.tables if each.factor in factors], [each.shape for each in whole.settled]
    groundings = [np.zeros(shape) for shape in shapes]
    for each in tables:
        groundings[each.factor] += np.bincount(each.variants, minlength=shapes[each.factor][0])[:, None]
    firsts = np.cumsum([0, *map(math.prod, shapes)]).tolist()
    tally = OutcomeTally(
        tables, firsts, [shape[1] for shape in shapes], np.concatenate([[], *map(np.ravel, groundings)])
    )

    def with_settled(shares: Reals) -> Reals:
        parts = np.split(shares * tally.groundings, firsts[1:-1])
        return read(
            [settled + part.reshape(settled.shape) for settled, part in zip(whole.settled, parts, strict=False)]
        )

    return _mapped(_means(whole, tally, bool(tables), target), with_settled)


def _means(whole: Ground, tally: Tally, is_open: bool, target: Target) -> Estimate[Reals]:
    _possible(whole)
    if not is_open:
        nothing = tally.zeros(0, 1)[..., 0].astype(np.float64)
        return Estimate(nothing, nothing, nothing, NAME, True, "exact")
    if not (found := chains.estimate_means(walk := _walk(whole), tally, target, NAME, find_traps(walk, target))):
        raise ConvergenceError(NO_WORLD)
    return found


def _mapped(found: Estimate[Reals], change: Callable[[Reals], Reals]) -> Estimate[Reals]:
    return replace(found, value=change(found.value), low=change(found.low), high=change(found.high))


def _possible(whole: Ground) -> Ground:
    has_empty_table = (
        len(whole.ids) and np.isinf(np.maximum.reduceat(whole.network.logs, whole.network.entry_starts[:-1])).any()
    )
    if whole.log_outside == -math.inf or has_empty_table:
        raise inconsistency(whole.problem)
    return whole


def _walk(whole: Ground) -> NetworkWalk:
    return whole.problem.remembered(NetworkWalk, lambda: make_walk(whole.network))
