"""What the samplers need of a model, and the path along which its terms are brought in."""

import math
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Reals
from prefcore._kernels.core.runs import Run
from prefcore._kernels.samplers.gibbs import CHAINS

States: TypeAlias = NDArray[Any]

LEVEL_RATIO = 1.15


class Sampler(Protocol):
    """See gibbs.pyx."""

    def anneal(self, state: States, levels: Reals, sweeps: NDArray[np.intp]) -> tuple[Reals, Reals]: ...

    def temper(self, states: States, levels: Reals, steps: int) -> tuple[NDArray[np.int32], Reals]: ...


class Tally(Protocol):
    """What chains count. It has a total for every chain, on its last axis, and a mean in [0, 1]."""

    def zeros(self, size: int, chains: int) -> NDArray[Any]: ...

    def entries(self, size: int) -> int: ...

    def add(self, seen: NDArray[np.int32], totals: NDArray[Any], run: Run) -> None:
        """`seen` is [step, variable, chain]."""


@dataclass(frozen=True)
class Walk:
    """A model as a group of CHAINS chains moves on it. It must pickle."""

    size: int  # variables
    stride: int  # sweeps in a step
    sweep_seconds: float  # nominal, for a group
    terms: int  # that the path brings in
    strongest: float  # of the soft ones' penalties
    has_hard_terms: bool
    log_range: float  # no state's weight, and no number of states, makes up for this much

    def sampler(self, seed: int, run: Run) -> Sampler:
        raise NotImplementedError

    def random_state(self, rng: "np.random.Generator") -> States:
        raise NotImplementedError

    def state_from(self, samples: NDArray[np.int32], rng: "np.random.Generator") -> States:
        """From a sample of the path's start for each chain."""
        raise NotImplementedError

    def mend(self, state: States, is_broken: NDArray[np.bool_], sweeps: float, seed: int, run: Run) -> None:
        """Bring these chains within the hard terms, if it knows a way that costs about so many sweeps."""

    def memory(self, states: int = 1) -> float:
        return 8.0 * CHAINS * self.size * (2 * states + 8) + 80 * self.terms

    def levels(self, most: float = math.inf) -> Reals:
        """Rows of (soft scale, hard scale), from nothing to the whole model, in at most so many steps.

        Hard terms start out twice as strong as the strongest soft one, and go on growing after those stop.
        """
        if not self.terms:
            return np.array([[1.0, 0.0]])
        hardness = 2 + 2 * self.strongest if self.has_hard_terms else 0
        start = 0.2 / max(max(self.strongest, hardness) * math.sqrt(1 + 2 * self.terms / self.size), 0.2)
        times = _geometric(start, 1, LEVEL_RATIO)
        if hardness:
            frozen = 4 + 30 / hardness
            end = frozen + (self.log_range + 50) / hardness
            times = np.concatenate([times, _geometric(1, frozen, LEVEL_RATIO)[1:], _geometric(frozen, end, 4)[1:]])
        if len(times) > most:
            times = times[np.linspace(len(times) - 1, 0, max(int(most), 1)).astype(int)[::-1]]
        times = np.append(0, times)
        return np.stack([np.minimum(times, 1), hardness * times], 1)

    def lengths(self, levels: Reals, costs: Reals) -> Reals:
        """How far apart neighbouring levels are, given the mean costs at each: the root of their Jeffreys divergence.

        A chain that escapes from a trap late makes a step look long, so none may pass what equilibrium allows.
        """
        divergence = -(np.diff(levels, axis=0) * np.diff(costs, axis=0)).sum(axis=1)
        return np.asarray(np.sqrt(np.clip(divergence, 0, 0.1 * self.size)))


def aligned_copy(states: States) -> States:
    """No vector of it straddles two cache lines."""
    entries = np.empty(states.size + 64, states.dtype)
    start = -entries.ctypes.data % 64 // states.itemsize
    copy = entries[start : start + states.size].reshape(states.shape)
    copy[:] = states
    return copy


def _geometric(start: float, end: float, ratio: float) -> Reals:
    return np.geomspace(start, end, math.ceil(math.log(end / start, ratio)) + 1)
