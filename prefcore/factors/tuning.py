"""Choose the moves that follow each Gibbs sweep, by a pilot run from starts that are far apart.

The moves are fixed before any sample counts, and each keeps the distribution, so a poor choice only costs time.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from prefcore._base.arrays import Indices, Mask, Reals
from prefcore._kernels.core.runs import Run
from prefcore._kernels.factors.blocks import Move
from prefcore._kernels.factors.forests import Forests
from prefcore._kernels.factors.jumps import Jumps
from prefcore._kernels.factors.repairs import Repairs
from prefcore._kernels.samplers.gibbs import CHAINS
from prefcore._runtime.budgets import Target
from prefcore._runtime.jobs import OutOfTime
from prefcore._sampling.walks import States
from prefcore.factors.gibbs import SECONDS_A_READ, NetworkWalk
from prefcore.factors.modes import joined, jumps_between, keeping

MIN_INFLUENCE = 4.0  # of its tables on a variable; with less on all of them, sweeps are enough
STRAIN = 5.0  # as in repairs.pyx
PILOT_SHARE = 0.1  # of the budget, by its price
MAX_PILOT_SHARE = 0.4  # and by the clock
PILOT_STEPS = 12
MIN_PILOT_STEPS = 4
ROUNDS = 4  # of looking for jumps
PILOT_RUNS = 16  # of PILOT_STEPS plain sweeps: about what all of that costs
MAX_PILOT_ENTRIES = 2e7
SECONDS_A_REPAIR_READ = 2.5e-9
FIRST_REPAIRS = 4
# What a kind of move may cost, in sweeps.
REPAIRS_IF_NEEDED = 4.0
REPAIRS_IF_USEFUL = 0.3
JUMPS_TO_TRY = 4.0
JUMPS_TO_KEEP = 4.0


def tuned(walk: NetworkWalk, traps: list[States], target: Target) -> NetworkWalk:
    """`traps` are states in regions that chains may not find by themselves."""
    network = walk.network
    ranges = network.soft_ranges()
    ranges[: walk.size] = 0
    influence = np.bincount(network.variables, ranges.repeat(np.diff(network.starts)))
    if not walk.has_hard_terms and not network.gates and influence.max() < MIN_INFLUENCE:
        return walk
    affordable = PILOT_SHARE * target.budget.left() / walk.sweep_seconds / PILOT_RUNS
    if affordable < MIN_PILOT_STEPS:
        return walk
    steps = int(max(min(PILOT_STEPS, affordable, MAX_PILOT_ENTRIES / (CHAINS * walk.size)), MIN_PILOT_STEPS))
    may_repair = walk.has_hard_terms or ranges.max() >= STRAIN
    task = partial(_tune, walk, traps, may_repair, steps, target.seeds(1)[0])
    seconds = PILOT_RUNS * steps * walk.sweep_seconds
    try:
        return target.part(target.tol, MAX_PILOT_SHARE).run([task], "tuning", seconds, walk.memory(steps))[0]
    except OutOfTime:
        return walk


def _tune(walk: NetworkWalk, traps: list[States], may_repair: bool, steps: int, seed: int, run: Run) -> NetworkWalk:
    if reads := Forests(walk.layout()).reads:
        walk = replace(walk, draws_trees=True, sweep_seconds=walk.sweep_seconds + SECONDS_A_READ * reads)
    pilot = _Pilot(walk, traps, steps, np.random.default_rng(seed), run)
    if may_repair:
        walk = pilot.with_repairs(walk)
    return pilot.with_jumps(walk)


class _Pilot:
    def __init__(
        self, walk: NetworkWalk, traps: list[States], steps: int, rng: "np.random.Generator", run: Run
    ) -> None:
        """The chains start at densities from none to all, and are quenched, so that they fall into many modes."""
        self._steps = steps
        self._rng = rng
        self._run = run
        self._level = walk.levels()[-1:]
        self._sweep_seconds = walk.sweep_seconds
        sizes = walk.network.sizes[:, None]
        usual = np.arange(CHAINS) % sizes
        noise = np.linspace(0, 1.5, CHAINS // 2).repeat(2)
        values = np.where(rng.random((walk.size, CHAINS)) < noise, walk.draw(CHAINS, rng).T, usual)
        for chain, trap in zip(range(CHAINS - 1, CHAINS // 2, -1), traps, strict=False):
            values[:, chain] = trap[:, 0]
        self._state = walk.state_from(values.T.astype(np.int32), rng)
        sampler = walk.sampler(self._seed(), run)
        costs = sampler.anneal(self._state, self._level.repeat(2, axis=0), np.array([steps // 2], np.intp))[1]
        if costs[-1, 1].any():
            walk.mend(self._state, costs[-1, 1] > 0, 2 * steps, self._seed(), run)

    def with_repairs(self, walk: NetworkWalk) -> NetworkWalk:
        """Many if they move more than sweeps do for their cost, and few if they only move at all."""
        tries = FIRST_REPAIRS
        for steps in (1, self._steps):  # the first run only finds their price
            moves = self._advance(replace(walk, repairs=tries), steps)[2]
            (repairs,) = (move for move in moves if isinstance(move, Repairs))
            seconds_a_try = SECONDS_A_REPAIR_READ * (repairs.reads + 1) / (tries * steps)
            tries = max(min(int(walk.sweep_seconds / seconds_a_try), walk.size), 1)
        if not repairs.moved:
            return walk
        plain = self._advance(walk, max(self._steps // 2, 2))[0]
        by_sweeps = float((plain[1:] != plain[:-1]).sum()) / (len(plain) - 1) / walk.sweep_seconds
        by_repairs = repairs.moved / (SECONDS_A_REPAIR_READ * repairs.reads)
        share = REPAIRS_IF_NEEDED if by_repairs > by_sweeps / 2 else REPAIRS_IF_USEFUL
        tries = max(min(int(share * walk.sweep_seconds / seconds_a_try), walk.size), 1)
        return replace(walk, repairs=tries, sweep_seconds=walk.sweep_seconds + tries * seconds_a_try)

    def with_jumps(self, walk: NetworkWalk) -> NetworkWalk:
        """Between the modes that chains are stuck in. Those that are ever taken are kept."""
        most_reads = self._sweep_seconds / SECONDS_A_READ
        kept = None
        worth = reads = np.empty(0)
        seen, is_valid, _ = self._advance(walk, self._steps)
        for _ in range(ROUNDS):
            if not (new := jumps_between(walk.network, seen[..., is_valid], JUMPS_TO_TRY * most_reads, kept)):
                break
            tried = joined(kept, new)
            seen, is_valid, moves = self._advance(replace(walk, jumps=tried), self._steps)
            (jumps,) = (move for move in moves if isinstance(move, Jumps))
            worth = np.append(worth, np.zeros(len(new.starts) - 1)) + np.minimum(jumps.taken, CHAINS)
            chosen = _best_within(worth, jumps.reads, JUMPS_TO_KEEP * most_reads)
            kept = keeping(tried, chosen)
            worth = worth[chosen]
            reads = jumps.reads[chosen]
        return replace(walk, jumps=kept, sweep_seconds=walk.sweep_seconds + SECONDS_A_READ * float(reads.sum()))

    def _advance(self, walk: NetworkWalk, steps: int) -> tuple[Indices, Mask, list[Move]]:
        """The states that were seen, which chains kept to the hard tables, and the moves with their counts."""
        sampler, moves = walk.sampler_with_moves(self._seed(), self._run)
        seen, costs = sampler.temper(self._state[None], self._level, steps)
        return seen, costs[:, 1].max(axis=0) == 0, moves

    def _seed(self) -> int:
        return int(self._rng.integers(1 << 63))


def _best_within(worth: Reals, reads: Reals, most_reads: float) -> Mask:
    order = np.argsort(-worth / reads, kind="stable")
    is_chosen = np.zeros(len(worth), bool)
    is_chosen[order[reads[order].cumsum() - reads[order] <= most_reads]] = True
    return is_chosen & (worth > 0)
