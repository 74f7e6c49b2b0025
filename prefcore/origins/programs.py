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
from prefcore._base.limits import current
from prefcore._runtime.highs import Solver, Status
from prefcore._runtime.jobs import OutOfTime, check_deadline
from prefcore.origins.allocations import Candidate, Leaders
from prefcore.origins.protocols import CountedEvent, Mixture

GAP = 1e-10
WHOLE = 1e-7
LEAST_SHARE = 1e-6
NEGLIGIBLE = 40.0  # a term this far below the best allocation's log probability is not solved again
LEAST_SECONDS = 0.5

Box: TypeAlias = tuple[Reals, Reals]


class _Node(NamedTuple):
    rank: tuple[float, int]  # the highest bound first, and then the newest
    box: Box
    bounds: Reals  # for each term
    points: list[Reals] | None  # the best allocations of the largest terms, once it is solved


class _Program:
    """Groups do not overflow, and each event has its count."""

    def __init__(self, mixture: Mixture, events: Sequence[CountedEvent]) -> None:
        self.deadline = current().deadline  # that of the first allocation
        self.is_cut_short = False
        groups, bits = np.array(mixture.slots, object).T
        sizes = [len(group) for group in mixture.groups]
        self._columns = np.arange(len(groups), dtype=np.int32)
        self.box = np.zeros(len(groups)), np.array(sizes, float)[groups.astype(int)]
        self.solver = Solver(
            "the integer program for the origins",
            mip_rel_gap=0.0,
            mip_abs_gap=GAP,
            dual_feasibility_tolerance=GAP,
        )
        self._highs = self.solver.highs
        self._highs.addVars(len(groups), *self.box)
        rows = [(0, size, groups == group) for group, size in enumerate(sizes)]
        rows += [(event.wanted, event.wanted, bits >> at & 1 == 1) for at, event in enumerate(events)]
        for low, high, has in rows:
            self._highs.addRow(low, high, int(has.sum()), self._columns[has], np.ones(has.sum()))

    def best(self, costs: Reals, box: Box, least: float = -math.inf, seconds: float = math.inf) -> Reals | None:
        """The linear program often has a whole optimum already, or shows that none reaches `least`.

        After `seconds`, or at the deadline, the integer program gives the best that it has. Raises OutOfTime.
        """
        check_deadline(self.deadline)
        low = box[0]
        high = np.where(np.isinf(costs), 0, box[1])
        if (low > high).any():
            return None
        self._highs.changeColsBounds(len(low), self._columns, low, high)
        self._highs.changeColsCost(len(low), self._columns, np.where(np.isinf(costs), 0, -costs))
        point = self._run(False, math.inf)
        if point is not None and np.abs(point - point.round()).max() > WHOLE:
            if _terms(np.where(high > 0, costs, 0), point) < least:
                return None
            left = max(self.deadline - time.monotonic(), 0.0)
            point = self._run(True, min(seconds, left))
            if point is None and self.is_cut_short and seconds < left:
                point = self._run(True, left - seconds)
        return None if point is None else point.round() + 0.0

    def _run(self, is_whole: bool, seconds: float) -> Reals | None:
        integrality = np.full(len(self._columns), is_whole, np.uint8)
        self._highs.changeColsIntegrality(len(self._columns), self._columns, integrality)
        self.solver.set(time_limit=seconds)
        status = self.solver.run(Status.kInfeasible, Status.kTimeLimit)
        if status == Status.kTimeLimit:
            self.is_cut_short = True
        has_point = self._highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        return np.array(self._highs.getSolution().col_value) if has_point and status != Status.kInfeasible else None


def best_allocations(
    mixture: Mixture, events: Sequence[CountedEvent], wanted: int, deadline: float
) -> tuple[list[Candidate], bool]:
    """Best first, and whether that is proven. Until it has one it goes on past the deadline, or raises OutOfTime."""
    program = _Program(mixture, events)
    search = _Search(program, mixture, Leaders(wanted), deadline)
    try:
        program.solver.aside(search.run)
    except OutOfTime:
        return search.leaders.found, False
    return search.leaders.found, not program.is_cut_short


