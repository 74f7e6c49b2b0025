"""Runs of simulated annealing on one component, at temperatures that suit its costs."""

import math
from functools import partial

import numpy as np

from prefcore._base.arrays import Indices
from prefcore._kernels.factors.nogoods import Nogoods
from prefcore._kernels.factors.world_annealing import Annealer
from prefcore._runtime.jobs import Job
from prefcore.factors.networks import offsets_of

SECONDS_A_STEP = 2.5e-9
HEATS = (1.0, 0.4, 2.0)  # where runs start in turn, as multiples of the usual cost
COLD = 0.04
HARDNESS = 2.0
HARD_ONLY_HEAT = 0.6  # with no soft costs, it is the hard nogoods' weight that the temperatures must suit
HARD_ONLY_COLD = 0.25
POLISH_SWEEPS = 5


class LocalSearch:
    """`values` and `cost` are those of the best world so far. The cost is infinite while there is none."""

    def __init__(self, nogoods: Nogoods, sizes: Indices, rng: "np.random.Generator") -> None:
        self._sizes = sizes
        self._rng = rng
        self._annealer = Job().call(partial(Annealer, nogoods, int(rng.integers(1 << 63))))
        self._usual_cost = _usual_cost(nogoods)
        self._runs = 0
        self.values = np.zeros_like(sizes)
        self.cost = math.inf
        self.is_seen = np.zeros(len(nogoods.slot_costs), bool)  # in the world that some run ended with
        self.sweep_seconds = SECONDS_A_STEP * (len(nogoods.literals) + len(nogoods.slot_costs))  # in the latest run
        self._anneal(np.zeros_like(sizes), COLD, COLD, 0, math.inf)  # it only looks at that world

    def run(self, sweeps: int, enough: float) -> None:
        """From the first values, and after that from random ones. It stops at a cost of `enough`."""
        start = self._rng.integers(self._sizes, dtype=np.int32) if self._runs else np.zeros_like(self._sizes)
        heat = HEATS[self._runs % len(HEATS)]
        self._runs += 1
        before = self._annealer.work
        if self._usual_cost:
            self._anneal(start, heat, COLD, sweeps, enough)
        else:
            self._anneal(start, heat * HARD_ONLY_HEAT, HARD_ONLY_COLD, sweeps, enough)
        self.sweep_seconds = SECONDS_A_STEP * (self._annealer.work - before) / sweeps
        self.is_seen[offsets_of(self._sizes)[:-1] + self._annealer.best] = True

    def polish(self, start: Indices, enough: float) -> None:
        """Take in a world from elsewhere, mend it, and descend from it."""
        self._anneal(start, COLD, COLD, POLISH_SWEEPS, enough)

    def _anneal(self, start: Indices, hot: float, cold: float, sweeps: int, enough: float) -> None:
        unit = self._usual_cost or 1.0
        annealer = self._annealer
        annealer.forget()
        try:
            Job().call(partial(annealer.anneal, start, hot * unit, cold * unit, HARDNESS * unit, sweeps, enough))
        finally:  # a run that is cut short may have found a better world too
            if annealer.best_cost < self.cost:
                self.values = annealer.best.copy()
                self.cost = annealer.best_cost


def _usual_cost(nogoods: Nogoods) -> float:
    """The geometric mean of those of the slots and of the nogoods, each a median. It is 0 if nothing is soft."""
    kinds = (nogoods.slot_costs, nogoods.costs)
    soft = [costs[(costs > 0) & (costs < math.inf)] for costs in kinds]
    medians = [float(np.partition(costs, len(costs) // 2)[len(costs) // 2]) for costs in soft if len(costs)]
    if not medians:
        return 0.0
    return max(math.prod(medians) ** (1 / len(medians)), max(medians) / 3)
