"""Probabilities from independent Gibbs chains, tempered where there may be barriers.

Intervals come from the spread of the chains' own means, so they allow for autocorrelation of any length.
"""

import math
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from prefcore._intervals import (
    MAX_SPREAD,
    Agreement,
    compare_chains,
    normal_quantile,
    student_quantile,
    wilson_interval,
)
from prefcore._jobs import OutOfTime
from prefcore._kernels.gibbs import CHAINS
from prefcore._kernels.precedence import Precedence
from prefcore._kernels.runs import Run
from prefcore._kernels.terms import Terms
from prefcore._targets import Target
from prefcore.errors import ConvergenceError
from prefcore.options import check_memory, current
from prefcore.orderings.estimates.annealing import NO_ORDERING
from prefcore.orderings.estimates.tallies import Tally
from prefcore.orderings.estimates.walks import Walk, aligned_states, make_walk, positions_of
from prefcore.orderings.problem import Indices, Problem, Reals
from prefcore.results import Estimate

FIRST_STEPS = 32
MAX_STEPS = 1 << 30  # so that counts fit in 32 bits
BLOCK_CELLS = 1 << 19
BARRIER_PENALTY = 7.0  # a term this strong can keep chains from a region that matters
MAX_RUNGS = 64
PATIENCE = 256  # steps, before plain chains that disagree are tempered


class _Record(NamedTuple):
    """One group's round. The sums are of the ranks and the soft cost, as [quantity, chain]."""

    states: Reals
    totals: NDArray[Any]
    early: Reals
    late: Reals
    squares: Reals
    is_valid: NDArray[np.bool_]  # it never broke a hard statement


class _Pool(NamedTuple):
    totals: list[NDArray[Any]]
    is_valid: list[NDArray[np.bool_]]
    steps: int
    agreement: Agreement
    tested_steps: int


def chain_seconds(problem: Problem, target: Target) -> float:
    """A guess, before any run."""
    walk = make_walk(problem, np.isinf(problem.penalty))
    return 0.002 + walk.sweep_seconds * walk.stride * max(600, 3 * _samples_needed(target) / CHAINS)


def _samples_needed(target: Target) -> float:
    return (normal_quantile(target.confidence) / target.tol) ** 2 / 4


def estimate_means(
    problem: Problem, tally: Tally, target: Target, other_start: Problem | None = None
) -> Estimate[Reals]:
    """With `other_start`, half of the chains warm up on that problem instead."""
    return _Chains(problem, tally, target).run(other_start)


