"""Probabilities from independent Gibbs chains, tempered where there may be barriers.

Intervals come from the spread of the chains' own means, so they allow for autocorrelation of any length.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Reals
from prefcore._base.limits import check_memory, current
from prefcore._kernels.core.runs import Run
from prefcore._kernels.samplers.gibbs import CHAINS
from prefcore._runtime.budgets import Target
from prefcore._runtime.jobs import OutOfTime
from prefcore._sampling.intervals import (
    MAX_SPREAD,
    Agreement,
    compare_chains,
    normal_quantile,
    student_quantile,
    wilson_interval,
)
from prefcore._sampling.walks import States, Tally, Walk, aligned_copy
from prefcore.results import Estimate

FIRST_STEPS = 32
MAX_STEPS = 1 << 30  # so that counts fit in 32 bits
BLOCK_ENTRIES = 1 << 19
BARRIER_PENALTY = 7.0  # a term this strong can keep chains from a region that matters
MAX_RUNGS = 64
SHORT_LADDER = 8  # rungs; on a hundred elements these reach half the penalties, which clears most barriers
CHEAP_LADDER_SECONDS = 10.0  # for 20 first rounds, up to which the whole ladder is used
MENDING_SHARE = 0.1  # of the budget, for chains that annealing leaves outside the hard terms
PATIENCE = 256  # steps, before plain chains that disagree are tempered


class _Record(NamedTuple):
    """One group's round. `sums` is [first half, second half or squares; each variable, then the soft cost; chain]."""

    states: States
    totals: NDArray[Any]
    sums: Reals
    is_valid: NDArray[np.bool_]  # it never broke a hard statement


class _Pool(NamedTuple):
    totals: list[NDArray[Any]]
    is_valid: list[NDArray[np.bool_]]
    steps: int
    agreement: Agreement
    tested_steps: int


def guess_seconds(walk: Walk, target: Target) -> float:
    """Before any run."""
    return 0.002 + walk.sweep_seconds * walk.stride * max(600, 3 * _samples_needed(target) / CHAINS)


def _samples_needed(target: Target) -> float:
    return (normal_quantile(target.confidence) / target.tol) ** 2 / 4


def estimate_means(
    walk: Walk, tally: Tally, target: Target, method: str, starts: Sequence[States] = ()
) -> Estimate[Reals] | None:
    """None if no chain keeps within the hard terms. Up to half of the groups of chains take `starts` for theirs."""
    return _Chains(walk, tally, target, method).run(starts)


class Settled(NamedTuple):
    """Where some groups of chains end. If they agree, these are samples of the model."""

    states: list[States]
    is_valid: NDArray[np.bool_]  # for each chain in turn: it broke no hard term
    agree: bool


class _NoTally:
    def zeros(self, size: int, chains: int) -> NDArray[Any]:
        return np.zeros((1, chains))

    def entries(self, size: int) -> int:
        return 1

    def add(self, seen: NDArray[np.int32], totals: NDArray[Any], run: Run) -> None:
        pass


def settle(walk: Walk, groups: int, target: Target, starts: Sequence[States]) -> Settled:
    """Run chains until they agree, or the budget is spent."""
    chains = _Chains(walk, _NoTally(), replace(target, tol=1), "", groups)
    found = chains.run(starts)
    return chains.settled(agree=bool(found and found.converged))


