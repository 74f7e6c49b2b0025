"""Find the soft terms that chains seldom satisfy by themselves, but that would keep them and weigh more if they did.

All chains can miss such a trap alike, and agree. So each term that they seldom satisfy is tried: a few chains are
put inside it, and watched.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Reals
from prefcore._kernels.core.magnitude import Magnitude
from prefcore._kernels.core.runs import Run
from prefcore._kernels.samplers.gibbs import CHAINS
from prefcore._runtime.budgets import Target
from prefcore.orderings.estimates.walks import OrderWalk
from prefcore.orderings.planning.clause_cases import SearchTooLong, split_into_cases
from prefcore.orderings.planning.conflicts import unsatisfiable_part
from prefcore.orderings.representation.problem import ONE, Clause, Problem

MIN_PENALTY = 3.0  # in all; a region that weighs less than this much more cannot be both unseen and important
MAX_PROBES = 8 * CHAINS
CHAINS_A_PROBE = 4  # at least, where there is time: a single one may slip out of a trap by chance
STEPS = 32
SELDOM = 0.3
SEARCH_STEPS = 200_000
QUICK_SEARCH_STEPS = 500
MAX_KEPT_CLAUSES = 200


class Traps(NamedTuple):
    terms: list[Clause]  # a pair is a clause of one test
    states: list[Reals]  # in which some chains are inside them


def find_traps(walk: OrderWalk, target: Target) -> Traps:
    problem = walk.problem
    may_hide = problem.clauses or problem.terms.hard_pairs or walk.strongest > MIN_PENALTY
    if not may_hide or problem.terms.soft_total <= MIN_PENALTY:
        return Traps([], [])
    affordable = 0.02 * target.budget.left() / walk.sweep_seconds
    steps = int(min(max(affordable / walk.stride, 4), STEPS, 4 + 2e7 / CHAINS / (walk.size + len(problem.first))))
    seconds = steps * walk.stride * walk.sweep_seconds
    survey = partial(_survey, walk, walk.levels(affordable), steps, target.seeds(1)[0])
    ((orders, usual_cost, suspects),) = target.run([survey], "probing", 3 * seconds, must_finish=True)
    most = int(min(MAX_PROBES, CHAINS * (1 + affordable / steps / walk.stride), 1 + 3e6 / walk.size))
    suspects = suspects[:most]
    if not suspects:
        return Traps([], [])
    together = max(math.ceil(len(suspects) / math.ceil(most / CHAINS)), CHAINS // CHAINS_A_PROBE)
    batches = [suspects[start : start + together] for start in range(0, len(suspects), together)]
    probes = [
        partial(_probe, walk, orders, batch, usual_cost, steps, seed)
        for batch, seed in zip(batches, target.seeds(len(batches)), strict=True)
    ]
    found = target.run(probes, "probing", 2 * len(probes) * seconds, walk.memory(), must_finish=True)
    return Traps([term for terms, _ in found for term in terms], [state for terms, state in found if terms])


def cases_of(problem: Problem, traps: list[Clause]) -> Iterator[Problem]:
    """A term's factor is exp(-penalty) + (1 - exp(-penalty)) * [it holds]: a mixture of its absence and of it hard."""
    is_kept = np.ones(len(problem.first), bool)
    for first, second in (trap.scope for trap in traps if len(trap.scope) == 2):
        is_kept &= (problem.first != first) | (problem.second != second)
    rest = problem.keeping_pairs(is_kept)
    clauses = list(problem.clauses)
    for trap in traps:
        with suppress(ValueError):
            clauses.remove(trap)
    for is_required in product((False, True), repeat=len(traps)):
        case = rest.with_clauses(tuple(clauses), ONE)
        for trap, is_hard in zip(traps, is_required, strict=True):
            factor = Magnitude(-math.expm1(-trap.penalty)) if is_hard else Magnitude.exp(-trap.penalty)
            pairs = trap.as_conjunction() if is_hard else ()
            case = case.requiring(pairs or ())
            hard = (trap._replace(penalty=math.inf),) if pairs is None else ()
            case = case.with_clauses(case.clauses + hard, case.scale * factor)
        if not case.is_plainly_impossible and not unsatisfiable_part(case, []):
            yield case


