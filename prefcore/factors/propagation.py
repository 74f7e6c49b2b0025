"""Loopy belief propagation on a network (Pearl 1988), and Bethe's estimate of its total (Yedidia et al. 2005)."""

import math
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Indices, Reals
from prefcore._kernels.factors.messages import Messages
from prefcore._runtime.jobs import Job, OutOfTime
from prefcore.factors.networks import FactorNetwork

MAX_SWEEPS = 2000
PATIENCE = 20  # sweeps without progress, before the damping is raised
PROGRESS = 0.9  # the change must fall to this share of the least so far
DAMPINGS = (0.0, 0.5, 0.8)
FOREST_TOLERANCE = 1e-12


class Convergence(NamedTuple):
    is_reached: bool
    sweeps: int
    change: float  # the largest in the last sweep, in log odds
    damping: float

    def __str__(self) -> str:
        verdict = "converged" if self.is_reached else "not converged"
        return f"{verdict} after {self.sweeps:,} sweeps, with damping {self.damping:g}; last change {self.change:.1e}"


class Propagation:
    """It keeps its messages, so that a run after a change of evidence starts from the last one's."""

    def __init__(self, network: FactorNetwork) -> None:
        self.network = network
        self.is_forest = network.is_forest()
        self.messages = Messages(network.kernel, self.is_forest)
        self._rounding = -1e-14 * self.messages.floor if np.isinf(network.logs).any() else 0.0

    def run(self, variables: Indices, values: Indices, tol: float, damping: float | None = None) -> Convergence:
        """With these variables observed. Unless it is given, the damping rises whenever progress stops."""
        self.messages.observe(variables, values)
        tol = max(FOREST_TOLERANCE if self.is_forest else tol, self._rounding)
        dampings = list(DAMPINGS[: 1 if self.is_forest else None] if damping is None else [damping])
        most = MAX_SWEEPS + (2 * len(self.network.sizes) if self.is_forest else 0)
        best = change = math.inf
        stalled = sweeps = 0
        with suppress(OutOfTime), Job("belief propagation", -math.log(tol / 100)) as job:
            while change > tol and sweeps < most:
                change = job.call(partial(self.messages.sweep, dampings[0], sweeps % 2 == 1))
                sweeps += 1
                stalled += 1
                if change < PROGRESS * best:
                    best = change
                    stalled = 0
                job.show(-math.log(best / 100 + 1e-300))
                if stalled > PATIENCE and len(dampings) > 1:
                    del dampings[0]
                    best = math.inf
                    stalled = 0
        return Convergence(change <= tol, sweeps, change, dampings[0])

    def beliefs(self, variables_only: bool = False) -> Reals:
        """For each entry, or only for those of the factors on one variable."""
        return self.messages.beliefs(variables_only)

    def impossible_share(self, beliefs: Reals) -> float:
        """The most belief that any impossible entry has. It is far from zero only if no world fits."""
        return float(beliefs.max(where=np.isinf(self.network.logs[: len(beliefs)]), initial=0))

    def log_total(self, beliefs: Reals) -> float:
        network = self.network
        size = len(network.sizes)
        surprise = -beliefs * np.log(beliefs, where=beliefs > 0, out=np.zeros_like(beliefs))
        energy = beliefs @ np.where(np.isinf(network.logs), 0, network.logs)
        shared = (np.bincount(network.variables) - 1).repeat(network.sizes)
        return float(energy + surprise.sum() - shared @ surprise[: network.entry_starts[size]])
