"""Split the individuals into groups, and choose how their allocations are scored."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from prefcore.errors import TooLargeError
from prefcore.logic.formulas import And
from prefcore.origins.allocations import Allocation, picks
from prefcore.origins.protocols import Mixture
from prefcore.relational.inference import log_conjunction, log_total
from prefcore.relational.lifting.shattering import Group, NotLiftable, Partition, named_in
from prefcore.relational.origins.events import Event, check_counts
from prefcore.relational.origins.mixtures import as_mixture
from prefcore.relational.representation.problem import Factor, Problem
from prefcore.relational.representation.terms import Fixed, all_leaves

FEW_CONSTANTS = 10
MAX_GROUPS = 500


class Conditioning:
    """Each allocation becomes evidence for an exact engine."""

    def __init__(self, problem: Problem, groups: Sequence[Group], events: Sequence[Event]) -> None:
        log_total(problem)  # it must have a world
        self._problem = problem
        self._events = events
        self._groups = [group for group in groups if any(event.domain is group.domain for event in events)]
        self.groups = [group.members for group in self._groups]

    def concerns(self, event: int, group: int) -> bool:
        return self._groups[group].domain is self._events[event].domain

    def log_probability(self, allocation: Allocation) -> float:
        chosen = picks({slot: count for slot, count in allocation.items() if slot[1]}, self.groups, len(self._events))
        literals = [event.checked_for(one) for event, own in zip(self._events, chosen, strict=True) for one in own]
        return log_conjunction(self._problem, And.flat(*literals)) if literals else 0.0


def scorer_for(problem: Problem, events: list[Event]) -> Mixture | Conditioning:
    check_counts(events, problem)
    structure = _structure(problem, events)
    return structure if isinstance(structure, Mixture) else Conditioning(problem, structure, events)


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
