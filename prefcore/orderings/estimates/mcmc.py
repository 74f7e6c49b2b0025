"""The method "mcmc", with its guard against needles.

A needle is a strong soft formula that a random ordering almost never satisfies. Chains can all miss one, or all
fall into it, and still agree. Its factor is exp(-penalty) + (1 - exp(-penalty)) * [it holds], so the model is a
mixture of one without it and one in which it is hard; and chains do find hard formulas, test by test.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import compress, product

import numpy as np

from prefcore._kernels.magnitude import Magnitude
from prefcore._targets import Target
from prefcore.orderings.conflicts import unsatisfiable_part
from prefcore.orderings.estimates import annealing, chains
from prefcore.orderings.estimates.relaxations import decomposed, joined
from prefcore.orderings.estimates.tallies import EventTally, Tally
from prefcore.orderings.problem import ONE, Clause, Problem, Reals, empty_problem
from prefcore.results import Estimate, Guarantee

MIN_NEEDLE_PENALTY = 3.0
MIN_NEEDLE_SCOPE = 7  # one order of six elements is still found often enough
TRIALS = 4096
MAX_MIXED = 3


def log_total(problem: Problem, target: Target) -> Estimate[float]:
    """For an unscaled problem."""
    if not (needles := _find_needles(problem)):
        return annealing.estimate_log_total(problem, target)
    if len(needles) > MAX_MIXED:
        nothing = EventTally(empty_problem(problem.size))
        check = chains.estimate_means(problem, nothing, target.part(1, 0.3), _hardened(problem, needles))
        found = annealing.estimate_log_total(problem, target)
        return (
            found
            if check.converged
            else replace(found, high=math.lgamma(problem.size + 1), converged=False, guarantee="none")
        )
    parts = _weigh_cases(list(_cases(problem, needles)), target)
    value, low, high = (
        float(np.logaddexp.reduce([getattr(p, field) for p in parts])) for field in ("value", "low", "high")
    )
    is_sound = all(part.guarantee != "none" or part.high < value - 20 for part in parts)
    return Estimate(value, low, high, "mcmc", is_sound and target.is_met(value, low, high), _guarantee(is_sound))


def probability(problem: Problem, event: Problem, target: Target) -> Estimate[float]:
    found = means(problem, EventTally(event), target)
    return Estimate(found.value.item(), found.low.item(), found.high.item(), "mcmc", found.converged, found.guarantee)


def means(problem: Problem, tally: Tally, target: Target) -> Estimate[Reals]:
    needles = _find_needles(problem)
    if not 0 < len(needles) <= MAX_MIXED:
        return chains.estimate_means(problem, tally, target, _hardened(problem, needles) if needles else None)
    cases = list(_cases(problem, needles))
    totals = _weigh_cases(cases, target.part(0.3, 0.2))
    if (doubt := _shares(totals)[1].sum()) > target.tol / 2:
        totals = _weigh_cases(cases, target.part(max(t.high - t.value for t in totals) * target.tol / 3 / doubt, 0.6))
    shares, doubts = _shares(totals)
    is_minor = shares + doubts < target.tol / 20 / len(cases)
    found = []
    for left, case in zip(range((~is_minor).sum(), 0, -1), compress(cases, ~is_minor), strict=True):
        found.append(
            chains.estimate_means(
                case, tally, target.part(max(0.9 * target.tol - doubts.sum(), target.tol / 3), 1 / left)
            )
        )
    weights = shares[~is_minor] / shares[~is_minor].sum()
    value, low, high = (
        np.tensordot(weights, [getattr(f, field) for f in found], 1) for field in ("value", "low", "high")
    )
    slack = (
        np.tensordot(doubts[~is_minor], [abs(f.value - value) for f in found], 1) + (shares + doubts)[is_minor].sum()
    )
    low, high = np.maximum(low - slack, 0), np.minimum(high + slack, 1)
    is_sound = "none" not in [f.guarantee for f in found] + [t.guarantee for t in compress(totals, ~is_minor)]
    return Estimate(value, low, high, "mcmc", is_sound and target.is_met(value, low, high), _guarantee(is_sound))


def _guarantee(is_sound: bool) -> Guarantee:
    return "confidence" if is_sound else "none"


def _find_needles(problem: Problem) -> list[Clause]:
    strong = (
        c for c in problem.clauses if MIN_NEEDLE_PENALTY < c.penalty < math.inf and len(c.scope) >= MIN_NEEDLE_SCOPE
    )
    return [clause for clause in strong if _is_rare(clause.shape())]


@lru_cache(64)
def _is_rare(shape: Clause) -> bool:
    places = np.random.default_rng(0).random((len(shape.scope), min(TRIALS, 2 + 10_000_000 // len(shape.tests))))
    return bool(shape.holds_in(places).mean() < 1e-3)


def _hardened(problem: Problem, needles: list[Clause]) -> Problem:
    chosen = set(needles)
    return problem.with_clauses(tuple(c._replace(penalty=math.inf) if c in chosen else c for c in problem.clauses), ONE)


def _cases(problem: Problem, needles: list[Clause]) -> Iterator[Problem]:
    rest = problem.with_clauses(tuple(clause for clause in problem.clauses if clause not in needles), ONE)
    for is_required in product((False, True), repeat=len(needles)):
        case = rest
        for needle, is_hard in zip(needles, is_required, strict=True):
            factor = Magnitude(-math.expm1(-needle.penalty)) if is_hard else Magnitude.exp(-needle.penalty)
            pairs = needle.as_conjunction() if is_hard else ()
            clauses = (needle._replace(penalty=math.inf),) if pairs is None else ()
            case = case.requiring(pairs or ())
            case = case.with_clauses(case.clauses + clauses, case.scale * factor)
        if not case.is_plainly_impossible and not unsatisfiable_part(case, []):
            yield case


def _weigh_cases(cases: list[Problem], target: Target) -> list[Estimate[float]]:
    found = []
    for done, case in enumerate(cases):
        known, parts = decomposed(case)
        rest = Estimate(0.0, 0.0, 0.0, "mcmc", True, "confidence")
        if parts:
            factor, whole = joined(parts)
            known *= factor
            rest = annealing.estimate_log_total(whole, target.part(target.tol, 1 / (len(cases) - done)))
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


def shifted(log: Estimate[float], amount: float) -> Estimate[float]:
    """Plus an exact amount, with room for its rounding."""
    rounding = 1e-14 * (abs(amount) + abs(log.value) + 1) if log.guarantee != "exact" else 0
    return replace(log, value=log.value + amount, low=log.low + amount - rounding, high=log.high + amount + rounding)
