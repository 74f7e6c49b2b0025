"""The best values as a linear program, and then as an integer one.

A Boolean variable is one column, and any other has a column for each value. A nogood is a row: its literals add up to
less than their number, or else a column that carries its cost makes up for it. Hard nogoods on two slots are gathered
into cliques, of which each is one much tighter row. Other rows are added only once a solution violates them.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Indices, Mask, Offsets, Reals
from prefcore._kernels.factors.nogoods import Nogoods
from prefcore._runtime.highs import Solver, Status
from prefcore.factors.cliques import covering_cliques
from prefcore.factors.networks import offsets_of, places_within

LARGEST_COST = 1e5  # as HiGHS sees it, so that its absolute tolerances are far below what matters
TOLERANCE = 1e-6  # on that scale, and for the violation of a row
FEW_ROWS = 2000  # so many are added at the start
FEW_INTEGER_ROWS = 30_000  # and so many before any branching
ROWS_A_SLOT = 2  # that one round adds at most
GRACE_SECONDS = 0.3  # after its time limit, before HiGHS is left to stop by itself

_AT_A_LIMIT = (Status.kTimeLimit, Status.kSolutionLimit)
_NO_BETTER = (Status.kInfeasible, Status.kObjectiveBound)


class Solution(NamedTuple):
    bound: float  # no world costs less
    values: Indices | None  # rounded; they may break a nogood
    is_final: bool  # it violates no row, or a limit was met: another round would add nothing


class Program:
    """Costs above `most` are cut to it, which is sound if a world is known that costs less."""

    def __init__(self, nogoods: Nogoods, sizes: Indices, most: float) -> None:
        self._nogoods = nogoods
        self._sizes = sizes
        self._firsts = offsets_of(sizes)[:-1]
        self._is_hard = np.isinf(nogoods.costs)
        costs = np.where(self._is_hard, 0, np.minimum(nogoods.costs, most))
        slot_costs = np.minimum(nogoods.slot_costs, most)
        self.unit = max(costs.max(initial=0), slot_costs.max()) / LARGEST_COST or 1.0
        self._costs = costs / self.unit
        self._solver = Solver("the search for the best world", mip_rel_gap=0.0, mip_abs_gap=TOLERANCE / 10)
        self._solver.set(presolve="off", mip_feasibility_tolerance=TOLERANCE / 100)
        self._highs = self._solver.highs
        self._is_whole = False
        self._is_waiting = np.ones(len(costs), bool)
        self._add_variables(slot_costs / self.unit)
        self._add_cliques()
        if self._is_waiting.sum() <= FEW_ROWS:
            self._add_nogoods(np.flatnonzero(self._is_waiting))

    def make_whole(self, most_nodes: int) -> None:
        """From now on a round branches, at up to so many nodes."""
        count = self._own_columns
        self._highs.changeColsIntegrality(count, np.arange(count, dtype=np.int32), np.ones(count, np.uint8))
        self._solver.set(presolve="choose", mip_max_nodes=most_nodes)
        self._is_whole = True
        if self._is_waiting.sum() <= FEW_INTEGER_ROWS:
            self._add_nogoods(np.flatnonzero(self._is_waiting))

    def solve(self, cutoff: float, deadline: float) -> Solution:
        """One round, which ends by adding violated rows. The bound is `cutoff` if nothing costs less than that.

        Raises OutOfTime if HiGHS overruns the deadline, and the program is then of no more use.
        """
        seconds = max(deadline - time.monotonic(), 0)
        # The limit counts all runs together for a linear program, and the present run for an integer one.
        self._solver.set(time_limit=seconds + (0 if self._is_whole else self._highs.getRunTime()))
        self._solver.set(objective_bound=cutoff / self.unit - self._offset if self._is_whole else math.inf)
        status = self._solver.aside(lambda: self._solver.run(*_AT_A_LIMIT, *_NO_BETTER), deadline + GRACE_SECONDS)
        if status in _NO_BETTER:
            return Solution(cutoff, None, True)
        info = self._highs.getInfo()
        if self._is_whole:
            bound = info.mip_dual_bound
        else:
            bound = info.objective_function_value if status == Status.kOptimal else -math.inf
        bound = min((bound + self._offset) * self.unit, cutoff)
        solution = self._highs.getSolution()
        if not solution.value_valid:
            return Solution(bound, None, True)
        columns = np.array(solution.col_value[: self._own_columns])
        shares = np.where(self._is_complement, 1 - columns[self._columns], columns[self._columns])
        is_final = status != Status.kOptimal or not self._add_violated(shares)
        best_first = np.lexsort((-shares, self._nogoods.variable_of))
        return Solution(bound, (best_first[self._firsts] - self._firsts).astype(np.int32), is_final)

    def _add_variables(self, slot_costs: Reals) -> None:
        is_boolean = self._sizes == 2
        self._is_complement = np.zeros(len(slot_costs), bool)  # the slot is 1 less the next one's column
        self._is_complement[self._firsts[is_boolean]] = True
        has_column = ~self._is_complement
        self._columns = has_column.cumsum(dtype=np.int32) - has_column
        self._own_columns = int(has_column.sum())
        self._offset = float(slot_costs[self._is_complement].sum())
        self._add_columns(np.bincount(self._columns, np.where(has_column, slot_costs, -slot_costs)).astype(np.float64))
        slots = np.flatnonzero(~is_boolean.repeat(self._sizes))
        self._add_rows(offsets_of(self._sizes[~is_boolean]), 2 * slots, 1.0, is_equation=True)

    def _add_cliques(self) -> None:
        nogoods = self._nogoods
        pairs = np.flatnonzero(self._is_hard & (np.diff(nogoods.starts) == 2))
        first = nogoods.literals[nogoods.starts[pairs]]
        second = nogoods.literals[nogoods.starts[pairs] + 1]
        is_plain = (first | second) % 2 == 0
        if is_plain.any():
            starts, slots = covering_cliques(first[is_plain] // 2, second[is_plain] // 2, len(self._columns))
            self._add_rows(starts, 2 * slots, 1.0)
            self._is_waiting[pairs[is_plain]] = False

    def _add_violated(self, shares: Reals) -> bool:
        if not self._is_waiting.any():
            return False
        nogoods = self._nogoods
        shortfalls = np.stack([1 - shares, shares], axis=1).ravel()
        excess = 1 - np.add.reduceat(shortfalls[nogoods.literals], nogoods.starts[:-1])
        violated = np.flatnonzero(self._is_waiting & (excess > TOLERANCE))
        most = ROWS_A_SLOT * len(shares)
        if len(violated) > most:  # the worst, and among equals an even spread
            scrambled = np.random.default_rng(0).permutation(violated)
            violated = np.sort(scrambled[np.argsort(-excess[scrambled].round(6), kind="stable")[:most]])
        self._add_nogoods(violated)
        return bool(len(violated))

    def _add_nogoods(self, chosen: Offsets) -> None:
        nogoods = self._nogoods
        self._is_waiting[chosen] = False
        lengths = nogoods.starts[chosen + 1] - nogoods.starts[chosen]
        literals = nogoods.literals[nogoods.starts[chosen].repeat(lengths) + places_within(lengths)]
        is_soft = ~self._is_hard[chosen]
        self._add_columns(self._costs[chosen[is_soft]])
        self._add_rows(offsets_of(lengths), literals, lengths - 1.0, has_slack=is_soft)

    def _add_columns(self, costs: Reals) -> None:
        count = len(costs)
        nothing = np.empty(0, np.int32)
        self._highs.addCols(count, costs, np.zeros(count), np.ones(count), 0, nothing, nothing, np.empty(0))

    def _add_rows(
        self,
        starts: Offsets,
        literals: Indices | Offsets,
        most: float | Reals,
        is_equation: bool = False,
        has_slack: Mask | None = None,
    ) -> None:
        """Each row's literals add up to `most` or less. The rows that have a slack take the latest columns in turn."""
        if not (count := len(starts) - 1):
            return
        is_negative = self._is_complement[literals // 2] != (literals % 2 == 1)
        columns = self._columns[literals // 2]
        signs = np.where(is_negative, -1.0, 1.0)
        upper = most - np.add.reduceat(is_negative, starts[:-1], dtype=np.float64)
        if has_slack is not None:
            ends = starts[1:][has_slack]
            columns = np.insert(columns, ends, self._highs.getNumCol() - len(ends) + np.arange(len(ends)))
            signs = np.insert(signs, ends, -1.0)
            starts = starts + offsets_of(has_slack.view(np.uint8))
        lower = upper if is_equation else np.full(count, -np.inf)
        self._highs.addRows(count, lower, upper, len(columns), starts[:-1].astype(np.int32), columns, signs)
