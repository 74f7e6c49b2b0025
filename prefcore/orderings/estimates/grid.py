"""The method "grid": cut the positions into bins, eliminate, and extrapolate to infinitely many bins.

With N bins the total is a polynomial in 1 / N, whose constant term is the true one.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from itertools import permutations
from typing import NamedTuple, NoReturn

import numpy as np

from prefcore._base.arrays import Indices, Reals
from prefcore._base.limits import current
from prefcore._kernels.core.magnitude import Magnitude
from prefcore._kernels.core.runs import OverBudget, Run
from prefcore._kernels.graphs.pair_graphs import adjacency
from prefcore._runtime.budgets import Target
from prefcore._runtime.jobs import OutOfTime
from prefcore.errors import TooLargeError
from prefcore.factors.elimination import Elimination, Scopes, Tables, find_elimination
from prefcore.factors.elimination_orders import Graph
from prefcore.orderings.planning.reduction import has_useful_closure, without_decided_pairs
from prefcore.orderings.representation.problem import Clause, Problem
from prefcore.results import Estimate

BINS = (4, 6, 8, 10, 12, *(step << shift for shift in range(2, 11) for step in (4, 5, 6, 7)))
FIRST_ROUND = 4
WINDOW = 9  # the latest totals that an extrapolation goes through
TYPICAL_BINS = 24
MAX_WIDTH = 6
MAX_SCOPE = 5
# Where ties outweigh the truth, the logarithm drifts by a steady step. Only far smaller steps mean convergence.
MAX_TRUSTED_ERROR = 1e-3


class Grid(NamedTuple):
    """A problem in which every element has a term, as discrete factors."""

    problem: Problem
    elimination: Elimination
    logs: Reals
    log_starts: "np.typing.NDArray[np.intp]"

    def seconds(self, bins: float) -> float:
        return self.elimination.seconds(bins) + sum(2e-8 * bins**arity for arity in self._arities()) + 5e-5

    def memory(self, bins: float) -> float:
        return self.elimination.memory(bins) + 16.0 * bins ** max(self._arities())

    def mean_weight(self, bins: int, run: Run) -> Magnitude:
        arities, problem = self._arities(), self.problem
        patterns = [_tie_pattern(bins, arity) for arity in arities]
        start_of = np.zeros(MAX_SCOPE + 1, np.intp)
        start_of[arities] = np.cumsum([0, *map(len, patterns)])[:-1]
        starts = start_of[[2, *(len(clause.scope) for clause in problem.clauses)]]
        starts = np.append(np.full(len(problem.first), starts[0]), starts[1:])
        tables = Tables(np.concatenate(patterns), starts, self.logs, self.log_starts)
        total = self.elimination.total_weight(np.full(problem.size, bins, np.int32), tables, run)
        return total / Magnitude(bins) ** problem.size

    def _arities(self) -> list[int]:
        return sorted({2, *(len(clause.scope) for clause in self.problem.clauses)})


def typical_seconds(problem: Problem) -> float:
    grid = make_grid(problem.without_loose_elements()) if len(problem.first) or problem.clauses else None
    return sum(grid.seconds(bins) for bins in BINS if bins <= TYPICAL_BINS) if grid else math.inf


def log_total(problem: Problem, target: Target) -> Estimate[float] | None:
    """For an unscaled problem in which every element has a term. None if it is too wide."""
    if not (grid := make_grid(problem)) or not (log := _log_ratio([grid], target)):
        return None
    orderings = Magnitude.factorial(problem.size).log()
    value, error = log[0] + orderings, log[1] + 4e-16 * (abs(log[0]) + orderings)
    return Estimate(value, value - error, min(value + error, orderings + 1e-9), "grid", error <= target.tol, "none")


def probability(problem: Problem, event: Problem, target: Target) -> Estimate[float] | None:
    """For an event with some terms, on an unscaled problem. None if they are too wide."""
    above, below = (
        (has_useful_closure(each) and without_decided_pairs(each)) or each for each in (problem.times(event), problem)
    )
    grids = [make_grid(inner) for each in (above, below) if (inner := each.without_loose_elements()).size]
    if not all(grids) or not (log := _log_ratio([grid for grid in grids if grid], target)):
        return None
    value, low, high = (
        math.exp(min(log[0] + (above.scale / below.scale).log() + shift, 0)) for shift in (0, -log[1], log[1])
    )
    return Estimate(value, low, high, "grid", log[1] < math.inf and target.is_met(value, low, high), "none")


def unless_wider(by_grid: Estimate[float] | None, other: Estimate[float]) -> Estimate[float]:
    is_narrower = by_grid and by_grid.high - by_grid.low < min(other.high - other.low, 3 * MAX_TRUSTED_ERROR)
    return by_grid if by_grid and is_narrower and not other.converged else other


def refuse() -> NoReturn:
    raise TooLargeError(
        f'the method "grid" needs a treewidth of at most {MAX_WIDTH}, formulas on at most {MAX_SCOPE} elements, '
        'and the time and memory for its coarsest grids. method="mcmc" takes any model.'
    )


def make_grid(problem: Problem) -> Grid | None:
    clauses, pairs = problem.clauses, len(problem.first)
    if pairs > MAX_WIDTH * problem.size or any(len(clause.scope) > MAX_SCOPE for clause in clauses):
        return None
    arities = np.append(np.full(pairs, 2), np.array([len(clause.scope) for clause in clauses], np.intp))
    in_clauses = np.array([v for clause in clauses for v in clause.scope], np.int32)
    variables = np.append(np.stack([problem.first, problem.second], 1), in_clauses)
    scopes = Scopes(np.append(0, arities.cumsum()), variables)
    if not (elimination := find_elimination(scopes, Graph(*adjacency(problem.terms)), TYPICAL_BINS, MAX_WIDTH)):
        return None
    logs = [_mixed(np.array([0.5, 1, 0, 0]), problem.penalty[:, None]).ravel()]
    logs += [_mixed(_share_satisfied(clause.shape()), clause.penalty) for clause in clauses]
    return Grid(problem, elimination, np.concatenate(logs), np.append(0, (arities**arities).cumsum()))


def _log_ratio(grids: Sequence[Grid], target: Target) -> tuple[float, float] | None:
    """The log of the first's mean weight, less that of the second if any, and its error. None if no grid fits."""
    # Two ties are exact, so that 1 / N drops out, unless several terms compare the same two elements.
    lowest_power = 1 if any(grid.problem.clauses for grid in grids) else 2
    best, first = (math.inf, math.nan), None
    logs: list[list[float]] = []
    values: list[Reals] = []  # each grid's extrapolation, and then the ratio's
    signs = np.array([1, -1][: len(grids)])

    def is_adrift() -> bool:
        return best[0] > MAX_TRUSTED_ERROR

    for totals in _totals(grids, target, is_adrift):
        first = first or totals
        logs.append([(total / start).log() for total, start in zip(totals, first, strict=True)])
        weights = _extrapolation(BINS[: len(logs)][-WINDOW:], lowest_power)
        limits = weights @ logs[-WINDOW:]
        values.append(np.append(limits, limits @ signs))
        if len(values) < FIRST_ROUND:
            continue
        rounding = 2e-16 * np.abs(weights).sum() * (grids[0].problem.size + np.abs(limits).max() + 10)
        errors = (np.abs(np.diff(values[-4:], axis=0)) * [[1 / 20], [1 / 2], [2]]).max(axis=0)
        # Two totals can drift alike, and leave a steady ratio that is wrong.
        error = float(max(errors[-1], rounding)) if errors.max() <= MAX_TRUSTED_ERROR else math.inf
        best = (error, float(values[-1][-1])) if error <= best[0] else best
        if error <= max(target.tol, rounding):
            break
    if first is None:
        return None
    return best[1] + (first[0] / first[1] if len(first) > 1 else first[0]).log(), best[0]


