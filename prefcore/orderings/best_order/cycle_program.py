"""The best ordering as a linear program: drop the cheapest set of arcs that leaves no cycle.

A column says whether an arc is dropped. A pair is one arc, at its penalty. Two elements that a clause
compares get two free arcs, of which exactly one is dropped, and one unit of flow runs through the clause's
branching program, along the branches that those arcs allow. Rows for cycles are added as they are found.
"""

import math

import numpy as np

from prefcore._base.arrays import Indices, Reals
from prefcore._runtime.highs import Solver, Status
from prefcore.logic.branching import FAILS
from prefcore.orderings.representation.problem import Problem

Row = tuple[float, float, dict[int, float]]  # its bounds, and its coefficients by column


class CycleProgram:
    """Penalties are divided by `unit`, and those above `most` are treated as hard."""

    def __init__(self, problem: Problem, unit: float, most: float) -> None:
        compared = problem.compared_by_clauses()
        free_arcs = [arc for pair in compared for arc in (pair, pair[::-1])]
        tails, heads = np.array(free_arcs, np.int32).reshape(-1, 2).T
        self.tails, self.heads = np.append(problem.first, tails), np.append(problem.second, heads)
        column = {arc: len(problem.first) + i for i, arc in enumerate(free_arcs)}
        rows: list[Row] = [(1, 1, {column[pair]: 1, column[pair[::-1]]: 1}) for pair in compared]
        penalties = [*problem.penalty.tolist(), *[0.0] * len(free_arcs)]
        for clause in problem.clauses:
            balances: list[dict[int, float]] = [{} for _ in clause.tests]
            for at, (first, second, yes, no) in enumerate(clause.tests):
                for target, opposing in ((yes, (second, first)), (no, (first, second))):
                    flow = len(penalties)
                    penalties.append(clause.penalty if target == FAILS else 0.0)
                    rows.append((-math.inf, 0, {flow: 1, column[opposing]: -1}))
                    balances[at][flow] = 1
                    if target >= 0:
                        balances[target][flow] = -1
            rows += [(at == 0, at == 0, balance) for at, balance in enumerate(balances)]
        # The tolerances stay as they are: under tighter ones, HiGHS has called feasible programs infeasible.
        self._solver = Solver("the search for the best order", mip_rel_gap=0.0)
        self._highs, self._is_whole = self._solver.highs, False
        costs = np.array(penalties)
        is_open = np.isfinite(costs) & (costs <= most)
        self._highs.addVars(len(costs), np.zeros(len(costs)), is_open.astype(float))
        costs[~is_open] = 0
        costs[costs > 0] /= unit  # NumPy 1.26 warns of zero over a subnormal
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        for low, high, entries in rows:
            self._highs.addRow(
                low, high, len(entries), np.fromiter(entries, np.int32), np.fromiter(entries.values(), float)
            )

    def forbid(self, starts: Indices, arcs: Indices) -> None:
        """Each cycle must lose an arc."""
        count = len(starts) - 1
        self._highs.addRows(
            count, np.ones(count), np.full(count, np.inf), len(arcs), starts[:-1], arcs, np.ones(len(arcs))
        )

    def make_whole(self) -> None:
        count = len(self.tails)
        self._highs.changeColsIntegrality(count, np.arange(count, dtype=np.int32), np.ones(count, np.uint8))
        self._is_whole = True

    def solve(self, known: Indices | None, gap: float, seconds: float) -> tuple[float, Reals | None]:
        """A lower bound, within `gap` of the optimum, and how far each arc is dropped.

        `known` is an order that the program allows. Without one, an infinite bound says that there is none.
        If time runs out the bound is zero, and there may be no solution.
        """
        # The limit counts all runs together for a linear program, and the present run for an integer one.
        self._solver.set(time_limit=max(seconds, 0) + (0 if self._is_whole else self._highs.getRunTime()))
        if self._is_whole:
            self._solver.set(mip_abs_gap=gap)
            if known is not None:
                self._start_from(known)
        status = self._solver.aside(lambda: self._solver.run(Status.kTimeLimit, Status.kInfeasible))
        if status == Status.kInfeasible:
            return (math.inf if known is None else 0.0), None  # beside a known order it proves nothing
        info, solution = self._highs.getInfo(), self._highs.getSolution()
        bound = info.mip_dual_bound if self._is_whole else info.objective_function_value
        dropped = np.array(solution.col_value[: len(self.tails)]) if solution.value_valid else None
        return bound if status == Status.kOptimal else 0.0, dropped

    def _start_from(self, order: Indices) -> None:
        """HiGHS works out the flows."""
        place = np.argsort(order)
        dropped = (place[self.tails] > place[self.heads]).astype(float)
        self._highs.setSolution(len(dropped), np.arange(len(dropped), dtype=np.int32), dropped)
