"""Keep heavy terms from hiding light ones.

A solver tells orders apart only to a share of the penalty that they pay. Where every order pays a huge one, the heavy
terms are scaled down as far as keeps the best order, or else are decided one way and the other, as hard terms.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Indices, Reals
from prefcore.errors import ConvergenceError
from prefcore.orderings.representation.problem import ONE, Problem, Unsatisfiable

MAX_TIE = 1e-4  # in log probability: no order beats one that is called optimal by more than this
LIGHT_TOTAL = 1e5  # every solver resolves MAX_TIE in a total penalty of this size


class Solution(NamedTuple):
    order: Indices
    is_proven: bool
    resolution: float  # by the proof, no order pays this much less


def solve_finely(problem: Problem, solve: Callable[[Problem], Solution]) -> tuple[Indices, bool]:
    """An order, and whether it is proven to be within MAX_TIE of the best."""
    problem = _with_heavy_terms_scaled(problem)
    found = solve(problem)
    if not found.is_proven or found.resolution <= MAX_TIE:
        return found.order, found.is_proven
    best = found.order
    waiting = [_branches(problem, found)]
    while waiting:
        branch = next(waiting[-1], None)
        if branch is None:
            waiting.pop()
            continue
        if branch.is_plainly_impossible:
            continue
        try:
            found = solve(branch)
        except Unsatisfiable:
            continue
        except ConvergenceError:
            return best, False
        excess = math.fsum([*problem.penalties_of(found.order), *-problem.penalties_of(best)])
        if excess < 0:
            best = found.order
        if not found.is_proven:
            return best, False
        if found.resolution > max(excess, MAX_TIE):
            waiting.append(_branches(branch, found))
    return best, True


def _branches(problem: Problem, found: Solution) -> Iterator[Problem]:
    """Disjoint cases that cover the problem: the heaviest terms that the order breaks all fail, or one first holds."""
    penalties = problem.penalties()
    broken = np.flatnonzero(problem.broken_by(found.order))
    broken = broken[np.argsort(-penalties[broken], kind="stable")]
    still_paid = penalties[broken][::-1].cumsum()[::-1]
    heavy = broken[still_paid * (found.resolution / still_paid[0]) > MAX_TIE / 2].tolist()
    yield _deciding(problem, dict.fromkeys(heavy, False))
    for turn, term in enumerate(heavy):
        yield _deciding(problem, {**dict.fromkeys(heavy[:turn], False), term: True})


def _deciding(problem: Problem, holds: dict[int, bool]) -> Problem:
    """With these terms made hard, each as it is or negated. Terms are numbered as in `Problem.penalties`."""
    pairs = []
    clauses = list(problem.clauses)
    for term, is_kept in holds.items():
        if term < len(problem.first):
            pair = int(problem.first[term]), int(problem.second[term])
            pairs.append(pair if is_kept else pair[::-1])
        else:
            at = term - len(problem.first)
            clauses[at] = clauses[at].weighted(math.inf if is_kept else -math.inf)
    return problem.with_clauses(tuple(clauses), ONE).requiring(pairs)


def _with_heavy_terms_scaled(problem: Problem) -> Problem:
    """If the heavy penalties are whole multiples of a step that outweighs all the light ones, any such step will do."""
    penalties = problem.penalties()
    is_soft = np.isfinite(penalties)
    if penalties[is_soft].sum() < LIGHT_TOTAL:
        return problem
    scaled = _scaled(penalties[is_soft])
    if scaled is None:
        return problem
    penalties[is_soft] = scaled
    pairs, of_clauses = np.split(penalties, [len(problem.first)])
    clauses = tuple(clause.weighted(own) for clause, own in zip(problem.clauses, of_clauses.tolist(), strict=True))
    return _with_heavy_terms_scaled(replace(problem, penalty=pairs, clauses=clauses))


def _scaled(penalties: Reals) -> Reals | None:
    """By a power of two, which is exact. None if no step is large enough to gain by it."""
    values, counts = np.unique(penalties, return_counts=True)
    lighter = np.append(0, (values * counts).cumsum()[:-1])
    step = Fraction(0)
    for value, light in zip(values[::-1].tolist(), lighter[::-1].tolist(), strict=True):
        step = _common_step(step, Fraction(value))
        if step < 4:
            return None
        halvings = math.floor(math.log2(step / (2 * light + 1)))
        if halvings > 0:
            return np.where(penalties >= value, penalties / 2.0**halvings, penalties)
    return None


def _common_step(a: Fraction, b: Fraction) -> Fraction:
    return Fraction(math.gcd(a.numerator * b.denominator, b.numerator * a.denominator), a.denominator * b.denominator)
