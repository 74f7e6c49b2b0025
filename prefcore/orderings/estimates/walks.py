"""What the Gibbs samplers share: a problem as the kernel sees it, its price, and the path that anneals it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.gibbs import CHAINS, Sampler
from prefcore._kernels.landscapes import Landscape, is_dense
from prefcore._kernels.runs import Run
from prefcore.orderings.problem import Indices, Problem, Reals

LEVEL_RATIO = 1.15


class Walk(NamedTuple):
    """A path scales every term but the fixed pairs. Prices are for a group of CHAINS chains."""

    problem: Problem
    is_fixed: NDArray[np.bool_]
    stride: int  # sweeps between fresh spacings
    sweep_seconds: float

    def sampler(self, seed: int, run: Run) -> Sampler:
        return Sampler(Landscape(self.problem.terms, self.is_fixed.view(np.uint8)), self.stride, seed, run)

    def moving_penalties(self) -> Reals:
        return np.append(self.problem.penalty[~self.is_fixed], [clause.penalty for clause in self.problem.clauses])

    def memory(self, states: int = 1) -> float:
        return 8.0 * CHAINS * self.problem.size * (2 * states + 8) + 80 * len(self.is_fixed)

    def levels(self, most: float = math.inf) -> Reals:
        """Rows of (soft scale, hard scale), from nothing to the whole model, in at most so many steps.

        Hard terms start out twice as strong as the strongest soft one, and go on growing after those stop.
        """
        penalties = self.moving_penalties()
        if not len(penalties):
            return np.array([[1.0, 0.0]])
        strongest = penalties.max(where=np.isfinite(penalties), initial=0)
        hardness = 2 + 2 * strongest if np.isinf(penalties).any() else 0
        start = min(0.2 / (max(strongest, hardness) * math.sqrt(1 + 2 * len(penalties) / self.problem.size)), 1)
        times = _geometric(start, 1, LEVEL_RATIO)
        if hardness:
            frozen = 4 + 30 / hardness
            # No soft term, and no number of orderings, can make up for one violation at the end.
            end = frozen + (self.problem.terms.soft_total + math.lgamma(self.problem.size + 1) + 50) / hardness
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
        return np.asarray(np.sqrt(np.clip(divergence, 0, 0.1 * self.problem.size)))


def make_walk(problem: Problem, is_fixed: NDArray[np.bool_]) -> Walk:
    is_link = ~(is_fixed & np.isinf(problem.penalty))
    breaks = np.bincount(np.append(problem.first[is_link], problem.second[is_link]), minlength=problem.size)
    tests = np.array([len(clause.tests) for clause in problem.clauses], np.float64)
    if problem.clauses:
        breaks += np.bincount(
            [v for c in problem.clauses for test in c.tests for v in test[:2]], minlength=problem.size
        )
    size = problem.size
    if is_dense(size, 2 * int(is_link.sum()), len(problem.clauses)):
        links = 70.0 * size * size
    else:
        links = breaks @ (45 + 1.3 * np.log2(breaks + 1) ** 2 + breaks.clip(0, 400) / 2) + 50 * (tests @ tests)
    nanoseconds = (25 * size + 5 * len(is_link) + links) * (1 if size < 10_000 else 1.6)
    respacing = size * (100 + 2.5 * math.log2(size + 1) ** 2 if size < 10_000 else 1800)
    stride = int(min(max(round(2 * respacing / (nanoseconds + 1)), 1), 8))
    return Walk(problem, is_fixed, stride, 1e-9 * float(nanoseconds + respacing / stride + 100))


def positions_of(orders: Indices, rng: "np.random.Generator") -> Reals:
    """A state for the kernel, from one ordering for each chain."""
    gaps = rng.standard_exponential((orders.shape[1] + 1, CHAINS)).cumsum(axis=0)
    state = aligned_states(1, orders.shape[1])[0]
    np.put_along_axis(state, orders.T, 1 + gaps[:-1] / gaps[-1], axis=0)
    return np.asarray(state)


def aligned_states(count: int, size: int) -> Reals:
    """No vector of these straddles two cache lines."""
    cells = np.empty(count * size * CHAINS + 8)
    start = -cells.ctypes.data % 64 // 8
    return cells[start : start + count * size * CHAINS].reshape(count, size, CHAINS)


def _geometric(start: float, end: float, ratio: float) -> Reals:
    return np.geomspace(start, end, math.ceil(math.log(end / start, ratio)) + 1)
