"""log Z by annealed importance sampling (Neal 2001), from a relaxation that is solved exactly.

Runs can all miss a region that holds much of the mass, and then their weights look even. So before an answer is
trusted, runs are made backwards from where long chains end. With u a run's weight over the mean, the mean of u over
backward runs is that of u ** 2 over forward ones (Crooks 2000): it gives the variance that the forward runs missed.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Reals
from prefcore._kernels.core.runs import Run
from prefcore._kernels.samplers.gibbs import CHAINS
from prefcore._runtime.budgets import Target
from prefcore._runtime.jobs import OutOfTime
from prefcore._sampling.chains import Settled, settle
from prefcore._sampling.intervals import normal_quantile, student_quantile
from prefcore._sampling.walks import States, Walk, aligned_copy
from prefcore.results import Estimate

Draw: TypeAlias = Callable[[int, "np.random.Generator"], Indices]  # so many samples of the path's start

GROUPS = 8
MAX_TASKS = 32
MAX_START_ENTRIES = 20_000_000
MIN_EFFECTIVE = 64  # runs; with fewer, the weights' variance cannot be trusted
MAX_SWEEPS = 1e12
BACKWARD_GROUPS = (8, 64)  # at least, and at most
CHECK_SECONDS = 0.3  # nominal: what the chains may always take, where no trap is known
CHECK_SHARE = 0.3  # of the annealing's own effort, if that is more


class Check(NamedTuple):
    """The chains that check the runs: their walk on the same variables, and states inside the traps that are known."""

    walk: Walk
    traps: Sequence[States] = ()


class _Pool(NamedTuple):
    """The log weights of independent runs of one length."""

    logs: Reals
    sweeps: NDArray[np.intp]
    backward_logs: Reals | None = None  # of runs from the chains' states, as the weights that they would have forwards

    def log_mean(self) -> float:
        top = self.logs.max()
        return float(top + np.log(np.exp(self.logs - top).mean())) if top > -math.inf else -math.inf

    def relative_variance(self) -> float:
        mean = self.log_mean()
        if mean == -math.inf:
            return float(len(self.logs))
        forward = float(np.exp(self.logs - mean).var(ddof=1))
        if self.backward_logs is None or not len(self.backward_logs):
            return forward
        backward = float(np.exp(np.minimum(self.backward_logs - mean, 100)).mean()) - 1
        return max(forward, backward)

    def forward_only(self) -> "_Pool":
        return _Pool(self.logs, self.sweeps)

    def effective_runs(self) -> float:
        return len(self.logs) / (1 + self.relative_variance())

    def is_even(self) -> bool:
        """Enough for the weights' variance to be a guide."""
        return self.effective_runs() >= MIN_EFFECTIVE / 4

    def half_width(self, confidence: float) -> float:
        error = math.sqrt(self.relative_variance() / len(self.logs))
        # Runs that all agree may still have missed something that happens once in as many sweeps.
        unseen = 3 / self.logs.size / int(self.sweeps.sum())
        return student_quantile(confidence, int(self.effective_runs()) + 1) * error + unseen


def guess_seconds(walk: Walk, squared_length: float, target: Target) -> float:
    """Before any run, from a guess at the path's length."""
    runs = max((normal_quantile(target.confidence) / target.tol) ** 2, 3 * GROUPS * CHAINS)
    return 0.02 + walk.sweep_seconds / CHAINS * runs * squared_length


def estimate_log_ratio(
    walk: Walk, draw: Draw, check: Check | None, target: Target, method: str
) -> Estimate[float] | None:
    """Of the totals at the path's end and at its start. None if no run ends within the hard terms.

    `check` is None only for a model in which no region can hide.
    """
    annealer = _Annealer(draw, walk, check, target)
    pool = annealer.refine()
    if (value := pool.log_mean()) == -math.inf:
        return None
    margin = math.log(2 / (1 - target.confidence))
    if annealer.may_miss_a_region(pool):
        return Estimate(value, value - margin, max(value, 0), method, False, "none")
    if pool.effective_runs() >= MIN_EFFECTIVE / 3:
        half = pool.half_width(target.confidence)
        is_met = half <= target.tol and pool.effective_runs() >= MIN_EFFECTIVE and annealer.is_checked(pool)
        return Estimate(value, value - half, value + half, method, is_met, "confidence")
    # A few runs have all the weight. Markov's inequality still bounds it below; above, take the logs as normal.
    finite = pool.logs[np.isfinite(pool.logs)]
    high = min(0, max(value, float(finite.mean() + finite.var())) + margin) if len(finite) > 8 else 0
    return Estimate(value, value - margin, high, method, False, "none")


