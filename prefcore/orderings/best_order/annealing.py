"""Good orders for a problem that is too tangled for insertions alone, from Gibbs chains that are cooled."""

import math
import time

import numpy as np

from prefcore._base.arrays import Indices
from prefcore._kernels.core.runs import Run
from prefcore._kernels.samplers.gibbs import CHAINS, Sampler
from prefcore._kernels.samplers.landscapes import Landscape
from prefcore.orderings.representation.problem import Problem

HOT, COLD = 1.5, 10.0  # what the heavy pairs cost at the start, and the light ones at the end
OUTLYING = 0.1  # the share of the pairs that are heavier or lighter still
PAIR_SECONDS = 2e-7  # in one sweep of all the chains
RESPACING_STRIDE = 4
STAGES = 50  # between which the clock is read


def annealed_orders(problem: Problem, start: Indices, effort: float, deadline: float, seed: int, run: Run) -> Indices:
    """[chain, place], after `effort` nominal seconds. The problem has pairs only, and `start` obeys its hard ones."""
    is_hard = np.isinf(problem.penalty)
    if is_hard.all():
        return start[None]
    light, heavy = np.quantile(problem.penalty[~is_hard], [OUTLYING, 1 - OUTLYING])
    levels = np.zeros((STAGES + 1, 2))
    levels[:, 0] = np.geomspace(HOT / heavy, COLD / light, STAGES + 1)
    sweeps = np.array([math.ceil(effort / (STAGES * PAIR_SECONDS * len(problem.penalty)))], np.intp)
    sampler = Sampler(Landscape(problem.terms, is_hard.view(np.uint8)), RESPACING_STRIDE, seed, run)
    positions = 1 + (start.argsort() + 0.5) / problem.size
    state = positions[:, None].repeat(CHAINS, axis=1)
    for stage in range(STAGES):
        if time.monotonic() < deadline:
            sampler.anneal(state, levels[stage : stage + 2], sweeps)
    return state.T.argsort(axis=1).astype(np.int32)
