"""Gibbs chains on the ground network that are kept while its weights change, and the counts that they see."""

import math
from copy import copy
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from prefcore._base.arrays import Indices, Mask, Reals
from prefcore._base.limits import check_memory, current
from prefcore._kernels.core.runs import Run
from prefcore._kernels.relational.ground_tables import LANE_COUNT
from prefcore._runtime.jobs import Job
from prefcore._sampling.walks import aligned_copy
from prefcore.factors.gibbs import NetworkWalk, make_walk
from prefcore.relational.reweighting.groundings import Groundings

GROUPS = 2  # of LANE_COUNT chains
BURN_IN = 0.25  # of the steps that are counted
BLOCK_ENTRIES = 1 << 21  # of the states, or of the counts, that are held at once
MAX_KEPT = 1024  # samples, for a covariance
MAX_KEPT_ENTRIES = 1 << 23
MAX_RUNGS = 32
RUNG_MARGIN = 0.03  # the least length that a step between levels is taken to have
ANNEALING_LEVELS = 60
SETTLING_STEPS = 16
SECONDS_TO_COUNT_A_MENTION = 1e-8
SECONDS_TO_COUNT_A_FEATURE = 6e-8
SECONDS_A_DRAW = 2e-3
SWEEPS_TO_REWEIGH = 4


class Draw(NamedTuple):
    """The free features' counts in a stretch of all the chains."""

    chain_means: Reals  # [chain, weight]
    samples: Reals  # [sample, weight], spread over the stretch


class Chains:
    """They start at the data, which the hard formulas allow. `held` has the weights that are not free."""

    def __init__(
        self, groundings: Groundings, data: Indices, held: Reals, is_free: Mask, rng: "np.random.Generator"
    ) -> None:
        self._groundings = groundings
        self._tables = groundings.kernel
        self._held = held
        self._is_free = is_free
        self._rng = rng
        self._ladder = np.empty((0, 2))  # the levels of each chain's hotter copies
        walk = self._walk(np.zeros(int(is_free.sum())))
        self._memory = walk.memory
        check_memory(GROUPS * (walk.memory(3) + 8 * BLOCK_ENTRIES), f"the chains on {walk.size:,} variables")
        self._states = [np.repeat(data[None, :, None], LANE_COUNT, axis=2)] * GROUPS
        self._sweep_seconds = walk.sweep_seconds
        mentions = sum(batch.scopes.size for batch in groundings.batches)
        self._count_seconds = SECONDS_TO_COUNT_A_MENTION * mentions + SECONDS_TO_COUNT_A_FEATURE * len(is_free)

    @property
    def is_tempered(self) -> bool:
        return bool(len(self._ladder))

    def seconds(self, steps: int) -> float:
        """Nominal, for a draw."""
        sweeps = SWEEPS_TO_REWEIGH + (1 + BURN_IN) * steps * (1 + len(self._ladder))
        return SECONDS_A_DRAW + GROUPS * (sweeps * self._sweep_seconds + steps * self._count_seconds)

    def snapshot(self) -> Self:
        """A draw replaces the states, and does not write to them."""
        return copy(self)

    def draw(self, values: Reals, steps: int, job: Job) -> Draw:
        walk = self._walk(values)
        levels = np.concatenate([self._ladder, walk.levels()[-1:]])
        tasks = [partial(self._advance, walk, levels, states, steps, self._seed()) for states in self._states]
        results = job.call_each(tasks, self._memory(len(levels)), self.seconds(steps))
        self._states = [states for states, _ in results]
        draws = [draw for _, draw in results]
        return Draw(np.concatenate([d.chain_means for d in draws]), np.concatenate([d.samples for d in draws]))

    def strangers(self, values: Reals, job: Job) -> tuple[Reals, Reals]:
        """The counts [chain, weight] of chains that are annealed from random worlds, and a ladder for tempering.

        Those that end outside the hard formulas are left out.
        """
        walk = self._walk(values)
        path = walk.levels(ANNEALING_LEVELS)
        state = walk.random_state(self._rng)

        def anneal(run: Run) -> tuple[Reals, Reals]:
            sampler = walk.sampler(self._seed(), run)
            costs = sampler.anneal(state, path, np.full(len(path) - 1, 1))[1]
            for _ in range(SETTLING_STEPS):
                last_costs = sampler.temper(state[None], path[-1:], 1)[1]
            return costs.mean(axis=2), last_costs[0, 1]

        costs, broken = job.call(anneal, (len(path) + SETTLING_STEPS) * self._sweep_seconds)
        counts = job.call(partial(self._tables.count, state[None]))[0]
        along = np.append(0, (walk.lengths(path, costs) + RUNG_MARGIN).cumsum())
        rungs = np.linspace(0, along[-1], min(math.ceil(along[-1]), MAX_RUNGS), endpoint=False)
        ladder = np.stack([np.interp(rungs, along, scales) for scales in path.T], 1)
        return counts[self._is_free].T[broken == 0].astype(np.float64), ladder

    def temper(self, ladder: Reals) -> bool:
        """Give each chain hotter copies, if there is room for them."""
        if not len(ladder) or GROUPS * self._memory(len(ladder) + 3) > current().memory:
            return False
        self._ladder = ladder
        self._states = [np.repeat(states, len(ladder) + 1, axis=0) for states in self._states]
        return True

    def _seed(self) -> int:
        return int(self._rng.integers(1 << 63))

    def _walk(self, values: Reals) -> NetworkWalk:
        weights = self._held.copy()
        weights[self._is_free] = values
        return make_walk(self._groundings.network(weights))

    def _advance(
        self, walk: NetworkWalk, levels: Reals, before: Indices, steps: int, seed: int, run: Run
    ) -> tuple[Indices, Draw]:
        sampler = walk.sampler(seed, run)
        states = aligned_copy(before)
        widest = max(walk.size, len(self._is_free))
        block = 2 * (BLOCK_ENTRIES // (widest * LANE_COUNT) // 2) + 2  # even, so that swaps go on alternating
        burn_in = math.ceil(BURN_IN * steps)
        for start in range(0, burn_in, block):
            sampler.temper(states, levels, min(block, burn_in - start))
        most_kept = min(MAX_KEPT, MAX_KEPT_ENTRIES // len(self._is_free))
        stride = math.ceil(steps * GROUPS * LANE_COUNT / most_kept)
        sums = np.zeros((int(self._is_free.sum()), LANE_COUNT))
        kept = []
        for start in range(0, steps, block):
            seen = sampler.temper(states, levels, min(block, steps - start))[0]
            counts = self._tables.count(seen, run)[:, self._is_free]
            sums += counts.sum(axis=0)
            kept.append(counts[-start % stride :: stride].swapaxes(1, 2).reshape(-1, len(sums)))
        return states, Draw(sums.T / steps, np.concatenate(kept, dtype=np.float64))
