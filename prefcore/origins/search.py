"""Split the individuals into groups, and choose how to search their tables of counts."""

import time
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from prefcore._base.limits import current
from prefcore._base.validation import as_count, as_positive
from prefcore.errors import ConvergenceError, InconsistentError, TooLargeError, listed
from prefcore.origins.answers import Origins
from prefcore.origins.enumeration import Enumeration
from prefcore.origins.events import Event, are_tied, check_counts
from prefcore.origins.mixtures import Mixture, as_mixture
from prefcore.origins.programs import best_tables
from prefcore.relational.lifting.shattering import Group, NotLiftable, Partition, named_in
from prefcore.relational.representation.problem import Factor, Problem
from prefcore.relational.representation.terms import Fixed, all_leaves

FEW_CONSTANTS = 10
MAX_GROUPS = 500


def find_origins(problem: Problem, events: list[Event], alternatives: int, seconds: float | None) -> Origins:
    wanted = as_count(alternatives, "alternatives") + 1
    deadline = time.monotonic() + (current().max_seconds if seconds is None else as_positive(seconds, "seconds"))
    check_counts(events, problem)
    structure = _structure(problem, events)
    if isinstance(structure, Mixture):
        groups, (found, is_proven) = structure.groups, best_tables(structure, events, wanted, deadline)
    else:
        search = Enumeration(problem, structure, events)
        groups, (found, is_proven) = search.groups, search.best_tables(wanted, deadline)
    if not found:
        counts = listed([f"{event.name} for {event.wanted:,}" for event in events], 8)
        if not is_proven:
            raise ConvergenceError(f"time ran out before any individuals were found that allow {counts}")
        raise InconsistentError(f"the model and the evidence allow no world with {counts}")
    ties = [False, *(are_tied(a.log_probability, b.log_probability) for a, b in pairwise(found)), False]
    best, *others = (
        Origins(events, groups, candidate, is_proven, ties[at] or ties[at + 1])
        for at, candidate in enumerate(found[:wanted])
    )
    best.alternatives = others
    return best


def _structure(problem: Problem, events: list[Event]) -> Mixture | list[Group]:
    """A mixture if it is one, maybe once the constants of the small types are told apart. Otherwise just its groups."""
    domains = dict.fromkeys(event.domain for event in events)
    try:
        named = set[Fixed]().union(*map(_told_apart, problem.factors))
        partition = Partition(problem, named)
    except NotLiftable as error:
        if sum(map(len, domains)) > MAX_GROUPS:
            raise TooLargeError(f"over {MAX_GROUPS} individuals would have to be tried one by one: {error}") from None
        return [Group(domain, np.array([number], np.int32)) for domain in domains for number in range(len(domain))]
    small = {g.domain for g in partition.groups if len(g.domain) <= FEW_CONSTANTS and g.domain not in domains}
    with suppress(NotLiftable):
        if mixture := as_mixture(partition, events):
            return mixture
        named |= {Fixed(domain, number) for domain in small for number in range(len(domain))}
        if small and (mixture := as_mixture(Partition(problem, named), events)):
            return mixture
    return partition.groups


def _told_apart(factor: Factor) -> set[Fixed]:
    """A quantifier cannot be lifted, but it tells no constants apart."""
    parts = [factor] if factor.formula is None else [replace(factor, formula=f) for f in all_leaves(factor.formula)]
    return set[Fixed]().union(*(named_in(part, False) for part in parts))