class _Annealer:
    def __init__(self, draw: Draw, walk: Walk, check: Check | None, target: Target) -> None:
        self._draw = draw
        self._walk = walk
        self._check = check
        self._target = target
        self._settled: Settled | None = None
        if check and check.traps:
            self._settled = self._settle(check, target.part(1, 0.3))
        self._spent_before = target.budget.spent
        affordable = 0.2 * target.budget.left() / walk.sweep_seconds
        self._groups = GROUPS if affordable > 50 * GROUPS else 2
        self._levels = walk.levels(affordable / self._groups)
        self._lengths = np.ones(len(self._levels) - 1)
        self._is_length_useless = False

    def refine(self) -> _Pool:
        """Lengthen the runs until their weights are even enough, or add runs where that does as well."""
        pool = self._run(np.ones(len(self._lengths), np.intp), self._groups, must_finish=True)
        with suppress(OutOfTime):
            while True:
                if self._need(pool) <= 1 or (self._check and self._check.traps):
                    pool = self._checked(pool)
                if (need := self._need(pool)) <= 1:
                    break
                should_add = pool.is_even() and (need <= 2.5 or self._is_length_useless)
                if not (better := self._more_runs(pool, need) if should_add else self._longer_runs(pool, need)):
                    break
                pool = better
        return pool

    def is_checked(self, pool: _Pool) -> bool:
        return self._check is None or pool.backward_logs is not None

    def may_miss_a_region(self, pool: _Pool) -> bool:
        """The backward runs show one; or the chains cannot say what a known trap holds; or most are stuck outside."""
        if self._check is None or self._settled is None:
            return False
        if pool.effective_runs() < min(pool.forward_only().effective_runs(), MIN_EFFECTIVE / 3):
            return True
        if self._check.traps:
            return not (self._settled.agree and self.is_checked(pool))
        return bool(self._settled.is_valid.mean() < 0.5)

    def _settle(self, check: Check, target: Target) -> Settled:
        """With 3 / tol chains, a region that holds a share tol of the mass is seldom without one."""
        wanted = 3 / self._target.tol / CHAINS
        affordable = target.budget.left() / (2000 * check.walk.stride * check.walk.sweep_seconds)
        groups = max(min(max(wanted, BACKWARD_GROUPS[0]), BACKWARD_GROUPS[1], affordable), 4)
        return settle(check.walk, int(groups), target, check.traps)

    def _checked(self, pool: _Pool) -> _Pool:
        """With backward runs of the same length."""
        if self._check is None or pool.backward_logs is not None:
            return pool
        walk = self._walk
        target = self._target
        if self._settled is None:
            effort = max(CHECK_SECONDS, CHECK_SHARE * (target.budget.spent - self._spent_before))
            self._settled = self._settle(self._check, target.part(1, 0.5, effort))
        # The traps' own states go too, since tempering can melt a trap that no chain then enters again.
        states = [*self._settled.states, *self._check.traps]
        is_valid = np.append(self._settled.is_valid, np.ones(CHAINS * len(self._check.traps), bool))
        tasks = [
            partial(_anneal_backwards, walk, self._levels, pool.sweeps, state, seed)
            for state, seed in zip(states, target.seeds(len(states)), strict=True)
        ]
        logs = target.run(tasks, "annealing", len(tasks) * self._group_seconds(pool), walk.memory())
        return pool._replace(backward_logs=np.concatenate(logs)[is_valid])

    def _more_runs(self, pool: _Pool, need: float) -> _Pool | None:
        groups = len(pool.logs) // CHAINS
        each = self._group_seconds(pool)
        wanted = min(math.ceil(groups * min(1.15 * need - 1, 8)), self._most_groups())
        more = int(self._target.budget.grant(wanted * each, (need - 1) * groups * each) / each + 1e-9)
        return pool._replace(logs=np.append(pool.logs, self._run(pool.sweeps, more).logs)) if more else None

    def _longer_runs(self, pool: _Pool, need: float) -> _Pool | None:
        """Islands keep the weights uneven however long a run is, so long ones also grow in number."""
        groups = len(pool.logs) // CHAINS
        sweeps = int(pool.sweeps.sum())
        if not pool.is_even() and sweeps > 5000 and 2 * groups <= self._most_groups():
            groups *= 2
        wanted = min(1.25 * need, 200) if pool.is_even() else 5
        cost = groups * self._group_seconds(pool)
        factor = self._target.budget.grant(wanted * cost, self._guess_need(pool) * cost) / cost
        if factor < 1.3 or sweeps * factor > MAX_SWEEPS:
            return None
        longer = self._run(self._schedule(factor * sweeps), groups)
        self._is_length_useless = pool.is_even() and longer.relative_variance() * factor**0.5 > pool.relative_variance()
        return longer

    def _group_seconds(self, pool: _Pool) -> float:
        return int(pool.sweeps.sum()) * self._walk.sweep_seconds + 2e-6 * self._walk.size + 1e-4

    def _need(self, pool: _Pool) -> float:
        """By what factor the work falls short."""
        by_width = (pool.half_width(self._target.confidence) / self._target.tol) ** 2
        return max(by_width, MIN_EFFECTIVE / pool.effective_runs())

    def _guess_need(self, pool: _Pool) -> float:
        """The same where the weights are too uneven to tell, from the spread of their logarithms."""
        finite = pool.logs[np.isfinite(pool.logs)]
        if pool.is_even() or len(finite) < 2:
            return self._need(pool)
        variance = (np.subtract(*np.quantile(finite, [0.84, 0.5]))) ** 2
        return float(variance * max(1, 4 / self._target.tol**2 / len(pool.logs)))

    def _most_groups(self) -> int:
        return min(max(MAX_START_ENTRIES // (CHAINS * self._walk.size), 2), 4096)

    def _schedule(self, sweeps: float) -> NDArray[np.intp]:
        """Even speed along the path, by lengths that are smoothed, since each is measured roughly."""
        smooth = np.convolve(np.pad(self._lengths, 2, "edge"), [1, 2, 3, 2, 1], "valid")
        shares = smooth + 0.05 * smooth.mean() + 1e-100
        return np.asarray(np.ceil(sweeps * shares / shares.sum()), np.intp)

    def _run(self, sweeps: NDArray[np.intp], groups: int, must_finish: bool = False) -> _Pool:
        walk = self._walk
        target = self._target
        starts = self._draw(groups * CHAINS, target.rng).reshape(groups, CHAINS, -1)
        shares = np.array_split(starts, min(groups, MAX_TASKS))
        tasks = [
            partial(_anneal, walk, self._levels, sweeps, samples, seed)
            for samples, seed in zip(shares, target.seeds(len(shares)), strict=True)
        ]
        seconds = groups * (sweeps.sum() * walk.sweep_seconds + 1e-4)
        logs, costs = zip(*target.run(tasks, "annealing", seconds, walk.memory(), must_finish), strict=True)
        if groups >= self._groups:
            self._lengths = walk.lengths(self._levels, np.sum(costs, axis=0) / (groups * CHAINS))
        return _Pool(np.concatenate(logs), sweeps)


def _anneal(
    walk: Walk, levels: Reals, sweeps: NDArray[np.intp], starts: Indices, seed: int, run: Run
) -> tuple[Reals, Reals]:
    """Each run's log weight, and the sum of the runs' costs at each level."""
    sampler = walk.sampler(seed, run)
    rng = np.random.default_rng(seed)
    logs = []
    total = np.zeros((len(levels), 2))
    for samples in starts:
        weights, costs = sampler.anneal(walk.state_from(samples, rng), levels, sweeps)
        logs.append(np.where(costs[-1, 1] > 0, -np.inf, weights))
        total += costs.sum(axis=2)
    return np.concatenate(logs), total


def _anneal_backwards(walk: Walk, levels: Reals, sweeps: NDArray[np.intp], start: States, seed: int, run: Run) -> Reals:
    weights, _ = walk.sampler(seed, run).anneal(aligned_copy(start), levels[::-1].copy(), sweeps[::-1].copy())
    return -weights
