"""Split the individuals into groups, and choose how their allocations are scored."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from prefcore.origins.protocols import Mixture, Scorer
from prefcore.relational.lifting.shattering import Group, NotLiftable, Partition, named_in
from prefcore.relational.origins.conditioning import Conditioning
from prefcore.relational.origins.events import Event, check_counts
from prefcore.relational.origins.exchangeable import Exchangeable
from prefcore.relational.origins.mixtures import AllButEvents, as_mixture
from prefcore.relational.origins.trees import on_tree
from prefcore.relational.representation.problem import Factor, Problem
from prefcore.relational.representation.terms import Fixed, all_leaves

FEW_CONSTANTS = 10
QUICK_SECONDS = 3e-4  # for an allocation; nothing is grounded to beat that


def scorer_for(problem: Problem, events: list[Event]) -> Mixture | Scorer:
    """A mixture if it is one. Otherwise the quicker of counting cells and a junction tree, or else any engine."""
    check_counts(events, problem)
    domains = dict.fromkeys(event.domain for event in events)
    named: set[Fixed] = set()
    try:
        named = named.union(*map(_told_apart, problem.factors))
        partition = Partition(problem, named)
    except NotLiftable:
        groups = [Group(domain, one) for domain in domains for one in np.arange(len(domain), dtype=np.int32)[:, None]]
        return on_tree(problem, groups, events) or Conditioning(problem, groups, events)
    groups = [group for group in partition.groups if group.domain in domains]
    small = {g.domain for g in partition.groups if len(g.domain) <= FEW_CONSTANTS and g.domain not in domains}
    reductions = []
    with suppress(NotLiftable):
        reductions.append(AllButEvents(partition, events))
        if mixture := as_mixture(reductions[-1], events):
            return mixture
        if small:  # their constants may be all that ties the individuals together
            named |= {Fixed(domain, number) for domain in small for number in range(len(domain))}
            reductions.append(AllButEvents(Partition(problem, named), events))
            if mixture := as_mixture(reductions[-1], events):
                return mixture
    for reduction in reductions:
        with suppress(NotLiftable):
            counted = Exchangeable(reduction, events)
            tree = on_tree(problem, groups, events, counted.seconds) if counted.seconds > QUICK_SECONDS else None
            return tree or counted
    return on_tree(problem, groups, events) or Conditioning(problem, groups, events)


def _told_apart(factor: Factor) -> set[Fixed]:
    """A quantifier may not be lifted, but it tells no constants apart."""
    parts = [factor] if factor.formula is None else [replace(factor, formula=f) for f in all_leaves(factor.formula)]
    return set[Fixed]().union(*(named_in(part, False) for part in parts))
