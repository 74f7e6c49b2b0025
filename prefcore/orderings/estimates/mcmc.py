"""The method "mcmc" for orderings. Up to three traps are taken apart into a mixture of models without any."""

import math
from dataclasses import replace
from itertools import compress

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._runtime.budgets import Target
from prefcore._sampling import annealing, chains
from prefcore._sampling.intervals import shifted
from prefcore._sampling.walks import Tally
from prefcore.errors import ConvergenceError
from prefcore.orderings.estimates.relaxations import Relaxation, decomposed, joined
from prefcore.orderings.estimates.tallies import EventTally
from prefcore.orderings.estimates.traps import MIN_PENALTY, SELDOM, Traps, cases_of, find_traps, one_case
from prefcore.orderings.estimates.walks import make_walk
from prefcore.orderings.representation.problem import ONE, Problem
from prefcore.results import Estimate

MAX_MIXED = 3
TRIAL_SHARE = 0.2  # of the time, for chains on the whole of a model that has traps
TRIAL_FACTOR = 100  # times what chains without a ladder should take
NAME = "mcmc"
NO_ORDERING = (
    "neither the chains nor a search found an ordering that satisfies the hard statements and the evidence. "
    "There may be none, or it may take more time."
)


def chain_seconds(problem: Problem, target: Target) -> float:
    return chains.guess_seconds(make_walk(problem), target)


def annealing_seconds(problem: Problem, target: Target) -> float:
    squared_length = min(float(np.minimum(np.minimum(problem.penalties(), 9) ** 2 / 5, 2).sum()), 6 * problem.size)
    return annealing.guess_seconds(make_walk(problem, np.zeros(len(problem.first), bool)), squared_length, target)


def log_total(problem: Problem, target: Target) -> Estimate[float]:
    """For an unscaled problem."""
    traps = find_traps(make_walk(problem), target)
    if not 0 < len(traps.terms) <= MAX_MIXED:
        return _annealed(problem, target, traps.states)
    parts = _weigh_cases(list(cases_of(problem, traps.terms)), target)
    value, low, high = np.logaddexp.reduce([(part.value, part.low, part.high) for part in parts]).tolist()
    is_sound = all(part.guarantee != "none" or part.high < value - 20 for part in parts)
    is_met = is_sound and target.is_met(value, low, high)
    return Estimate(value, low, high, NAME, is_met, "confidence" if is_sound else "none")


def probability(problem: Problem, event: Problem, target: Target) -> Estimate[float]:
    found = means(problem, EventTally(event), target)
    return Estimate(found.value.item(), found.low.item(), found.high.item(), NAME, found.converged, found.guarantee)


def means(problem: Problem, tally: Tally, target: Target) -> Estimate[Reals]:
    traps = find_traps(make_walk(problem), target)
    if not 0 < len(traps.terms) <= MAX_MIXED:
        return _chained(problem, tally, target, traps.states)
    if states := _inside_by_themselves(problem, traps, target):
        return _chained(problem, tally, target, states)
    return _mixed(list(cases_of(problem, traps.terms)), tally, target)


def _inside_by_themselves(problem: Problem, traps: Traps, target: Target) -> list[Reals]:
    """The states of chains that soon agree, with many inside each trap. That costs far less than weighing the cases.

    Agreement alone is not enough: tempering can melt a trap that no chain then enters again.
    """
    trial = target.part(1, TRIAL_SHARE, TRIAL_FACTOR * chain_seconds(problem, target))
    settled = chains.settle(make_walk(problem), 4, trial, traps.states)
    places = np.hstack(settled.states)
    are_entered = all(term.holds_in(places).mean() > SELDOM for term in traps.terms)
    return settled.states if settled.agree and are_entered else []


