"""Whole worlds of a problem as arrays of values: from a ground network, as facts, and as the user sees them."""

import math
import time
from dataclasses import replace
from functools import reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from prefcore._base.arrays import Indices, Mask, Reals
from prefcore._base.limits import limited
from prefcore.factors.best_values.schedule import GRACE_SECONDS, best_values
from prefcore.relational.grounding.network import Ground, ground
from prefcore.relational.grounding.simplified import simplified
from prefcore.relational.inference import by_atom
from prefcore.relational.representation.evidence import UNKNOWN, Facts
from prefcore.relational.representation.problem import Problem

SWEEPS_WITHOUT_PROOF = 10_000

World: TypeAlias = dict[str, Indices]  # the value at each key, for some predicates


class Found(NamedTuple):
    """Log weights can be 1e15 and differ by 1e-3, so worlds are compared by cost: how far they are below `log_top`."""

    world: World
    log_top: float  # if every grounding had its best outcome
    cost: float
    gap: float  # no world costs more than this less; it is 0 only if the world is proven best


def open_predicates(problem: Problem) -> list[str]:
    return [name for name in problem.predicates if problem.unknowns(name)]


def solve(
    problem: Problem, names: list[str], deadline: float, rng: "np.random.Generator", proves: bool, last_call: float
) -> Found | None:
    """Ground it whole, and search until the deadline. None if no world is found by then.

    Raises NoWorld if there is none, and OutOfTime if it is not grounded soon after the `last_call`.
    """
    with limited(deadline=last_call + GRACE_SECONDS):
        whole = ground(problem)
        simple = simplified(whole)
    if not simple:
        return found_at(whole, names, np.empty(0, np.int32), 0.0)
    best = best_values(
        simple, max(deadline, min(time.monotonic(), last_call)), rng, None if proves else SWEEPS_WITHOUT_PROOF
    )
    return found_at(whole, names, best.values, best.gap) if best else None


def found_at(whole: Ground, names: list[str], values: Indices, gap: float) -> Found:
    """From the values of a ground network's variables. Atoms that nothing depends on are false."""
    problem = whole.problem
    world = {}
    for name in names:
        predicate = problem.predicates[name]
        world[name] = own = problem.facts[name].look_up(np.arange(predicate.count))
        own[own == UNKNOWN] = predicate.false_value
        own[whole.keys(predicate)] = values[whole.span(predicate)]
    counts = [settled.copy() for settled in whole.settled]
    for tables in whole.tables:
        own_counts = counts[tables.factor]
        outcomes = tables.pattern[tuple(values[tables.scopes.T])]
        np.add.at(own_counts.reshape(-1), tables.variants.astype(np.intp) * own_counts.shape[1] + outcomes, 1.0)
    return Found(world, *_top_and_cost(problem, counts), gap)


def _top_and_cost(problem: Problem, counts: list[Reals]) -> tuple[float, float]:
    """From how many groundings of each factor have each [variant, outcome]."""
    tops = []
    costs = []
    for times, factor in zip(counts, problem.factors, strict=True):
        variants, outcomes = np.nonzero(times)
        best = reduce(np.maximum, factor.logs.T, np.full(len(times), -math.inf))[variants]
        tops.append(float(times[variants, outcomes] @ best))
        costs.append(float(times[variants, outcomes] @ (best - factor.logs[variants, outcomes])))
    return math.fsum(tops), math.fsum(costs)


def as_facts(problem: Problem, world: World) -> Problem:
    """With nothing unknown, and every predicate closed, so that joins list only what is true."""
    facts = dict(problem.facts)
    for name, values in world.items():
        predicate = problem.predicates[name]
        is_never_false = bool(predicate.value_places) and not predicate.is_optional
        keys = np.arange(len(values)) if is_never_false else np.flatnonzero(values != predicate.false_value)
        facts[name] = Facts(keys, values[keys], predicate.false_value)
    return replace(problem.with_factors(problem.factors), facts=facts)


def confined(problem: Problem, may_hold: dict[str, Mask]) -> Problem:
    """With the other unknown atoms of these Boolean predicates false. Its worlds are among the problem's."""
    facts = dict(problem.facts)
    for name, is_open in may_hold.items():
        values = problem.facts[name].look_up(np.arange(len(is_open)))
        keys = np.flatnonzero((values == 1) | ((values == UNKNOWN) & is_open))
        facts[name] = Facts(keys, values[keys], 0)
    return replace(problem.with_factors(problem.factors), facts=facts)


def truth_of(problem: Problem, world: World) -> dict[str, Mask]:
    truth = {}
    for name, values in world.items():
        predicate = problem.predicates[name]
        truth[name] = np.asarray(by_atom(predicate, values[:, None] == np.arange(predicate.size)), bool)
    return truth
