"""Find a network's best values: eliminate its easy components, and share the time out among the others."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Indices
from prefcore._base.limits import current, limited
from prefcore._runtime.jobs import Job, OutOfTime
from prefcore.factors.best_values.contests import FIRST_SWEEPS, Contest
from prefcore.factors.best_values.reductions import reduce
from prefcore.factors.components import Ordered, split, whole_of
from prefcore.factors.networks import FactorNetwork
from prefcore.factors.simplification import Simplified
from prefcore.factors.solvers import TreeSolver

MAX_WIDTH = 26
QUICK_SECONDS = 0.01  # exact work that is cheaper than setting up a program
QUICK_SEARCH_SECONDS = 0.005
PATIENT_SECONDS = 2.0  # exact work that is likely to be cheaper than branching
SEARCH_SECONDS = 0.1
SWEEPS_BEFORE_RELAXING = 300
SWEEPS_BEFORE_BRANCHING = 3000
SMALL_ENTRIES = 5000
LARGE_ENTRIES = 300_000
BRIEF_SWEEPS = 1000
BRIEF_SECONDS = 0.05
BRIEF_NODES = 20
GRACE_SECONDS = 0.5  # past the deadline, for a first world

# Of the time that is left when each step begins.
PREPARING_SHARE = 0.5
RELAXING_SHARE = 0.3
ANNEALING_SHARE = 0.4
BRANCHING_SHARE = 0.7


class Best(NamedTuple):
    values: Indices  # of the original network's variables
    gap: float  # no world's log weight is more than this above theirs; it is 0 only if they are proven best


def best_values(
    simple: Simplified, deadline: float, rng: "np.random.Generator", most_sweeps: int | None = None
) -> Best | None:
    """None if time runs out before any world is found. Raises NoWorld if there is none.

    With `most_sweeps`, hard components get local search alone, in runs of up to that length.
    """
    with suppress(OutOfTime), limited(deadline=_share(deadline + GRACE_SECONDS, PREPARING_SHARE)):
        simple = reduce(simple)
    values = np.zeros(len(simple.substitution.sizes), np.int32)
    contests = []
    for part, tree, is_easy in _ordered(simple.network, deadline) if simple.network else []:
        if tree and (is_easy or tree.seconds(True) <= QUICK_SECONDS) and tree.memory(True) <= current().memory:
            values[part.variables] = TreeSolver(part, tree, goes_back=True).sample(1, 0, maximises=True)[:, 0]
        else:
            contests.append(Contest(part, tree, np.random.default_rng(rng.integers(1 << 63))))
    contests.sort(key=lambda contest: len(contest.part.entries))
    _compete(contests, deadline, most_sweeps)
    for contest in contests:
        if contest.values is None:
            return None
        values[contest.part.variables] = contest.values
    return Best(simple.substitution.values(values), math.fsum(contest.gap for contest in contests))


def _ordered(network: FactorNetwork, deadline: float) -> list[Ordered]:
    """If time runs out, the rest is one part with no tree."""
    whole = whole_of(network)
    found: list[Ordered] = []
    try:
        with limited(deadline=_share(deadline + GRACE_SECONDS, PREPARING_SHARE)):
            for each in split(whole, QUICK_SECONDS, True, MAX_WIDTH):
                found.append(each)
    except OutOfTime:
        is_left = np.ones(len(whole.variables), bool)
        for each in found:
            is_left[each.part.variables] = False
        found.append(Ordered(whole.part(is_left), None, False))
    return found


def _compete(contests: list[Contest], deadline: float, most_sweeps: int | None) -> None:
    """Cheap steps come first for all, so that each has a world and a bound whenever time runs out."""
    steps: list[tuple[Callable[[Contest, float], None], float]] = [
        (lambda contest, end: contest.search(QUICK_SEARCH_SECONDS if contest.values is None else 0, end), 1),
        (_anneal_if_large, ANNEALING_SHARE),
        (Contest.relax, RELAXING_SHARE),
        (_branch_briefly, ANNEALING_SHARE),
        (lambda contest, end: contest.eliminate(PATIENT_SECONDS, end), ANNEALING_SHARE),
        (lambda contest, end: contest.search(SEARCH_SECONDS, end), ANNEALING_SHARE),
        (lambda contest, end: contest.anneal(SWEEPS_BEFORE_BRANCHING, end), ANNEALING_SHARE),
        (Contest.branch, BRANCHING_SHARE),
        (lambda contest, end: contest.eliminate(math.inf, end), 1),
        (lambda contest, end: contest.anneal(math.inf, end), 1),
    ]
    if most_sweeps is not None:
        steps = [(lambda contest, end: contest.anneal(most_sweeps, end), 1)]
    _in_turn(contests, lambda contest, end: contest.anneal(FIRST_SWEEPS, end), deadline + GRACE_SECONDS)
    with limited(deadline=math.inf), Job("searching for the best world", len(steps)) as job:
        for step, share in steps:
            _in_turn(contests, step, _share(deadline, share))
            job.advance(1)


def _anneal_if_large(contest: Contest, deadline: float) -> None:
    """Its program may take all the time that it is given, so a good world comes first."""
    if len(contest.part.entries) > LARGE_ENTRIES:
        contest.anneal(SWEEPS_BEFORE_RELAXING, deadline)


def _branch_briefly(contest: Contest, deadline: float) -> None:
    """A small component is often a few nodes from its proof."""
    if len(contest.part.entries) <= SMALL_ENTRIES:
        contest.anneal(BRIEF_SWEEPS, deadline)
        contest.eliminate(BRIEF_SECONDS, deadline)
        contest.search(QUICK_SEARCH_SECONDS, deadline)
        contest.branch(deadline, BRIEF_NODES)


def _in_turn(contests: list[Contest], step: Callable[[Contest, float], None], deadline: float) -> None:
    """The smallest first. Each may take a share by its size or an equal one, whichever is more."""
    waiting = [contest for contest in contests if not contest.is_proven]
    entries = sum(len(contest.part.entries) for contest in waiting)
    for done, contest in enumerate(waiting):
        if time.monotonic() > deadline:
            return
        step(contest, _share(deadline, max(len(contest.part.entries) / entries, 1 / (len(waiting) - done))))
        entries -= len(contest.part.entries)


def _share(deadline: float, share: float) -> float:
    now = time.monotonic()
    return now + share * (deadline - now)