def one_case(problem: Problem, *more: Clause, steps: int = SEARCH_STEPS) -> Problem | None:
    """A partial order within which the hard terms hold, and these too. None if a short search finds none."""
    hard = problem.hard_part()
    clauses = hard.clauses + tuple(clause._replace(penalty=math.inf) for clause in more)
    with suppress(SearchTooLong):
        for case in split_into_cases(hard, clauses, steps + 50 * len(clauses)):
            return hard.with_clauses((), ONE).requiring(case.pairs)
    return None


def _survey(walk: OrderWalk, levels: Reals, steps: int, seed: int, run: Run) -> tuple[Indices, float, list[Clause]]:
    """Where some chains end, their cost, and the terms that they seldom satisfy, strongest first."""
    problem = walk.problem
    sampler = walk.sampler(seed, run)
    state = walk.random_state(np.random.default_rng(seed))
    sampler.anneal(state, levels, np.ones(len(levels) - 1, np.intp))
    ranks, costs = sampler.temper(state[None], levels[-1:], steps)
    # A chain that breaks a hard term may sit at a trap's door, with its reward, so it says nothing of what is usual.
    is_valid = costs[:, 1] == 0
    places = ranks.swapaxes(0, 1)[:, is_valid]
    enough = SELDOM * max(int(is_valid.sum()), 1)
    usual_cost = float(np.median(costs[:, 0][is_valid])) if is_valid.any() else math.inf
    # Where there are only soft pairs, the annealing itself weighs many weak ones against each other.
    can_tie_pairs = problem.terms.hard_pairs or problem.clauses
    pairs = np.flatnonzero(problem.penalty > (0 if can_tie_pairs else MIN_PENALTY))
    pairs = pairs[(places[problem.first[pairs]] < places[problem.second[pairs]]).sum(axis=1) < enough]
    columns = (column[pairs].tolist() for column in (problem.first, problem.second, problem.penalty))
    suspects = [Clause.of_pair(a, b, penalty) for a, b, penalty in zip(*columns, strict=True)]
    suspects += [c for c in problem.clauses if c.penalty < math.inf and c.holds_in(places).sum() < enough]
    suspects.sort(key=lambda clause: -clause.penalty)
    matters = sum(clause.penalty for clause in suspects) > MIN_PENALTY
    return ranks[-1].T.argsort(axis=1).astype(np.int32), usual_cost, suspects if matters else []


def _probe(
    walk: OrderWalk, orders: Indices, suspects: list[Clause], usual_cost: float, steps: int, seed: int, run: Run
) -> tuple[list[Clause], Reals]:
    orders = orders.copy()
    probed = np.arange(CHAINS) % len(suspects)
    for chain, number in enumerate(probed.tolist()):
        suspect = suspects[number]
        if poset := _way_into(walk.problem, suspect, orders[chain]):
            orders[chain] = _repaired(orders[chain], poset)
    state = walk.state_from(orders, np.random.default_rng(seed))
    sampler = walk.sampler(seed, run)
    for _ in range(2):
        ranks, costs = sampler.temper(state[None], walk.levels()[-1:], steps)
    is_better: NDArray[np.bool_] = costs[:, 0].mean(axis=0) < usual_cost - 1
    traps = []
    for number, suspect in enumerate(suspects):
        is_own = probed == number
        stays = suspect.holds_in(ranks.swapaxes(0, 1)[:, :, is_own]).mean(axis=0) > 0.9
        if (stays & is_better[is_own]).mean() >= 0.5:
            traps.append(suspect)
    return traps, state


def _way_into(problem: Problem, suspect: Clause, order: Indices) -> Problem | None:
    """A partial order within which the suspect holds; if that is easy, with the soft clauses that hold now."""
    place = order.argsort().tolist()
    if len(problem.clauses) <= MAX_KEPT_CLAUSES:
        kept = [clause for clause in problem.clauses if clause.penalty < math.inf and clause.holds(place)]
        if kept and (poset := one_case(problem, suspect, *kept, steps=QUICK_SEARCH_STEPS)):
            return poset
    return one_case(problem, suspect)


def _repaired(order: Indices, poset: Problem) -> Indices:
    """Delay each element until all that must precede it have gone."""
    place = order.argsort().tolist()
    turn = poset.precedence.sorted_elements().argsort()
    by_turn = turn[poset.first].argsort()
    for first, second in zip(poset.first[by_turn].tolist(), poset.second[by_turn].tolist(), strict=True):
        place[second] = max(place[second], place[first])
    return np.lexsort((turn, place)).astype(np.int32)
