"""One hard component: its best world so far and its bound, and the steps that bring them together."""

import math
import time
from contextlib import suppress
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from prefcore._base.arrays import Indices, Reals
from prefcore._base.limits import current, limited
from prefcore._kernels.core.runs import OverBudget
from prefcore._kernels.factors.nogoods import Nogoods
from prefcore._runtime.jobs import Job, OutOfTime
from prefcore.factors.best_values.local_search import LocalSearch
from prefcore.factors.components import Part
from prefcore.factors.junction_trees import JunctionTree
from prefcore.factors.simplification import NoWorld, Simplified, settle
from prefcore.factors.solvers import SearchSolver, Solver, TreeSolver
from prefcore.factors.substitutions import restricting

if TYPE_CHECKING:
    from prefcore.factors.best_values.program import Program

FIRST_SWEEPS = 30
LONGEST_SWEEPS = 1 << 24
MAX_NODES = 2**31 - 1
RECOMBINING_SWEEPS = 90  # a run this long is followed by runs on the variables in which the runs differ
RECOMBINING_ENTRIES = 5000
RECOMBINING_RUNS = 4
RUNS_A_LENGTH = 3  # where runs are recombined, several short ones beat one long one
FEW_SWEEPS = 200
MAX_RECOMBINING_SWEEPS = 3000
GROWTH = 3  # of each run over the one before
ROUNDING = 1e-12  # of a cost
BYTES_A_SLOT = 1500  # in HiGHS, with its first rows