class _Search:
    def __init__(self, program: _Program, mixture: Mixture, leaders: Leaders, deadline: float) -> None:
        self._program = program
        self._mixture = mixture
        self.leaders = leaders
        self._deadline = deadline
        self._promise = mixture.logs  # each term at the best allocation so far

    def run(self) -> None:
        """Raises OutOfTime."""
        numbers = count(1)
        heap = [_Node((-0.0, 0), self._program.box, self._mixture.logs, None)]
        while heap and -heap[0].rank[0] > self.leaders.bar + GAP * min(abs(self.leaders.bar), 1e6) / 100:
            node = heapq.heappop(heap)
            if node.points is not None:
                for box in _split(node):
                    heapq.heappush(heap, _Node((node.rank[0], -next(numbers)), box, node.bounds, None))
                continue
            bounds, points = self._solve(node)
            if points:
                heapq.heappush(heap, _Node((-np.logaddexp.reduce(bounds), -next(numbers)), node.box, bounds, points))

    def _solve(self, node: _Node) -> tuple[Reals, list[Reals]]:
        """The terms that count for most in the best allocation go first, which climbs to a good one in a few steps."""
        logs = self._mixture.logs
        costs = self._mixture.costs
        bounds = node.bounds.copy()
        points = {}
        left = list(range(len(bounds)))
        while left:
            term = left.pop(int(self._promise[left].argmax()))
            least = self.leaders.bar - (NEGLIGIBLE if len(bounds) > 1 else 0)
            if bounds[term] <= least:
                continue
            if (point := self._offer_best(costs[term], node.box, least - logs[term])) is None:
                bounds[term] = -math.inf
            else:
                bounds[term] = logs[term] + _terms(costs[term], point)
                points[term] = point
        terms = sorted(points, key=lambda term: -bounds[term])
        best = list({points[term].tobytes(): points[term] for term in terms}.values())
        if len(best) > 1:  # a blend gives one more allocation, which is best for all the terms if any is
            shares = np.exp(bounds[terms] - bounds[terms[0]]) + LEAST_SHARE
            if (blend := self._offer_best(shares @ costs[terms], node.box, -math.inf)) is not None:
                best.append(blend)
        return bounds, best

    def _offer_best(self, costs: Reals, box: Box, least: float) -> Reals | None:
        seconds = max(self._deadline - time.monotonic(), LEAST_SECONDS)
        if (point := self._program.best(costs, box, least, seconds)) is None:
            return None
        terms = self._mixture.logs + _terms(self._mixture.costs, point)
        allocation = {self._mixture.slots[at]: int(point[at]) for at in np.flatnonzero(point)}
        self.leaders.offer(min(float(np.logaddexp.reduce(terms)), 0.0), allocation)
        if self.leaders.found:
            self._program.deadline = self._deadline
            if self.leaders.found[0].allocation is allocation:
                self._promise = terms
        return point


def _terms(costs: Reals, point: Reals) -> Reals:
    return np.asarray(costs[..., point > 0] @ point[point > 0])


def _split(node: _Node) -> Iterator[Box]:
    """Between the terms' best allocations; or if they have just one, into boxes that hold every allocation but that."""
    assert node.points
    low, high = node.box
    point, *others = node.points
    if others:
        at = int(np.abs(others[0] - point).argmax())
        middle = (point[at] + others[0][at]) // 2
        is_at = np.arange(len(point)) == at
        yield low, np.where(is_at, middle, high)
        yield np.where(is_at, middle + 1, low), high
        return
    for at in np.flatnonzero(point > low).tolist():  # any other allocation has less somewhere
        is_at = np.arange(len(point)) == at
        yield low, np.where(is_at, point - 1, high)
        low = np.where(is_at, point, low)