def _mixed(cases: list[Problem], tally: Tally, target: Target) -> Estimate[Reals]:
    totals = _weigh_cases(cases, target.part(0.3, 0.2))
    if (doubt := _shares(totals)[1].sum()) > target.tol / 2:
        widest = min(max(total.high - total.value for total in totals), 0.3)
        totals = _weigh_cases(cases, target.part(widest * target.tol / 3 / doubt, 0.6))
    shares, doubts = _shares(totals)
    is_major = (shares + doubts > target.tol / 20 / len(cases)) | (shares == shares.max())
    tol = max(0.9 * target.tol - doubts.sum(), target.tol / 3)
    majors = list(compress(cases, is_major))
    found = [_chained(case, tally, target.part(tol, 1 / (len(majors) - i)), []) for i, case in enumerate(majors)]
    value, low, high = np.tensordot(
        shares[is_major] / shares[is_major].sum(), [(f.value, f.low, f.high) for f in found], 1
    )
    slack = (
        np.tensordot(doubts[is_major], [abs(f.value - value) for f in found], 1) + (shares + doubts)[~is_major].sum()
    )
    low, high = np.maximum(low - slack, 0), np.minimum(high + slack, 1)
    is_sound = "none" not in [f.guarantee for f in found] + [t.guarantee for t in compress(totals, is_major)]
    is_met = is_sound and target.is_met(value, low, high)
    return Estimate(value, low, high, NAME, is_met, "confidence" if is_sound else "none")


def _chained(problem: Problem, tally: Tally, target: Target, starts: list[Reals]) -> Estimate[Reals]:
    """If no chain satisfies the hard formulas, one way to satisfy them gives a value, though no interval."""
    if found := chains.estimate_means(make_walk(problem), tally, target, NAME, starts):
        return found
    if poset := one_case(problem):
        case = problem.times(poset)
        case = case.with_clauses(tuple(clause for clause in case.clauses if clause.penalty < math.inf), ONE)
        if found := chains.estimate_means(make_walk(case), tally, target.part(1), NAME, []):
            return Estimate(found.value, np.zeros_like(found.low), np.ones_like(found.high), NAME, False, "none")
    raise ConvergenceError(NO_ORDERING)


def _annealed(problem: Problem, target: Target, traps: list[Reals]) -> Estimate[float]:
    relaxation = Relaxation(problem)
    start = relaxation.total_weight().log()
    if relaxation.is_whole:
        return Estimate(start, start, start, NAME, True, "confidence")
    walk = make_walk(problem, relaxation.is_fixed)
    # A partial order's positions are a convex set, and weights this small cannot hide a part of it.
    is_plain = not problem.clauses and problem.terms.soft_total <= MIN_PENALTY
    check = None if is_plain else annealing.Check(make_walk(problem), traps)
    found = annealing.estimate_log_ratio(walk, relaxation.sample, check, target, NAME)
    least = -problem.terms.soft_total  # what any one ordering weighs
    if found is None and not one_case(problem):
        raise ConvergenceError(NO_ORDERING)
    if found is None or found.value + start < least:
        return Estimate(least, least, start, NAME, False, "bounds")
    return replace(found := shifted(found, start), low=max(found.low, least))


def _weigh_cases(cases: list[Problem], target: Target) -> list[Estimate[float]]:
    found = []
    for done, case in enumerate(cases):
        known, parts = decomposed(case)
        rest = Estimate(0.0, 0.0, 0.0, NAME, True, "confidence")
        if parts:
            factor, whole = joined(parts)
            known *= factor
            rest = _annealed(whole, target.part(target.tol, 1 / (len(cases) - done)), [])
        found.append(shifted(rest, known.log()))
    return found


def _shares(totals: list[Estimate[float]]) -> tuple[Reals, Reals]:
    """Each case's probability, and how far off it may be."""
    value, low, high = np.array([(total.value, total.low, total.high) for total in totals]).T
    own = np.eye(len(totals), dtype=bool)
    shares = np.exp(value - np.logaddexp.reduce(value))
    least = np.exp(low - np.logaddexp.reduce(np.where(own, low, high), axis=1))
    most = np.exp(high - np.logaddexp.reduce(np.where(own, high, low), axis=1))
    return shares, np.maximum(shares - least, most - shares)