class Contest:
    """Costs count down from `log_top`. Each step stops at its deadline, and does nothing once `is_proven`."""

    def __init__(self, part: Part, tree: JunctionTree | None, rng: "np.random.Generator") -> None:
        self.part = part
        self._tree = tree
        self._rng = rng
        self._nogoods = Job().call(partial(Nogoods, part.network.kernel, None))
        self._local = LocalSearch(self._nogoods, part.network.sizes, rng)
        self._sweeps = FIRST_SWEEPS
        self._repeats = 0  # runs of that length so far
        self._program: Program | None = None
        self._can_solve = BYTES_A_SLOT * len(self._nogoods.slot_costs) <= current().memory
        self._tolerance = 0.0
        self._least = 0.0  # no world costs less

    @property
    def values(self) -> Indices | None:
        return self._local.values if self._local.cost < math.inf else None

    @property
    def gap(self) -> float:
        """By how much a world might weigh more, in logs."""
        return 0.0 if self.is_proven else self._local.cost - self._least

    @property
    def is_proven(self) -> bool:
        return self._local.cost <= self._enough

    def anneal(self, most_sweeps: float, deadline: float) -> None:
        """Ever longer runs, up to this length. The last is cut to the time that is left."""
        pace = 1.0  # seconds on the clock for a nominal one
        with suppress(OutOfTime), limited(deadline=deadline):
            while not self.is_proven and self._sweeps <= min(most_sweeps, LONGEST_SWEEPS):
                start = time.monotonic()
                affordable = 0.8 * (deadline - start) / (pace * self._local.sweep_seconds)
                if (sweeps := int(min(self._sweeps, affordable))) < FIRST_SWEEPS and self._sweeps > FIRST_SWEEPS:
                    break
                sweeps = max(sweeps, 1)
                self._local.run(sweeps, self._enough)
                pace = max((time.monotonic() - start) / (sweeps * self._local.sweep_seconds), 1e-3)
                recombines = sweeps >= RECOMBINING_SWEEPS and len(self.part.entries) >= RECOMBINING_ENTRIES
                self._repeats = (self._repeats + 1) % RUNS_A_LENGTH if recombines else 0
                if (sweeps == self._sweeps and not self._repeats) or self._sweeps == FIRST_SWEEPS:
                    self._sweeps = min(GROWTH * self._sweeps, LONGEST_SWEEPS)
                if recombines and not self.is_proven:
                    self._recombine()

    def _recombine(self) -> None:
        """Runs are lucky in different places. Their worlds differ in few variables, so long runs on those are cheap."""
        network = self.part.network
        is_kept = self._local.is_seen.copy()
        is_kept[network.entry_starts[: len(network.sizes)] + self._local.values] = True
        is_kept[network.entry_starts[len(network.sizes) - network.gates] :] = True
        if self.values is None or not (change := restricting(network, is_kept)):
            return
        simple = settle(Simplified(network, network).then(change))
        if not simple.network or (sweeps := FIRST_SWEEPS * len(network.logs) // len(simple.network.logs)) < FEW_SWEEPS:
            return
        nogoods = Job().call(partial(Nogoods, simple.network.kernel, None))
        local = LocalSearch(nogoods, simple.network.sizes, self._rng)
        for _ in range(RECOMBINING_RUNS):
            local.run(min(sweeps, MAX_RECOMBINING_SWEEPS), 0.0)
        self._local.polish(simple.substitution.values(local.values), self._enough)

    def relax(self, deadline: float) -> None:
        """Solve the linear program, and round its solution. Raises NoWorld, like the next three, if there is none."""
        self._solve(0, deadline)

    def branch(self, deadline: float, most_nodes: int = MAX_NODES) -> None:
        self._solve(most_nodes, deadline)

    def eliminate(self, most_seconds: float, deadline: float) -> None:
        """If the junction tree takes no more than so many nominal seconds."""
        if self._tree and not self.is_proven:
            solver = TreeSolver(self.part, self._tree, goes_back=True)
            if solver.seconds <= min(most_seconds, deadline - time.monotonic()) and solver.memory <= current().memory:
                self._take_exactly(solver, deadline)

    def search(self, most_seconds: float, deadline: float) -> None:
        if most_seconds and self.part.network.has_hard_tables() and not self.is_proven:
            with suppress(OutOfTime, OverBudget), limited(deadline=deadline):
                solver = SearchSolver(self.part)
                solver.try_for(most_seconds)
                if solver.is_done:
                    self._take_exactly(solver, deadline)

    @property
    def _enough(self) -> float:
        """A world that costs no more than this is a best one."""
        if self._least == math.inf:
            raise NoWorld
        return self._least * (1 + ROUNDING) + max(self._tolerance, self._step / 2)

    @cached_property
    def _costs(self) -> Reals:
        costs = np.append(self._nogoods.costs, self._nogoods.slot_costs)
        return costs[(costs > 0) & (costs < math.inf)]

    @cached_property
    def _step(self) -> float:
        """The least cost, if all the others are multiples of it, and else 0."""
        step = float(self._costs.min()) if len(self._costs) else 1.0
        multiples = self._costs / step
        return step if multiples.sum() < 1e9 and (np.abs(multiples - multiples.round()) < 1e-11).all() else 0.0

    def _take_exactly(self, solver: Solver, deadline: float) -> None:
        with suppress(OutOfTime, OverBudget), limited(deadline=deadline):
            self._local.polish(solver.sample(1, 0, maximises=True)[:, 0].copy(), math.inf)
            self._least = self._local.cost

    def _solve(self, most_nodes: int, deadline: float) -> None:
        if self.is_proven or not self._can_solve or time.monotonic() > deadline:
            return
        from prefcore.factors.best_values.program import TOLERANCE, Program  # it imports HiGHS

        program = self._program or Program(self._nogoods, self.part.network.sizes, 2 * self._local.cost)
        self._program = program
        self._tolerance = TOLERANCE * program.unit
        if most_nodes:
            program.make_whole(most_nodes)
        try:
            while not self.is_proven:
                cutoff = self._local.cost - max(self._tolerance, self._step) / 2
                found = program.solve(cutoff, deadline)
                self._raise_bound(self._local.cost if found.bound >= cutoff else found.bound)
                if found.values is not None and not self.is_proven:
                    with suppress(OutOfTime), limited(deadline=deadline):
                        self._local.polish(found.values, self._enough)
                if found.is_final or time.monotonic() > deadline:
                    break
        except OutOfTime:
            self._program = None

    def _raise_bound(self, bound: float) -> None:
        if self._step and 0 < bound < math.inf:
            bound = self._step * math.ceil((bound - self._tolerance) / self._step - 1e-6)
        self._least = max(self._least, bound)
        if self._least == math.inf:
            raise NoWorld
