"""The ordering of greatest weight."""

import math
import time
from contextlib import suppress
from functools import partial
from heapq import heappop, heappush

import numpy as np

from prefcore._base.arrays import Indices, Reals
from prefcore._base.limits import current
from prefcore._kernels.orders.feedback_arcs import strong_components
from prefcore._kernels.subsets import dense_queries
from prefcore._kernels.subsets.dense_subsets import memory_needed
from prefcore._runtime.jobs import Job
from prefcore.orderings.best_order.heavy_terms import MAX_TIE, Solution, solve_finely
from prefcore.orderings.representation.problem import Problem

MAX_DENSE = 21  # above this a linear program is usually quicker
MAX_FALLBACK = 27  # and up to this the dense kernel beats an integer one
SECONDS_A_SET = 3e-8
DENSE_RESOLUTION = 1e-14  # of the penalty that is paid, which the dense kernel adds up in doubles


def best_order(problem: Problem, seconds: float = math.inf) -> tuple[Indices, bool]:
    """An order, and whether it is proven best. The hard pairs must have no cycle.

    Read as arcs, the pairs between two strong components all point one way, and can all be satisfied.
    """
    deadline = time.monotonic() + seconds
    # A ring through each clause keeps its elements together.
    rings = [(a, b) for c in problem.clauses for a, b in zip(c.scope, c.scope[1:] + c.scope[:1], strict=True)]
    tails, heads = np.array(rings, np.int32).reshape(-1, 2).T
    count, labels = strong_components(problem.size, np.append(problem.first, tails), np.append(problem.second, heads))
    within = problem.keeping_pairs(labels[problem.first] == labels[problem.second])
    place, is_proven = np.zeros(problem.size, np.int32), True
    for members, part in sorted(within.split(count, labels), key=lambda part: len(part.members)):
        order, is_best = solve_finely(part, partial(_solve, deadline=deadline))
        place[members[order]] = np.arange(part.size)
        is_proven &= is_best
    return np.lexsort((place, labels)).astype(np.int32), is_proven


def _solve(problem: Problem, deadline: float) -> Solution:
    size = problem.size
    is_dense = size <= MAX_FALLBACK and not problem.clauses and memory_needed(size, True) <= current().memory
    if size > MAX_DENSE or not is_dense:
        from prefcore.orderings.best_order.cycle_search import CycleSearch, NeedsBranching  # it imports HiGHS

        with suppress(NeedsBranching):
            is_in_time = is_dense and time.monotonic() + SECONDS_A_SET * 2**size < deadline
            search = CycleSearch(problem, deadline, may_branch=not is_in_time)
            order, is_proven = search.solve()
            return Solution(order, is_proven, search.resolution)
    order = Job().call(partial(dense_queries.best_order, problem.terms))
    resolution = DENSE_RESOLUTION * float(problem.penalties_of(order).sum())
    return Solution(order, resolution <= MAX_TIE or time.monotonic() < deadline, resolution)


def sorted_within(problem: Problem, order: Indices, keys: Reals) -> list[int]:
    """By key, as far as that keeps every pair that the order satisfies, and every clause's outcome."""
    place, tests = order.argsort(), np.array(problem.compared_by_clauses(), np.int32).reshape(-1, 2)
    is_met, is_reversed = place[problem.first] < place[problem.second], place[tests[:, 0]] > place[tests[:, 1]]
    tests[is_reversed] = tests[is_reversed, ::-1]
    first, second = np.append(problem.first[is_met], tests[:, 0]), np.append(problem.second[is_met], tests[:, 1])
    followers = np.split(second[first.argsort()], np.bincount(first, minlength=problem.size).cumsum())
    waiting, entries = np.bincount(second, minlength=problem.size), [*zip(keys.round(9), place, strict=True)]
    ready, result = sorted(entries[v] for v in np.flatnonzero(waiting == 0)), []
    while ready:
        result.append(v := int(order[heappop(ready)[1]]))
        np.subtract.at(waiting, followers[v], 1)
        for freed in set(followers[v][waiting[followers[v]] == 0].tolist()):
            heappush(ready, entries[freed])
    return result
