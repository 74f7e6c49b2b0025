"""A network as the samplers see it."""

import math
from dataclasses import dataclass

import numpy as np

from prefcore._base.arrays import Indices
from prefcore._kernels.core.runs import Run
from prefcore._kernels.factors.block_gibbs import Sampler
from prefcore._kernels.factors.blocks import Blocks
from prefcore._kernels.samplers.gibbs import CHAINS
from prefcore._sampling.walks import Walk, aligned_copy
from prefcore.factors.networks import FactorNetwork

MAX_BLOCK_STATES = 64


@dataclass(frozen=True)
class NetworkWalk(Walk):
    """The path starts from uniform values. `log_start` is the log total there, with every table at its best."""

    network: FactorNetwork
    blocks: Indices
    log_start: float

    def sampler(self, seed: int, run: Run) -> Sampler:
        return Sampler(Blocks(self.network.kernel, self.blocks, int(self.blocks.max()) + 1), seed, run)

    def draw(self, count: int, rng: "np.random.Generator") -> Indices:
        return np.asarray(rng.integers(self.network.sizes, size=(count, self.size), dtype=np.int32))

    def random_state(self, rng: "np.random.Generator") -> Indices:
        return self.state_from(self.draw(CHAINS, rng), rng)

    def state_from(self, samples: Indices, rng: "np.random.Generator") -> Indices:
        return aligned_copy(samples.T)

    def memory(self, states: int = 1) -> float:
        return (
            4.0 * CHAINS * self.size * (2 * states + 16) + 8 * len(self.network.logs) + 12 * len(self.network.variables)
        )


def make_walk(network: FactorNetwork) -> NetworkWalk:
    """Variables that hard factors tie together move as one block, if they have few joint values.

    Larger sets of them move one at a time, and tempering takes them across.
    """
    free, has_zeros = len(network.sizes) - network.gates, network.has_zeros()
    labels = network.kernel.label_components(has_zeros.view(np.uint8))[:free]
    bits = np.log2(network.sizes[:free])
    is_small = np.bincount(labels, bits)[labels] <= math.log2(MAX_BLOCK_STATES) + 1e-9
    blocks = np.unique(np.where(is_small, labels, np.arange(free)), return_inverse=True)[1].astype(np.int32)
    layout = Blocks(network.kernel, blocks, int(blocks.max()) + 1)
    firsts, finite = network.entry_starts[:-1], np.isfinite(network.logs)
    best = np.maximum.reduceat(network.logs, firsts)
    ranges = np.maximum(best - np.minimum.reduceat(np.where(finite, network.logs, np.inf), firsts), 0)
    return NetworkWalk(
        size=len(network.sizes),
        stride=1,
        sweep_seconds=1e-7 + 2e-8 * layout.work + 2e-8 * len(network.variables),
        terms=len(firsts),
        strongest=float(ranges.max()),
        has_hard_terms=bool(has_zeros[: len(firsts) - network.gates].any()),
        log_range=float(ranges.sum() + bits.sum()),
        network=network,
        blocks=blocks,
        log_start=layout.best_total + math.log(2) * float(bits.sum()),
    )
