"""A network as the samplers see it."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Indices, Mask, Offsets
from prefcore._kernels.core.runs import Run
from prefcore._kernels.factors.block_gibbs import Sampler
from prefcore._kernels.factors.blocks import Blocks, Move
from prefcore._kernels.factors.forests import Forests
from prefcore._kernels.factors.jumps import Jumps
from prefcore._kernels.factors.nogoods import Nogoods
from prefcore._kernels.factors.repairs import Repairs
from prefcore._kernels.factors.world_annealing import Annealer
from prefcore._kernels.samplers.gibbs import CHAINS
from prefcore._sampling.walks import Walk, aligned_copy
from prefcore.factors.best_values.local_search import SECONDS_A_STEP
from prefcore.factors.networks import FactorNetwork

MAX_BLOCK_STATES = 64
SECONDS_A_SWEEP = 1e-7
SECONDS_A_LINK = 5e-9
SECONDS_A_READ = 1.6e-8  # of one variable of a table, by all the chains of a group
MENDING_SWEEPS = (4, 40, 400, 4000)
MENDING_HEAT = 0.2  # where a hard nogood weighs 1 at first
MENDING_COLD = 0.1


class JumpSet(NamedTuple):
    """Jump j exchanges the two values in pairs[i] of each variables[i], for i from starts[j] to starts[j + 1]."""

    starts: Offsets
    variables: Indices
    pairs: Indices


@dataclass(frozen=True)
class NetworkWalk(Walk):
    """The path starts from uniform values. `log_start` is the log total there, with every table at its best.

    `tuning.py` chooses the moves that follow each sweep.
    """

    network: FactorNetwork
    blocks: Indices
    log_start: float
    draws_trees: bool = False
    repairs: int = 0  # tries, for each chain
    jumps: JumpSet | None = None

    def layout(self) -> Blocks:
        return Blocks(self.network.kernel, self.blocks, int(self.blocks.max()) + 1)

    def sampler(self, seed: int, run: Run) -> Sampler:
        return self.sampler_with_moves(seed, run)[0]

    def sampler_with_moves(self, seed: int, run: Run) -> tuple[Sampler, list[Move]]:
        layout = self.layout()
        moves: list[Move] = [Forests(layout)] if self.draws_trees else []
        if self.repairs:
            moves.append(Repairs(layout, self.repairs))
        if self.jumps:
            moves.append(Jumps(layout, *self.jumps))
        for move, following in pairwise(moves):
            move.following = following
        return Sampler(layout, seed, run, moves[0] if moves else None), moves

    def draw(self, count: int, rng: "np.random.Generator") -> Indices:
        return np.asarray(rng.integers(self.network.sizes, size=(count, self.size), dtype=np.int32))

    def random_state(self, rng: "np.random.Generator") -> Indices:
        return self.state_from(self.draw(CHAINS, rng), rng)

    def state_from(self, samples: Indices, rng: "np.random.Generator") -> Indices:
        return aligned_copy(samples.T)

    def mend(self, state: Indices, is_broken: Mask, sweeps: float, seed: int, run: Run) -> None:
        """By local search on the hard tables, from each chain's own values.

        No chain is given another's world: chains that began alike and cannot move would seem to agree.
        """
        hard = self.network.hard_part()
        annealer = Annealer(Nogoods(hard.kernel, None, run), seed, run)
        most_work = sweeps * self.sweep_seconds / SECONDS_A_STEP
        waiting = np.flatnonzero(is_broken).tolist()
        for length in MENDING_SWEEPS:
            for chain in list(waiting):
                if annealer.work > most_work:
                    return
                annealer.forget()
                annealer.anneal(state[:, chain].copy(), MENDING_HEAT, MENDING_COLD, 1, length, 1e300, run)
                if annealer.best_cost < math.inf:
                    state[:, chain] = annealer.best
                    waiting.remove(chain)

    def memory(self, states: int = 1) -> float:
        lists = 8 * len(self.network.logs) + 32 * len(self.network.variables)
        return 4.0 * CHAINS * self.size * (2 * states + 16) + lists


def make_walk(network: FactorNetwork) -> NetworkWalk:
    """Variables that hard factors tie together move as one block, if they have few joint values."""
    free = len(network.sizes) - network.gates
    labels = network.kernel.label_components(network.has_zeros().view(np.uint8))[:free]
    bits = np.log2(network.sizes[:free])
    is_small = np.bincount(labels, bits)[labels] <= math.log2(MAX_BLOCK_STATES) + 1e-9
    blocks = np.unique(np.where(is_small, labels, np.arange(free)), return_inverse=True)[1].astype(np.int32)
    layout = Blocks(network.kernel, blocks, int(blocks.max()) + 1)
    ranges = network.soft_ranges()
    return NetworkWalk(
        size=len(network.sizes),
        stride=1,
        sweep_seconds=SECONDS_A_SWEEP + SECONDS_A_LINK * layout.link_reads + SECONDS_A_READ * layout.table_reads,
        terms=len(ranges),
        strongest=float(ranges.max()),
        has_hard_terms=network.has_hard_tables(),
        log_range=float(ranges.sum() + bits.sum()),
        network=network,
        blocks=blocks,
        log_start=layout.best_total + math.log(2) * float(bits.sum()),
    )
