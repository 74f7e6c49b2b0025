"""Exact parts of a problem that is too large as a whole: its cheap components, and a forest of its pairs."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Indices, Reals
from prefcore._base.limits import limited
from prefcore._kernels.core.magnitude import Magnitude
from prefcore._kernels.graphs.pair_graphs import spanning_forest
from prefcore._runtime.jobs import Job
from prefcore.orderings.engines.base import Goal
from prefcore.orderings.execution.log_partition import Execution
from prefcore.orderings.execution.samples import Sampler
from prefcore.orderings.planning.plan_cache import PlanCache
from prefcore.orderings.planning.planner import Decomposer, Planner
from prefcore.orderings.planning.plans import Leaf, Node, Product, Sum
from prefcore.orderings.representation.problem import ONE, Problem, side_by_side

MAX_RELAXED_SIZE = 2048  # past this, exact samples of the forest cost more than they save
LARGEST_TREE = 128
MAX_FIXED_PENALTY = 2.5  # a stronger soft pair, if it turns out to be outvoted, would trap the chains


class Remainder(NamedTuple):
    """A total is `known` times the totals of `parts`."""

    known: Magnitude
    parts: list[Problem]


def remainder_of(node: Node, weigh: Callable[[Leaf | Sum], Magnitude | None]) -> Remainder:
    """The parts of a plan for which `weigh` gives None."""
    if isinstance(node, Leaf | Sum):
        weight = weigh(node)
        return Remainder(ONE, [node.problem]) if weight is None else Remainder(weight, [])
    if not isinstance(node, Product):
        return Remainder(Magnitude(0), [])
    known, parts = node.multiplier(), []
    for _, branch in node.branches:
        inner = remainder_of(branch, weigh)
        known *= inner.known
        parts += inner.parts
    return Remainder(known, parts if known else [])


def decomposed(problem: Problem) -> Remainder:
    """Without the pairs that others decide, and cut in parallel and in series."""
    return remainder_of(Decomposer().plan(problem), lambda _: None)


def joined(parts: Sequence[Problem]) -> tuple[Magnitude, Problem]:
    """One problem, and what its total must be multiplied by to give the product of the parts' totals."""
    whole = side_by_side(parts)
    factor = math.prod((Magnitude.factorial(part.size) for part in parts), start=ONE)
    return factor / Magnitude.factorial(whole.size), whole


class Relaxation:
    """A forest of an unscaled problem's pairs, which the exact engines weigh and sample."""

    def __init__(self, problem: Problem) -> None:
        offered = np.empty(0, np.intp)
        if problem.size <= MAX_RELAXED_SIZE:
            offered = np.lexsort((_slack(problem), -problem.penalty))
            offered = offered[np.isinf(problem.penalty[offered]) | (problem.penalty[offered] <= MAX_FIXED_PENALTY)]
        self.is_fixed = spanning_forest(problem.terms, offered, LARGEST_TREE)
        self.is_whole = bool(self.is_fixed.all()) and not problem.clauses
        self._forest = problem.keeping_pairs(self.is_fixed).with_clauses((), ONE)
        self._cache = PlanCache()

    def total_weight(self) -> Magnitude:
        with self._planning(Goal.WEIGHT) as planner:
            return Execution(planner, Job()).weigh(self._forest)

    def sample(self, count: int, rng: "np.random.Generator") -> Indices:
        with self._planning(Goal.SAMPLE) as planner:
            return Sampler(planner, Job(), rng).sample(planner.plan(self._forest), count)

    @contextmanager
    def _planning(self, goal: Goal) -> Iterator[Planner]:
        """Small trees are cheap whatever the limits are."""
        with limited(max_seconds=1e9, memory=1e9, deadline=math.inf):
            yield Planner("auto", goal, self._cache)


def _slack(problem: Problem) -> Reals:
    """A guess at each pair's distance, from what must precede and follow its ends. Tight pairs matter most."""
    if not problem.terms.hard_pairs:
        return np.zeros(len(problem.first))
    after = np.unpackbits(problem.closure[0].view(np.uint8), axis=1, bitorder="little")[:, : problem.size]
    earlier, later = after.sum(axis=0) + 1.0, after.sum(axis=1) + 1.0
    place = earlier / (earlier + later)
    return np.asarray(place[problem.second] - place[problem.first])
