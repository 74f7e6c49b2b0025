"""Read databases, each into a whole world with constants of its own."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from prefcore._runtime.jobs import Job
from prefcore.errors import InconsistentError, ModelError
from prefcore.relational.io.databases import read_evidence, split_databases
from prefcore.relational.learning.worlds import World
from prefcore.relational.representation.evidence import UNKNOWN, Evidence, Observations, facts_of
from prefcore.relational.representation.problem import Factor, Problem, with_new_constants
from prefcore.relational.representation.signature import Predicate, Signature
from prefcore.relational.representation.terms import write, write_constant
from prefcore.syntax.mln_facts import Database

Databases: TypeAlias = "Evidence | Iterable[Evidence]"


class Parts(NamedTuple):
    """What a network holds."""

    signature: Signature
    factors: list[Factor]
    seen: list[Observations]


class Source(NamedTuple):
    name: str
    evidence: Evidence


def sources_of(data: Databases) -> list[Source]:
    is_several = isinstance(data, Iterable) and not isinstance(data, str | bytes | Mapping | Database)
    every = split_databases(list(cast("Iterable[Evidence]", data)) if is_several else cast("Evidence", data))
    if not every:
        raise ModelError("there are no databases")
    files = Counter(each.file for each in every if isinstance(each, Database))
    sources = []
    for number, evidence in enumerate(every, 1):
        name = "the database" if len(every) == 1 else f"database {number}"
        if isinstance(evidence, Database) and evidence.file:
            is_whole_file = files[evidence.file] == 1
            name = evidence.file if is_whole_file else f"{name} ({evidence.file}, line {evidence.lines_before + 1})"
        sources.append(Source(name, evidence))
    return sources


def read_worlds(network: Parts, sources: Sequence[Source]) -> list[World]:
    """Each has the network's constants and evidence, and its own.

    The types of '+' variables are common to all, so that a feature means the same in each. The network's own such
    types take the new constants.
    """
    common = {variable.domain for factor in network.factors for variable in factor.marked}
    kept: dict[int, object] = {id(domain): domain for domain in common}
    for domain in network.signature.domains.values():
        if isinstance(domain.values, list):
            kept.update((id(value), value) for value in domain.values)
    copies = []
    with Job("reading databases", len(sources)) as job:
        for source in sources:
            own = deepcopy(network, dict(kept))
            own.seen.extend(read_evidence(source.evidence, own.signature, True))
            copies.append(own)
            job.advance(1)
    return [_world(source.name, own) for source, own in zip(sources, copies, strict=True)]


def _world(name: str, parts: Parts) -> World:
    facts = {}
    try:
        parts.signature.check_sizes()
        for predicate in parts.signature.predicates.values():
            seen = [each for each in parts.seen if each.predicate.name == predicate.name]
            _check_whole(predicate, seen)
            facts[predicate.name] = facts_of(predicate, seen, True)[0]
    except (InconsistentError, ModelError) as error:
        raise type(error)(f"{name}: {error}") from None
    factors = tuple(with_new_constants(parts.factors, "weight"))
    return World(name, Problem(dict(parts.signature.predicates), factors, facts, len(factors)))


def _check_whole(predicate: Predicate, seen: Sequence[Observations]) -> None:
    for each in seen:
        for row in np.flatnonzero(each.truth == UNKNOWN)[:1]:
            raise ModelError(f"{write(each.atom(row), quotes=False)} is unknown, but a database must be a whole world")
    if predicate.can_be_false:
        return
    keys = facts_of(predicate, seen, False)[0].keys
    if len(keys) < predicate.count:
        missing = int(np.append(keys != np.arange(len(keys)), True).argmax())
        numbers = dict(zip(predicate.argument_places, np.unravel_index(missing, predicate.shape), strict=True))
        terms = [
            write_constant(domain.values[int(numbers[place])], False) if place in numbers else "..."
            for place, domain in enumerate(predicate.domains)
        ]
        raise InconsistentError(f"{predicate.name}({', '.join(terms)}) must have exactly one value, and none is listed")
