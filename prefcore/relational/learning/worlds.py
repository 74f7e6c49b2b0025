"""A database as a whole world, and the problems that leave some of its atoms open."""

from collections.abc import Collection, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Indices
from prefcore.relational.grounding.network import Ground
from prefcore.relational.representation.evidence import UNKNOWN, Facts
from prefcore.relational.representation.problem import Factor, Problem
from prefcore.relational.representation.terms import Applied, Comparison, Computed, Test, Variable, all_leaves, subterms

NO_FACTS = Facts(np.empty(0, np.int64), np.empty(0, np.int32), UNKNOWN)


class World(NamedTuple):
    name: str  # for messages
    problem: Problem  # in which every atom is known

    def opened(self, query: Collection[str]) -> Problem:
        """With all the atoms of these predicates unknown."""
        return with_facts(self.problem, dict.fromkeys(query, NO_FACTS))

    def values_in(self, ground: Ground) -> Indices:
        """Its value for each variable of the network that is not a gate."""
        parts = [np.empty(0, np.int32)]
        for name, predicate in self.problem.predicates.items():
            parts.append(self.problem.facts[name].look_up(ground.keys(predicate)))
        return np.concatenate(parts)


class Alike(NamedTuple):
    """Worlds that differ only in their query atoms and the names of their constants, so that they share Z."""

    problem: Problem  # with the query atoms unknown
    worlds: list[World]


def group_alike(worlds: Sequence[World], query: Collection[str]) -> list[Alike]:
    groups: dict[Hashable, Alike] = {}
    reads_constants = any(map(_reads_constants, worlds[0].problem.factors))
    for world in worlds:
        key: list[Hashable] = []
        for name, predicate in world.problem.predicates.items():
            key += [tuple(domain.values) if reads_constants else len(domain) for domain in predicate.domains]
            if name not in query:
                facts = world.problem.facts[name]
                key += [facts.keys.tobytes(), facts.values.tobytes()]
        if tuple(key) not in groups:
            groups[tuple(key)] = Alike(world.opened(query), [])
        groups[tuple(key)].worlds.append(world)
    return list(groups.values())


def with_facts(problem: Problem, facts: dict[str, Facts]) -> Problem:
    return Problem(problem.predicates, problem.factors, {**problem.facts, **facts}, problem.counted)


def atoms_in(factor: Factor) -> list[Test]:
    assert factor.formula is not None
    return [leaf for leaf in all_leaves(factor.formula) if isinstance(leaf, Test)]


def _reads_constants(factor: Factor) -> bool:
    """It depends on what the constants are, as numbers or names, and not only on which are which."""
    assert factor.formula is not None
    for leaf in all_leaves(factor.formula):
        if isinstance(leaf, Comparison) and not leaf.is_identity:
            return True
        for term in subterms(leaf.terms):
            is_built_in = isinstance(term, Applied | Computed) and isinstance(term.function, str)
            if is_built_in or (isinstance(term, Variable) and term.offset):
                return True
    return False