class _Chains:
    def __init__(self, problem: Problem, tally: Tally, target: Target) -> None:
        self._walk = walk = make_walk(problem, np.isinf(problem.penalty))
        self._tally, self._target = tally, target
        cells = tally.cells(problem.size)
        self._tally_seconds = 1e-8 * problem.size + 2e-9 * cells
        is_costly = self._step_seconds(1) > min(0.005, target.budget.left() / 2000) or cells > 1e6
        many = min(_samples_needed(target) / (600 * CHAINS), 32, 1e7 / (cells + problem.size) / CHAINS)
        self._groups = 2 if is_costly else max(4, int(many))
        check_memory(self._groups * self._memory(1) + 80 * cells, f"the chains on {problem.size:,} elements")
        self._states: list[Reals] = []
        self._levels = self._ladder = walk.levels()[-1:]

    def run(self, other_start: Problem | None) -> Estimate[Reals]:
        self._warm_up(other_start)
        budget = self._target.budget
        has_barriers = (self._walk.moving_penalties() >= BARRIER_PENALTY).any()
        if has_barriers and 20 * FIRST_STEPS * self._round_seconds(len(self._ladder)) < min(budget.left() / 4, 10):
            self._temper()
        steps = int(min(FIRST_STEPS, budget.left() / 4 / self._round_seconds()))
        pool = self._advance(max(steps, 2), None, must_finish=True)
        estimate = self._summarise(pool)
        with suppress(OutOfTime):
            while estimate is None or not estimate.converged:
                if pool.agreement.holds and estimate:
                    half = max((estimate.high - estimate.value).max(), (estimate.value - estimate.low).max())
                    need = pool.steps * (1.15 * (half / self._target.tol) ** 2 - 1)
                    wanted = min(need, 30 * pool.steps)
                else:
                    is_stuck = pool.steps >= PATIENCE and pool.agreement.spread > 2 * MAX_SPREAD
                    if (is_stuck or pool.steps >= 16 * PATIENCE) and len(self._levels) == 1 and self._temper():
                        pool = pool._replace(steps=FIRST_STEPS)
                    wanted, need = 2.0 * pool.steps, pool.steps * pool.agreement.spread / MAX_SPREAD
                each = self._round_seconds()
                steps = int(min(budget.grant(max(wanted, 8) * each, need * each) / each, MAX_STEPS - pool.steps))
                if steps < max(2, pool.steps * (0.05 if pool.agreement.holds else 0.7)):
                    break
                pool = self._advance(steps, pool)
                estimate = self._summarise(pool) or estimate
        if estimate is None:
            raise ConvergenceError(NO_ORDERING)
        return estimate

    def _step_seconds(self, rungs: int) -> float:
        return rungs * self._walk.stride * self._walk.sweep_seconds + self._tally_seconds

    def _round_seconds(self, rungs: int = 0) -> float:
        return self._groups * self._step_seconds(rungs or len(self._levels))

    def _memory(self, rungs: int) -> float:
        return self._walk.memory(rungs + 3) + 12.0 * CHAINS * self._tally.cells(self._walk.problem.size)

    def _warm_up(self, other_start: Problem | None) -> None:
        """Anneal each chain from a start of its own, and note how the levels would best be spaced on a ladder."""
        walk, target = self._walk, self._target
        affordable = (
            min(0.04 * target.budget.left(), 0.3 * chain_seconds(walk.problem, target))
            / self._groups
            / walk.sweep_seconds
        )
        walks = [walk, make_walk(other_start, walk.is_fixed) if other_start else walk]
        paths = [each.levels(affordable) for each in walks]
        sweeps = int(min(max(affordable / len(paths[0]), 1), 4))
        tasks = [
            partial(_warm_up, walks[i % 2], paths[i % 2], sweeps, seed)
            for i, seed in enumerate(target.seeds(self._groups))
        ]
        seconds = self._groups * (sweeps * len(paths[0]) * walk.sweep_seconds + 1e-4)
        states, costs = zip(*target.run(tasks, "warming up", seconds, self._memory(1), must_finish=True), strict=True)
        self._states = [state[None] for state in states]
        alike = costs[:: 2 if other_start else 1]
        along = np.append(0, (walk.lengths(paths[0], np.mean(alike, axis=0)) + 0.03).cumsum())
        rungs = np.linspace(along[-1], 0, min(math.ceil(along[-1]) + 1, MAX_RUNGS))[::-1]
        self._ladder = np.stack([np.interp(rungs, along, scales) for scales in paths[0].T], 1)

    def _temper(self) -> bool:
        """Give each chain a ladder of hotter copies, if there is anything to relax and room for it."""
        rungs = len(self._ladder)
        is_affordable = 4 * FIRST_STEPS * self._round_seconds(rungs) < self._target.budget.left()
        if rungs == 1 or not is_affordable or self._groups * self._memory(rungs) > current().memory:
            return False
        self._levels, self._states = self._ladder, [np.repeat(state, rungs, axis=0) for state in self._states]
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
        is_sound = all(valid.all() for valid in is_valid)
        if pool and pool.agreement.holds and steps < pool.tested_steps and is_sound:
            agreement, tested_steps = pool.agreement, pool.tested_steps
        else:
            early, late, squares = (np.hstack([record[field] for record in records]) for field in (2, 3, 4))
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
        # What never varied has as many effective samples as the slowest rank has.
        unvaried = chains * min(pool.steps, pool.steps / pool.tested_steps / max(pool.agreement.spread, 1e-9))
        samples = np.where(variance > 1e-12, chains * variance / (between + 1e-18), max(unvaried, 1))
        low, high = wilson_interval(mean, samples, student_quantile(self._target.confidence, chains))
        if pool.agreement.holds and (between <= MAX_SPREAD * variance + self._target.tol**2 / 4).all():
            return Estimate(mean, low, high, "mcmc", self._target.is_met(mean, low, high), "confidence")
        for totals in kept:  # the truth may be wherever a chain is
            low, high = (
                np.minimum(low, totals.min(axis=-1) / pool.steps),
                np.maximum(high, totals.max(axis=-1) / pool.steps),
            )
        return Estimate(mean, low, np.minimum(high, 1), "mcmc", False, "none")


def _warm_up(walk: Walk, levels: Reals, sweeps: int, seed: int, run: Run) -> tuple[Reals, Reals]:
    """A state, and the mean costs at each level."""
    rng = np.random.default_rng(seed)
    state = positions_of(_starting_orders(walk.problem, rng), rng)
    costs = walk.sampler(seed, run).anneal(state, levels, np.full(len(levels) - 1, sweeps))[1]
    return state, costs.mean(axis=2)


def _starting_orders(problem: Problem, rng: "np.random.Generator") -> Indices:
    """Orders that obey the hard pairs: half with each element as early as it can be, and half as late."""
    orders = rng.permuted(np.tile(np.arange(problem.size, dtype=np.int32), (CHAINS, 1)), axis=1)
    if problem.terms.hard_pairs:
        hard = problem.hard_part()
        for chain, order in enumerate(orders):
            number, step = order.argsort().astype(np.int32), 1 if chain % 2 else -1
            first, second = (number[hard.first], number[hard.second])[::step]
            order[:] = order[Precedence(Terms(hard.size, first, second, hard.penalty)).sorted_elements()[::step]]
    return orders


def _advance(walk: Walk, levels: Reals, tally: Tally, before: Reals, steps: int, seed: int, run: Run) -> _Record:
    size, sampler = walk.problem.size, walk.sampler(seed, run)
    states, totals = aligned_states(len(levels), size), tally.zeros(size, CHAINS)
    states[:] = before
    sums, is_valid = np.zeros((3, size + 1, CHAINS)), np.ones(CHAINS, bool)
    block = 2 * (BLOCK_CELLS // (size * CHAINS) // 2) + 2  # even, so that swaps go on alternating
    for half in (0, 1):
        for start in range(0, steps // 2, block):
            ranks, costs = sampler.temper(states, levels, min(block, steps // 2 - start))
            tally.add(ranks, totals, run)
            sums[half, :size] += ranks.sum(axis=0)
            sums[2, :size] += np.einsum("sec,sec->ec", ranks, ranks, dtype=np.int64)
            sums[half, size] += costs[:, 0].sum(axis=0)
            sums[2, size] += (costs[:, 0] ** 2).sum(axis=0)
            is_valid &= ~costs[:, 1].any(axis=0)
    return _Record(states, totals, sums[0], sums[1], sums[2], is_valid)
