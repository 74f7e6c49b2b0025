"""The method "gibbs": chains on the simplified network, but for the components that are cheap to solve exactly."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._runtime.budgets import Target
from prefcore._runtime.jobs import OutOfTime
from prefcore._sampling import annealing, chains
from prefcore._sampling.intervals import shifted
from prefcore._sampling.walks import States, Tally
from prefcore.errors import ConvergenceError
from prefcore.factors.components import Part
from prefcore.factors.gibbs import NetworkWalk, make_walk
from prefcore.factors.networks import offsets_of
from prefcore.factors.substitutions import FIXED, Substitution
from prefcore.factors.traps import find_traps
from prefcore.factors.tuning import tuned
from prefcore.logic.formulas import Formula
from prefcore.relational.engines.base import Goal, NoWorld, Question
from prefcore.relational.estimates.division import Division, divide
from prefcore.relational.estimates.tallies import OutcomeTally, ValueTally
from prefcore.relational.grounding.network import Tables, features_of
from prefcore.relational.grounding.simplified import is_hard_formula, outcome_counts, within_memory
from prefcore.relational.inference import by_atom, check_table, inconsistency
from prefcore.relational.representation.problem import Problem
from prefcore.relational.representation.signature import Predicate
from prefcore.results import Estimate, exact_estimate

NAME = "gibbs"
NO_WORLD = (
    "no chain found a world that satisfies the hard formulas and the evidence. There may be none, "
    "or it may take more time."
)

_Estimate = TypeVar("_Estimate", Estimate[float], Estimate[Reals])


def guess_seconds(problem: Problem, question: Question, target: Target) -> float:
    with _divided(problem, question, target, False) as division:
        if not division.sampled:
            return math.inf
        walk = _plain_walk(division, division.sampled)
    if question.goal is Goal.TOTAL:
        return annealing.guess_seconds(walk, walk.size, target)
    return chains.guess_seconds(walk, target)


def log_total(problem: Problem, must_sample: bool, target: Target) -> Estimate[float]:
    with _divided(problem, Question(Goal.TOTAL), target, must_sample) as division:
        log_exact = float(division.focus.log_total(division.solvers))
        if not division.sampled:
            return exact_estimate(log_exact, NAME)
        walk, traps = _prepared(division, division.sampled, target)
        check = annealing.Check(walk, traps or [])
        if not (found := annealing.estimate_log_ratio(walk, walk.draw, check, target, NAME)):
            raise ConvergenceError(NO_WORLD)
    return shifted(_unchecked(found) if traps is None else found, walk.log_start + log_exact)


def probability(problem: Problem, query: Formula, must_sample: bool, target: Target) -> Estimate[float]:
    with _divided(problem, Question(Goal.QUERY, query), target, must_sample) as division:
        focus = division.focus
        if not (part := division.sampled):
            return exact_estimate(math.exp(focus.log_chance(division.solvers)), NAME)
        assert focus.forbidden is not None
        holds = ~np.isin(part.entries, focus.forbidden)
        network = part.network
        factor = int(np.searchsorted(network.entry_starts, holds.argmin(), "right")) - 1
        scope = network.variables[network.starts[factor] : network.starts[factor + 1]]
        pattern = holds[network.entry_starts[factor] : network.entry_starts[factor + 1]].reshape(network.sizes[scope])
        table = Tables(0, np.zeros(1, np.int32), scope[None], pattern.astype(np.int32))
        found = _means(division, OutcomeTally(None, [table], [0], [2], np.ones(2)), target)
    value, low, high = (min(float(each[1]), 1.0) for each in (found.value, found.low, found.high))
    return Estimate(value, low, high, NAME, found.converged, found.guarantee)


def counts(problem: Problem, must_sample: bool, target: Target) -> Estimate[Reals]:
    with _divided(problem, Question(Goal.COUNTS), target, must_sample) as division:
        whole = division.focus.ground
        exact = outcome_counts(whole, division.exact_beliefs())
        is_sampled = division.is_sampled()
        groundings = [np.zeros(each.shape) for each in exact]
        tables = []
        for each in whole.tables:
            rows = is_sampled[each.scopes].any(axis=1)
            if each.factor < problem.counted and rows.any() and not is_hard_formula(problem.factors[each.factor]):
                tables.append(each._replace(variants=each.variants[rows], scopes=each.scopes[rows]))
                groundings[each.factor] += np.bincount(each.variants[rows], minlength=len(exact[each.factor]))[:, None]
        if not tables:
            return exact_estimate(features_of(problem, exact), NAME)
        firsts = offsets_of(np.array([each.size for each in exact])).tolist()
        totals = np.concatenate([each.ravel() for each in groundings])
        tally = OutcomeTally(_from_chains(division), tables, firsts, [each.shape[1] for each in exact], totals)

        def with_exact(shares: Reals) -> Reals:
            parts = np.split(shares * totals, firsts[1:-1])
            return features_of(problem, [own + part.reshape(own.shape) for own, part in zip(exact, parts, strict=True)])

        return _mapped(_means(division, tally, target), with_exact)


def marginals(problem: Problem, predicate: Predicate, must_sample: bool, target: Target) -> Estimate[Reals]:
    check_table(predicate, 3)
    with _divided(problem, Question(Goal.MARGINALS, predicate=predicate), target, must_sample) as division:
        whole = division.focus.ground
        beliefs = division.exact_beliefs()
        exact = whole.chances(predicate, beliefs if len(beliefs) else None)
        if not division.sampled:
            return exact_estimate(np.asarray(by_atom(predicate, np.minimum(exact, 1)), np.float64), NAME)
        span = whole.span(predicate)
        old, new = _from_chains(division).slot_pairs(whole.sizes)
        old = old - whole.network.entry_starts[span.start]
        is_read = (old >= 0) & (old < (span.stop - span.start) * predicate.size)
        is_read[is_read] = division.is_sampled()[span][old[is_read] // predicate.size]
        if not predicate.value_places:
            is_read &= old % 2 == 1
        order = np.flatnonzero(is_read)[old[is_read].argsort(kind="stable")]
        slots, starts = np.unique(old[order], return_index=True)
        tally = ValueTally(division.sampled.network.sizes, np.append(starts, len(order)), new[order])

        def spread_out(shares: Reals) -> Reals:
            chances = np.minimum(exact, 1)
            chances[whole.keys(predicate)[slots // predicate.size], slots % predicate.size] = shares
            return np.asarray(by_atom(predicate, chances), np.float64)

        return _mapped(_means(division, tally, target), spread_out)


@contextmanager
def _divided(problem: Problem, question: Question, target: Target, must_sample: bool) -> Iterator[Division]:
    try:
        with within_memory("the estimate"):
            try:
                division = divide(problem, question, target, must_sample)
            except OutOfTime:
                raise ConvergenceError("the time ran out while the model was being grounded; allow more") from None
            yield division
    except NoWorld:
        raise inconsistency(problem, target.budget.deadline) from None


def _from_chains(division: Division) -> Substitution:
    """The ground network's variables in terms of the sampled part's. Those that are solved exactly count as fixed."""
    assert division.focus.simple
    assert division.sampled
    change = division.focus.simple.substitution
    places = np.full(len(change.sizes) + 1, FIXED, np.int32)
    places[division.sampled.variables] = np.arange(len(division.sampled.variables))
    return change._replace(owners=places[change.owners], sizes=division.sampled.network.sizes)


def _means(division: Division, tally: Tally, target: Target) -> Estimate[Reals]:
    assert division.sampled
    walk, traps = _prepared(division, division.sampled, target)
    if not (found := chains.estimate_means(walk, tally, target, NAME, traps or [])):
        raise ConvergenceError(NO_WORLD)
    return _unchecked(found) if traps is None else found


def _unchecked(found: _Estimate) -> _Estimate:
    """There was no time to look for regions that all the chains miss."""
    return replace(found, converged=False, guarantee="none")


def _mapped(found: Estimate[Reals], change: Callable[[Reals], Reals]) -> Estimate[Reals]:
    return replace(found, value=change(found.value), low=change(found.low), high=change(found.high))


def _prepared(division: Division, part: Part, target: Target) -> tuple[NetworkWalk, list[States] | None]:
    walk = _plain_walk(division, part)
    traps = find_traps(walk, target)
    return tuned(walk, traps or [], target), traps


def _plain_walk(division: Division, part: Part) -> NetworkWalk:
    key = NetworkWalk, division.focus.simple, part.variables.tobytes()
    return division.focus.ground.problem.remembered(key, lambda: make_walk(part.network))