class _Chains:
    def __init__(self, walk: Walk, tally: Tally, target: Target, method: str, least_groups: int = 4) -> None:
        self._walk, self._method = walk, method
        self._tally, self._target = tally, target
        entries = tally.entries(walk.size)
        self._tally_seconds = 1e-8 * walk.size + 2e-9 * entries
        is_costly = self._step_seconds(1) > min(0.005, target.budget.left() / 2000) or entries > 1e6
        many = min(_samples_needed(target) / (600 * CHAINS), 32, 1e7 / (entries + walk.size) / CHAINS)
        self._groups = 2 if is_costly else max(least_groups, int(many))
        check_memory(self._groups * self._memory(1) + 80 * entries, f"the chains on {walk.size:,} variables")
        self._states: list[States] = []
        self._is_valid: list[NDArray[np.bool_]] = []
        self._levels = self._ladder = walk.levels()[-1:]

    def run(self, starts: Sequence[States]) -> Estimate[Reals] | None:
        self._warm_up(starts)
        budget = self._target.budget
        has_barriers = self._walk.has_hard_terms or self._walk.strongest >= BARRIER_PENALTY
        if has_barriers and self._is_ladder_cheap():
            self._temper()
        steps = int(min(FIRST_STEPS, budget.left() / 4 / self._round_seconds()))
        pool = self._advance(max(steps, 2), None, must_finish=True)
        estimate = self._summarise(pool)
        with suppress(OutOfTime):
            while estimate is None or not estimate.converged:
                length = pool.steps
                if pool.agreement.holds and estimate:
                    half = max((estimate.high - estimate.value).max(), (estimate.value - estimate.low).max())
                    need = pool.steps * (1.15 * (half / self._target.tol) ** 2 - 1)
                    # Without a guarantee the interval is the chains' whole range, which says little of the need.
                    wanted = min(need, (3 if estimate.guarantee == "none" else 30) * pool.steps)
                else:
                    patience = PATIENCE if len(self._levels) == 1 else 2 * PATIENCE
                    is_stuck = pool.steps >= patience and pool.agreement.spread > 2 * MAX_SPREAD
                    if (is_stuck or pool.steps >= 16 * patience) and self._temper():
                        length = FIRST_STEPS
                    wanted, need = 2.0 * length, length * pool.agreement.spread / MAX_SPREAD
                each = self._round_seconds()
                steps = int(min(budget.grant(max(wanted, 8) * each, need * each) / each, MAX_STEPS - pool.steps))
                if steps < max(2, length * (0.05 if pool.agreement.holds else 0.7)):
                    break
                pool = self._advance(steps, pool)
                estimate = self._summarise(pool) or estimate
        return estimate

    def settled(self, agree: bool) -> Settled:
        return Settled([ladder[-1] for ladder in self._states], np.concatenate(self._is_valid), agree)

    def _step_seconds(self, rungs: int) -> float:
        return rungs * self._walk.stride * self._walk.sweep_seconds + self._tally_seconds

    def _round_seconds(self, rungs: int = 0) -> float:
        return self._groups * self._step_seconds(rungs or len(self._levels))

    def _memory(self, rungs: int) -> float:
        return self._walk.memory(rungs + 3) + 12.0 * CHAINS * self._tally.entries(self._walk.size)

    def _warm_up(self, starts: Sequence[States]) -> None:
        """Anneal each chain from a start of its own, and note how the levels would best be spaced on a ladder."""
        walk, target = self._walk, self._target
        allowed = min(0.04 * target.budget.left(), 0.3 * guess_seconds(walk, target))
        affordable = allowed / self._groups / walk.sweep_seconds
        path = walk.levels(affordable)
        sweeps = int(min(max(affordable / len(path), 1), 4))
        spare_sweeps = MENDING_SHARE * target.budget.left() / self._groups / walk.sweep_seconds
        tasks = [partial(_warm_up, walk, path, sweeps, spare_sweeps, seed) for seed in target.seeds(self._groups)]
        seconds = self._groups * (sweeps * len(path) * walk.sweep_seconds + 1e-4)
        states, costs = zip(*target.run(tasks, "warming up", seconds, self._memory(1), must_finish=True), strict=True)
        self._states = [state[None] for state in [*starts[: self._groups // 2], *states][: self._groups]]
        along = np.append(0, (walk.lengths(path, np.mean(costs, axis=0)) + 0.03).cumsum())
        rungs = np.linspace(along[-1], 0, min(math.ceil(along[-1]) + 1, MAX_RUNGS))[::-1]
        self._ladder = np.stack([np.interp(rungs, along, scales) for scales in path.T], 1)

    def _is_ladder_cheap(self) -> bool:
        seconds = 20 * FIRST_STEPS * self._round_seconds(len(self._ladder))
        return seconds < min(self._target.budget.left() / 4, CHEAP_LADDER_SECONDS)

    def _temper(self) -> bool:
        """Give each chain hotter copies, or more of them, if there is anything to relax and room for it.

        A state takes about rungs ** 2 sweeps to go up a ladder and back, so a costly one grows from its cold end.
        """
        present = len(self._levels)
        rungs = len(self._ladder)
        if not self._walk.has_hard_terms and not self._is_ladder_cheap():
            rungs = min(max(2 * present, SHORT_LADDER), rungs)
        is_affordable = 4 * FIRST_STEPS * self._round_seconds(rungs) < self._target.budget.left()
        if rungs <= present or not is_affordable or self._groups * self._memory(rungs) > current().memory:
            return False
        self._levels = self._ladder[-rungs:]
        copied = np.maximum(np.arange(present - rungs, present), 0)
        self._states = [state[copied] for state in self._states]
        return True

    def _advance(self, steps: int, pool: _Pool | None, must_finish: bool = False) -> _Pool:
        """Earlier rounds count only if their chains agreed. Otherwise they were burn-in."""
        steps, target = steps + steps % 2, self._target
        tasks = [
            partial(_advance, self._walk, self._levels, self._tally, states, steps, seed)
            for states, seed in zip(self._states, target.seeds(self._groups), strict=True)
        ]
        seconds = steps * self._round_seconds() + 2e-4 * self._groups
        records = target.run(tasks, "sampling", seconds, self._memory(len(self._levels)), must_finish)
        self._states = [record.states for record in records]
        totals, is_valid = [record.totals for record in records], [record.is_valid for record in records]
        self._is_valid = is_valid
        is_sound = all(valid.all() for valid in is_valid)
        if pool and pool.agreement.holds and steps < pool.tested_steps and is_sound:
            agreement, tested_steps = pool.agreement, pool.tested_steps
        else:
            early, late, squares = np.concatenate([record.sums for record in records], axis=2)
            agreement, tested_steps = compare_chains(2 * early / steps, 2 * late / steps, squares / steps), steps
            agreement = agreement._replace(holds=agreement.holds and is_sound and steps >= FIRST_STEPS)
        if pool and pool.agreement.holds and agreement.holds:
            totals, steps = [old + new for old, new in zip(pool.totals, totals, strict=True)], pool.steps + steps
        return _Pool(totals, is_valid, steps, agreement, tested_steps)

    def _summarise(self, pool: _Pool) -> Estimate[Reals] | None:
        kept = [t if valid.all() else t[..., valid] for t, valid in zip(pool.totals, pool.is_valid, strict=True)]
        if not (chains := sum(totals.shape[-1] for totals in kept)):
            return None
        kept = [totals for totals in kept if totals.shape[-1]]
        mean = np.clip(sum(totals.sum(axis=-1, dtype=np.float64) for totals in kept) / (chains * pool.steps), 0, 1)
        squares = sum(np.einsum("...c,...c", totals, totals, dtype=np.float64) for totals in kept)
        between = np.maximum(squares / pool.steps**2 - chains * mean**2, 0) / max(chains - 1, 1)
        variance = mean * (1 - mean)
        # What never varied has as many effective samples as the slowest variable has.
        unvaried = chains * min(pool.steps, pool.steps / pool.tested_steps / max(pool.agreement.spread, 1e-9))
        samples = np.where(variance > 1e-12, chains * variance / (between + 1e-18), max(unvaried, 1))
        quantile = student_quantile(self._target.confidence, chains)
        low, high = wilson_interval(mean, samples, quantile)
        unseen = quantile**2 / (quantile**2 + max(unvaried, 1))  # a mean of any size may have missed a rare event
        low, high = np.minimum(low, mean * (1 - unseen)), np.maximum(high, mean + (1 - mean) * unseen)
        if pool.agreement.holds and (between <= MAX_SPREAD * variance + self._target.tol**2 / 4).all():
            return Estimate(mean, low, high, self._method, self._target.is_met(mean, low, high), "confidence")
        for totals in kept:  # the truth may be wherever a chain is
            low, high = (
                np.minimum(low, totals.min(axis=-1) / pool.steps),
                np.maximum(high, totals.max(axis=-1) / pool.steps),
            )
        return Estimate(mean, low, np.minimum(high, 1), self._method, False, "none")


def _warm_up(walk: Walk, levels: Reals, sweeps: int, spare_sweeps: float, seed: int, run: Run) -> tuple[Reals, Reals]:
    """A state, and the mean costs at each level."""
    rng = np.random.default_rng(seed)
    state = walk.random_state(rng)
    costs = walk.sampler(seed, run).anneal(state, levels, np.full(len(levels) - 1, sweeps))[1]
    if (is_broken := costs[-1, 1] > 0).any():
        walk.mend(state, is_broken, spare_sweeps, seed, run)
    return state, costs.mean(axis=2)


def _advance(walk: Walk, levels: Reals, tally: Tally, before: States, steps: int, seed: int, run: Run) -> _Record:
    size, sampler = walk.size, walk.sampler(seed, run)
    states, totals = aligned_copy(before), tally.zeros(size, CHAINS)
    sums, is_valid = np.zeros((3, size + 1, CHAINS)), np.ones(CHAINS, bool)
    block = 2 * (BLOCK_ENTRIES // (size * CHAINS) // 2) + 2  # even, so that swaps go on alternating
    for half in (0, 1):
        for start in range(0, steps // 2, block):
            seen, costs = sampler.temper(states, levels, min(block, steps // 2 - start))
            tally.add(seen, totals, run)
            sums[half, :size] += seen.sum(axis=0)
            sums[2, :size] += np.einsum("sec,sec->ec", seen, seen, dtype=np.int64)
            sums[half, size] += costs[:, 0].sum(axis=0)
            sums[2, size] += (costs[:, 0] ** 2).sum(axis=0)
            is_valid &= ~costs[:, 1].any(axis=0)
    return _Record(states, totals, sums, is_valid)
