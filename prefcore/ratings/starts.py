"""Where chains start: far apart, so that their agreement means something, and within the hard statements."""

import math
from functools import partial

import numpy as np

from prefcore._base.arrays import Indices, Reals
from prefcore._kernels.core.runs import Run
from prefcore._kernels.ratings.chains import LARGEST_BAND
from prefcore._kernels.samplers.gibbs import CHAINS
from prefcore._runtime.budgets import Target
from prefcore.errors import ConvergenceError
from prefcore.orderings.estimates.mcmc import NO_ORDERING
from prefcore.orderings.estimates.traps import one_case
from prefcore.orderings.estimates.walks import OrderWalk, make_walk
from prefcore.orderings.representation.problem import Problem
from prefcore.ratings.outcomes import BAND, HOME, LOG_SPREAD, NOISE, PARAMETERS
from prefcore.ratings.posterior import Posterior

TRAP_PENALTY = 3.0  # a soft statement this strong may hold a chain that would never have come to satisfy it
MAX_IMPOSED_PAIRS = 20_000  # the strongest soft ones
ANNEALING_SHARE = 0.05  # of the budget


def random_state(posterior: Posterior, rng: "np.random.Generator") -> Reals:
    """It starts with little luck, since with much of it a result far against the odds pulls on no strength."""
    state = np.zeros((posterior.size + PARAMETERS, CHAINS))
    is_learned = posterior.is_learned
    state[LOG_SPREAD] = rng.normal(0, 0.3, CHAINS) if posterior.spread is None else math.log(posterior.spread)
    state[NOISE] = rng.uniform(0, 0.15, CHAINS) if is_learned[NOISE] else -math.log1p(-(posterior.luck or 0))
    if is_learned[BAND]:
        band = 2 * math.atanh(min(posterior.outcomes.draw_share(), 0.99))
        state[BAND] = np.minimum(band * rng.uniform(0.9, 1.4, CHAINS), LARGEST_BAND)
    if is_learned[HOME]:
        state[HOME] = rng.normal(0, 0.2, CHAINS)
    state[:-PARAMETERS] = np.minimum(np.exp(state[LOG_SPREAD]), 1) * rng.standard_normal((posterior.size, CHAINS))
    return state


def within_statements(posterior: Posterior, states: list[Reals], target: Target) -> list[Reals]:
    """Exchange the strengths of named elements, about as little as makes the hard statements hold.

    Every second chain also satisfies the strong soft statements that an ordering from them alone does. If these make a
    region that the other chains cannot reach, the two halves then disagree.
    """
    problem = posterior.statements
    walk = make_walk(problem)
    levels = walk.levels(ANNEALING_SHARE * target.budget.left() / len(states) / walk.sweep_seconds)
    tasks = [partial(_draw_ranks, walk, levels, seed) for seed in target.seeds(len(states))]
    seconds = len(tasks) * len(levels) * walk.sweep_seconds
    guides = np.concatenate(target.run(tasks, "warming up", seconds, walk.memory(), must_finish=True))
    if not len(guides):
        if not (case := one_case(problem)):
            raise ConvergenceError(NO_ORDERING)
        guides = case.precedence.sorted_elements().argsort()[None].astype(np.int32)
    named = np.flatnonzero(posterior.is_named)
    moved = [state.copy() for state in states]
    for chain in range(len(states) * CHAINS):
        strengths = moved[chain // CHAINS][:-PARAMETERS, chain % CHAINS]
        guide = guides[chain % len(guides)]
        pairs = _pairs_to_keep(problem, guide, TRAP_PENALTY if chain % 2 else math.inf)
        order = np.lexsort((guide[named], -_levelled(strengths, pairs, guide)[named]))
        strengths[named[order]] = np.sort(strengths[named])[::-1]
    return moved


def _draw_ranks(walk: OrderWalk, levels: Reals, seed: int, run: Run) -> Indices:
    """The ranks [chain, element] of the annealed chains that keep the hard statements."""
    sampler = walk.sampler(seed, run)
    state = walk.random_state(np.random.default_rng(seed))
    sampler.anneal(state, levels, np.ones(len(levels) - 1, np.intp))
    ranks, costs = sampler.temper(state[None], levels[-1:], 1)
    return np.asarray(ranks[0].T[costs[0, 1] == 0])


def _pairs_to_keep(problem: Problem, guide: Indices, least_penalty: float) -> list[tuple[int, int]]:
    """Pairs that hold in the guide, and make sure of each term of at least that penalty that holds in it."""
    kept = np.flatnonzero((problem.penalty >= least_penalty) & (guide[problem.first] < guide[problem.second]))
    kept = kept[np.argsort(-problem.penalty[kept], kind="stable")[: problem.terms.hard_pairs + MAX_IMPOSED_PAIRS]]
    pairs = list(zip(problem.first[kept].tolist(), problem.second[kept].tolist(), strict=True))
    ranks = guide.tolist()
    for clause in problem.clauses:
        at = 0 if clause.penalty >= least_penalty and clause.holds(ranks) else -1
        while at >= 0:
            first, second, yes, no = clause.tests[at]
            is_ahead = ranks[first] < ranks[second]
            pairs.append((first, second) if is_ahead else (second, first))
            at = yes if is_ahead else no
    return pairs


def _levelled(strengths: Reals, pairs: list[tuple[int, int]], guide: Indices) -> Reals:
    """Halfway between lowering the second of each pair to the first, and raising the first to the second."""
    ranks = guide.tolist()
    pairs = sorted(pairs, key=lambda pair: ranks[pair[0]])
    lowered = strengths.tolist()
    for first, second in pairs:
        lowered[second] = min(lowered[second], lowered[first])
    raised = strengths.tolist()
    for first, second in reversed(pairs):
        raised[first] = max(raised[first], raised[second])
    return np.asarray(np.add(lowered, raised) / 2)
