"""The best allocations for a mixture, by integer programs and branch and bound.

Each value of the shared atoms has a linear log probability. Its own optimum in a box of allocations bounds its term,
and with a single term that bound is reached at once.
"""

import heapq
import math
import time
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple, TypeAlias

import highspy
import numpy as np

from prefcore._base.arrays import Reals
from prefcore._runtime.highs import Solver, Status
from prefcore._runtime.jobs import Job
from prefcore.origins.allocations import Candidate, bar_for
from prefcore.origins.protocols import CountedEvent, Mixture

TOLERANCE = 1e-10
NEGLIGIBLE = 40.0  # a term this far below the best allocation's log probability is not solved again
LEAST_SECONDS = 1.0

Box: TypeAlias = tuple[Reals, Reals]


class _Node(NamedTuple):
    rank: tuple[float, int]  # the highest bound first, and then the newest
    box: Box
    bounds: Reals  # for each term
    points: list[Reals] | None  # the best allocations of the largest terms, once it is solved


class _Program:
    """Groups do not overflow, and each event has its count."""

    def __init__(self, mixture: Mixture, events: Sequence[CountedEvent], deadline: float) -> None:
        self._deadline, self.is_cut_short = deadline, False
        groups, bits = np.array(mixture.slots, object).T
        self._columns, sizes = np.arange(len(groups), dtype=np.int32), [len(group) for group in mixture.groups]
        self.box = np.zeros(len(groups)), np.array(sizes, float)[groups.astype(int)]
        self.solver = Solver(
            "the integer program for the origins",
            mip_rel_gap=0.0,
            mip_abs_gap=TOLERANCE,
            dual_feasibility_tolerance=TOLERANCE,
        )
        self._highs = self.solver.highs
        self._highs.addVars(len(groups), *self.box)
        rows = [(0, size, groups == group) for group, size in enumerate(sizes)]
        for low, high, has in rows + [(e.wanted, e.wanted, bits >> at & 1 == 1) for at, e in enumerate(events)]:
            self._highs.addRow(low, high, int(has.sum()), self._columns[has], np.ones(has.sum()))

    def best(self, costs: Reals, box: Box, least: float = -math.inf) -> Reals | None:
        """The linear program often has a whole optimum already, or shows that none reaches `least`."""
        low, high = box[0], np.where(np.isinf(costs), 0, box[1])
        if (low > high).any():
            return None
        self._highs.changeColsBounds(len(low), self._columns, low, high)
        self._highs.changeColsCost(len(low), self._columns, np.where(np.isinf(costs), 0, -costs))
        point = self._run(is_whole=False)
        if point is not None and np.abs(point - point.round()).max() > 1e-7:
            point = self._run(is_whole=True) if _terms(np.where(high > 0, costs, 0), point) >= least else None
        return None if point is None else point.round() + 0.0

    def _run(self, is_whole: bool) -> Reals | None:
        self._highs.changeColsIntegrality(
            len(self._columns), self._columns, np.full(len(self._columns), is_whole, np.uint8)
        )
        self.solver.set(time_limit=max(self._deadline - time.monotonic(), LEAST_SECONDS) if is_whole else math.inf)
        status = self.solver.run(Status.kInfeasible, Status.kTimeLimit)
        self.is_cut_short |= status == Status.kTimeLimit
        has_point = self._highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        return np.array(self._highs.getSolution().col_value) if has_point and status != Status.kInfeasible else None


def best_allocations(
    mixture: Mixture, events: Sequence[CountedEvent], wanted: int, deadline: float
) -> tuple[list[Candidate], bool]:
    """Best first, and whether that is proven."""
    program = _Program(mixture, events, deadline)
    return program.solver.aside(lambda: _search(program, mixture, wanted, deadline))


def _search(program: _Program, mixture: Mixture, wanted: int, deadline: float) -> tuple[list[Candidate], bool]:
    numbers, found = count(), dict[bytes, tuple[float, Reals]]()
    heap, bar = [_Node((-0.0, 0), program.box, mixture.logs, None)], -math.inf
    with Job() as job:
        while heap and -heap[0].rank[0] > bar + TOLERANCE * (1 + min(abs(bar), 1e6) / 100):
            if found and time.monotonic() > deadline:
                program.is_cut_short = True
                break
            node = heapq.heappop(heap)
            if node.points is not None:
                for box in _split(node):
                    heapq.heappush(heap, _Node((node.rank[0], -next(numbers) - 1), box, node.bounds, None))
                continue
            bounds, points = _solve(program, mixture, node, bar)
            for point in points:
                found[point.tobytes()] = float(np.logaddexp.reduce(mixture.logs + _terms(mixture.costs, point))), point
            found = dict(heapq.nlargest(wanted + 1, found.items(), key=lambda item: item[1][0]))
            bar = bar_for([log for log, _ in found.values()], wanted)
            if points:
                heapq.heappush(
                    heap, _Node((-np.logaddexp.reduce(bounds), -next(numbers) - 1), node.box, bounds, points)
                )
            job.show(0)
    allocations = [
        Candidate(min(log, 0.0), {mixture.slots[at]: int(point[at]) for at in np.flatnonzero(point)})
        for log, point in found.values()
    ]
    return allocations, not program.is_cut_short


def _terms(costs: Reals, point: Reals) -> Reals:
    return np.asarray(costs[..., point > 0] @ point[point > 0])


def _solve(program: _Program, mixture: Mixture, node: _Node, bar: float) -> tuple[Reals, list[Reals]]:
    """A blend of the terms gives one more allocation, which is best for all of them if any is."""
    bounds, points = node.bounds.copy(), {}
    for term in np.argsort(-bounds).tolist():
        if bounds[term] > bar - NEGLIGIBLE:
            point = program.best(mixture.costs[term], node.box, bar if len(bounds) == 1 else -math.inf)
            bounds[term] = -math.inf if point is None else mixture.logs[term] + _terms(mixture.costs[term], point)
            if point is not None:
                points[term] = point
    terms = sorted(points, key=lambda term: -bounds[term])
    best = list({points[term].tobytes(): points[term] for term in terms}.values())
    if len(best) > 1:
        shares = np.exp(bounds[terms] - bounds[terms[0]]) + 1e-6
        if (blend := program.best(shares @ mixture.costs[terms], node.box)) is not None:
            best.append(blend)
    return bounds, best


def _split(node: _Node) -> Iterator[Box]:
    """Between the terms' best allocations; or if they have just one, into boxes that hold every allocation but that."""
    assert node.points
    (low, high), (point, *others) = node.box, node.points
    if others:
        at = int(np.abs(others[0] - point).argmax())
        middle, is_at = (point[at] + others[0][at]) // 2, np.arange(len(point)) == at
        yield low, np.where(is_at, middle, high)
        yield np.where(is_at, middle + 1, low), high
        return
    for at in np.flatnonzero(point > low).tolist():  # any other allocation has less somewhere
        is_at = np.arange(len(point)) == at
        yield low, np.where(is_at, point - 1, high)
        low = np.where(is_at, point, low)