def _totals(grids: Sequence[Grid], target: Target, is_adrift: Callable[[], bool]) -> Iterator[list[Magnitude]]:
    """For each number of bins in turn, as far as the budget goes."""
    at = 0
    with suppress(OutOfTime, OverBudget):
        while batch := BINS[at : at + (FIRST_ROUND if at == 0 else 2 // len(grids))]:
            costs = [sum(grid.seconds(bins) for grid in grids) for bins in batch]
            granted = target.budget.grant(sum(costs), math.inf if at > 16 and is_adrift() else 0)
            if at and sum(costs) > granted:
                batch, costs = batch[:1], costs[:1]
            memory = max(grid.memory(batch[-1]) for grid in grids)
            if sum(costs) > max(granted, 0.01 if at == 0 else 0) or memory > current().memory:
                return
            tasks = [partial(grid.mean_weight, bins) for bins in batch[::-1] for grid in grids[::-1]]
            totals = target.run(tasks, "grid", sum(costs), memory, must_finish=at == 0)[::-1]
            yield from (totals[i : i + len(grids)] for i in range(0, len(totals), len(grids)))
            at += len(batch)


def _extrapolation(bins: Sequence[int], lowest_power: int) -> Reals:
    """Weights that give the constant term of a function in the span of 1 and h ** k, from the lowest power up."""
    steps = bins[0] / np.array(bins, np.float64)
    gaps = steps[:, None] - steps + np.eye(len(bins))
    weights: Reals = 1 / (steps**lowest_power * gaps.prod(axis=1))
    return weights / math.fsum(weights)


def _mixed(share: Reals, penalty: Reals | float) -> Reals:
    """log(share + (1 - share) * exp(-penalty))"""
    with np.errstate(divide="ignore"):
        return np.asarray(np.logaddexp(np.log(share), np.log1p(-share) - penalty))


def _tie_pattern(bins: int, arity: int) -> Indices:
    """For each tuple of bins, a code for its order with ties: digit i counts those strictly before element i."""
    axes = np.indices((bins,) * arity, np.int32, sparse=True)
    code = np.zeros((bins,) * arity, np.int32)
    for own in axes:
        code *= arity
        for other in axes:
            code += other < own
    return code.ravel()


@cache
def _tie_breaks(arity: int) -> tuple[Indices, "np.typing.NDArray[np.bool_]"]:
    """All the orderings as places[element, ordering], and whether each code allows each of them."""
    places = np.array(list(permutations(range(arity))), np.int32).T
    digits = np.indices((arity,) * arity).reshape(arity, -1, 1)
    clashes = (digits[:, None] < digits) & (places[:, None, None] > places[:, None])
    return places, np.asarray(~clashes.any(axis=(0, 1)))


def _share_satisfied(shape: Clause) -> Reals:
    places, is_allowed = _tie_breaks(len(shape.scope))
    return np.asarray((is_allowed & shape.holds_in(places)).sum(axis=1) / is_allowed.sum(axis=1))
