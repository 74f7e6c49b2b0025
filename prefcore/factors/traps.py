"""Find regions that Gibbs chains do not enter by themselves, but that would keep them and weigh more if they did.

All chains can miss one alike, and agree. So the rare values of the most influential variables are tried: belief
propagation shows what goes with each, and chains are started there and watched.
"""

from functools import partial

import numpy as np

from prefcore._base.arrays import Indices
from prefcore._kernels.core.runs import Run
from prefcore._kernels.factors.messages import Messages
from prefcore._kernels.samplers.gibbs import CHAINS
from prefcore._runtime.budgets import Target
from prefcore._runtime.jobs import OutOfTime
from prefcore.factors.gibbs import NetworkWalk

MIN_INFLUENCE = 8.0
HARD_INFLUENCE = 8.0
SELDOM = 0.1
MAX_PROBES = 16
PROPAGATION_SWEEPS = 30
SECONDS_AN_ENTRY = 5e-9  # in a sweep of belief propagation
PROBING_SHARE = 0.03  # of the budget, by its price
MAX_PROBING_SHARE = 0.35  # and by the clock
MAX_PROBING_SECONDS = 1.0


def find_traps(walk: NetworkWalk, target: Target) -> list[Indices] | None:
    """States in which the chains are inside such a region. None if there is no time to look."""
    network, firsts = walk.network, walk.network.entry_starts[:-1]
    ranges = np.maximum.reduceat(network.logs, firsts) - np.minimum.reduceat(network.logs, firsts)
    influence = np.bincount(
        network.variables, np.where(ranges < np.inf, ranges, HARD_INFLUENCE).repeat(np.diff(network.starts))
    )
    if influence.max() < MIN_INFLUENCE:
        return []
    allowed = min(PROBING_SHARE * target.budget.left(), MAX_PROBING_SECONDS)
    affordable = allowed / walk.sweep_seconds
    steps = int(min(max(affordable / 8, 4), 32, 4 + 1e6 / walk.size))
    a_probe = steps * walk.sweep_seconds + PROPAGATION_SWEEPS * SECONDS_AN_ENTRY * len(network.logs)
    probes = int(min(2 + affordable / 64, 2 + allowed / a_probe, MAX_PROBES))
    search = partial(_search, walk, influence, walk.levels(affordable / 4), steps, probes, target.seeds(1)[0])
    try:
        return target.part(target.tol, MAX_PROBING_SHARE).run([search], "probing", (1 + probes) * a_probe)[0]
    except OutOfTime:
        return None


def _search(
    walk: NetworkWalk,
    influence: "np.typing.NDArray[np.number]",
    levels: "np.typing.NDArray[np.float64]",
    steps: int,
    probes: int,
    seed: int,
    run: Run,
) -> list[Indices]:
    network, rng, sampler = walk.network, np.random.default_rng(seed), walk.sampler(seed, run)
    sampler.anneal(state := walk.random_state(rng), levels, np.ones(len(levels) - 1, np.intp))
    seen, costs = sampler.temper(state[None], levels[-1:], steps)
    starts, usual_cost = network.entry_starts[: walk.size + 1], np.median(costs[:, 0])
    shares = np.bincount((seen + starts[:-1, None]).ravel(), minlength=starts[-1]) / (steps * CHAINS)
    owners = np.arange(walk.size, dtype=np.int32).repeat(network.sizes)
    rare = np.flatnonzero(
        (shares < SELDOM) & (influence[owners] >= MIN_INFLUENCE) & np.isfinite(network.logs[: starts[-1]])
    )
    messages, found = Messages(network.kernel), []
    for entry in rare[np.argsort(-influence[owners[rare]], kind="stable")[:probes]]:
        variable, value = owners[entry], entry - starts[owners[entry]]
        messages.observe(np.array([variable], np.int32), np.array([value], np.int32))
        for sweep in range(PROPAGATION_SWEEPS):
            if messages.sweep(0.0, sweep % 2 == 1, run) < 1e-3:
                break
        best = np.lexsort((-messages.beliefs(True), owners))[starts[:-1]] - starts[:-1]
        state = walk.state_from(np.tile(best.astype(np.int32), (CHAINS, 1)), rng)
        sampler.anneal(state, levels[-1:], np.empty(0, np.intp))  # works out the gates
        seen, costs = sampler.temper(state[None], levels[-1:], steps)
        is_kept = (seen[:, variable] == value).mean() > 0.9 and not costs[-1, 1].any()
        if is_kept and costs[steps // 2 :, 0].mean() < usual_cost - 1:
            found.append(state)
    return found
