"""Split the types into groups that nothing tells apart, and the factors into one for each choice of groups.

A few members stand for each group, and the factors are grounded on just those.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from prefcore._base.arrays import Indices
from prefcore.factors.networks import equal_rows
from prefcore.logic.first_order import Quantifier
from prefcore.relational.grounding.network import meeting_guard, table_pieces, variants_of
from prefcore.relational.grounding.rows import Heading, Rows
from prefcore.relational.grounding.tabulation import formula_outcomes, read_leaf, tabulate
from prefcore.relational.representation.evidence import UNKNOWN, Facts
from prefcore.relational.representation.problem import Factor, Problem
from prefcore.relational.representation.signature import Domain
from prefcore.relational.representation.terms import Applied, Comparison, Computed, Fixed, Leaf, Variable, leaves

MAX_NAMED = 100
MAX_PARFACTORS = 20_000
MAX_LEAVES = 16

Member: TypeAlias = tuple[int, int]  # a group, and which of its stand-ins; different ones are different individuals
Instance: TypeAlias = tuple[str, tuple[Member, ...]]  # a predicate, and its arguments


class NotLiftable(Exception):
    """The argument says why."""


class Group(NamedTuple):
    domain: Domain
    members: Indices


class Shard(NamedTuple):
    """A factor on one choice of groups. Each way to fill in its atoms' stand-ins occurs `repeats` times."""

    factor: int
    variant: int
    atoms: tuple[Instance, ...]
    pattern: Indices
    repeats: int


class Partition:
    """Each constant in `named`, or in evidence about several individuals, is a group by itself."""

    def __init__(self, problem: Problem, named: set[Fixed]) -> None:
        self.problem = problem
        self.groups: list[Group] = []
        self._of_domain: dict[Domain, list[int]] = {}
        self._members: dict[tuple[Domain, int], Member] = {}
        named = named | _named_by_evidence(problem)
        if len(named) > 3 * MAX_NAMED:
            raise NotLiftable(f"the formulas and the evidence name {len(named):,} constants")
        self._names, self._firsts = list(problem.first_ids), list(problem.first_ids.values())
        unary: dict[Domain, list[Facts]] = {}
        for name, predicate in problem.predicates.items():
            if len(places := predicate.argument_places) == 1:
                unary.setdefault(predicate.domains[places[0]], []).append(problem.facts[name])
        for domain in dict.fromkeys(d for predicate in problem.predicates.values() for d in predicate.domains):
            own = _groups_of(unary.get(domain, []), domain, [fixed.number for fixed in named if fixed.domain is domain])
            self._of_domain[domain] = list(range(len(self.groups), len(self.groups) + len(own)))
            self.groups += [Group(domain, members) for members in own]
        self.sizes = [len(group.members) for group in self.groups]
        for number in range(len(self.groups)):
            self._stand_in((number, 0))

    def group_of(self, constant: Fixed) -> int:
        if known := self._members.get((constant.domain, constant.number)):
            return known[0]
        for number in self._of_domain[constant.domain]:
            members = self.groups[number].members
            if members[min(int(np.searchsorted(members, constant.number)), len(members) - 1)] == constant.number:
                return number
        raise AssertionError

    def variables_in(self, atoms: Sequence[Instance]) -> frozenset[Member]:
        """The stand-ins that range over more than one individual."""
        return frozenset(member for _, members in atoms for member in members if self.sizes[member[0]] > 1)

    def count(self, members: frozenset[Member]) -> int:
        """The ways to choose distinct individuals for some stand-ins."""
        groups = [group for group, _ in members]
        return math.prod(math.perm(self.sizes[group], groups.count(group)) for group in set(groups))

    def shatter(self, number: int, factor: Factor) -> Iterator[Shard]:
        choices = self._choices(factor)
        columns: dict[Heading, Indices] = {None: np.arange(len(choices), dtype=np.int32)}
        for place, variable in enumerate(factor.variables):
            columns[variable] = np.array([self._stand_in(choice[place]) for choice in choices], np.int32)
        rows = meeting_guard(self.problem, factor, Rows(len(choices), columns))
        if factor.formula is None:
            pieces = table_pieces(self.problem, factor, rows)
        else:
            parts = _leaves_of(factor)
            pieces = tabulate(
                formula_outcomes(factor.formula, parts), [read_leaf(self.problem, p, rows) for p in parts]
            )
        variants, origins = variants_of(factor, rows).tolist(), rows.columns[None].tolist()
        for piece in pieces:
            for row, scope in zip(piece.rows.tolist(), piece.scopes.tolist(), strict=True):
                atoms = tuple(map(self._instance, scope))
                every = self.count(frozenset(choices[origins[row]]))
                yield Shard(number, variants[row], atoms, piece.pattern, every // self.count(self.variables_in(atoms)))

    def _choices(self, factor: Factor) -> list[tuple[Member, ...]]:
        """Each variable is in some group, and either an earlier variable's individual or a new one."""
        choices: list[tuple[Member, ...]] = [()]
        for variable in factor.variables:
            if len(choices) * len(self._of_domain[variable.domain]) > MAX_PARFACTORS:
                raise NotLiftable(f"the evidence and the constants split {factor.cited()} into too many parts")
            choices = [
                (*choice, (group, which))
                for choice in choices
                for group in self._of_domain[variable.domain]
                for which in range(min(len({member for member in choice if member[0] == group}) + 1, self.sizes[group]))
            ]
        return choices

    def _stand_in(self, member: Member) -> int:
        group = self.groups[member[0]]
        self._members[group.domain, int(group.members[member[1]])] = member
        return int(group.members[member[1]])

    def _instance(self, variable: int) -> Instance:
        name = self._names[bisect_right(self._firsts, variable) - 1]
        predicate, key, members = self.problem.predicates[name], variable - self.problem.first_ids[name], []
        for place in reversed(predicate.argument_places):
            domain = predicate.domains[place]
            key, number = divmod(key, len(domain))
            members.append(self._members[domain, number])
        return name, tuple(members[::-1])


def named_in(factor: Factor, keeps_variants: bool) -> set[Fixed]:
    """The constants that a factor tells apart from the others."""
    named: set[Fixed] = set()
    whole = [variable.domain for variable in factor.marked if keeps_variants or (factor.logs != factor.logs[:1]).any()]
    for leaf in _leaves_of(factor):
        named.update(term for term in leaf.terms if isinstance(term, Fixed))
        if any(isinstance(term, Variable) and term.offset for term in leaf.terms):
            raise NotLiftable(f"{factor.cited()} adds to a term")
        if any(isinstance(term, Applied | Computed) for term in leaf.terms):
            raise NotLiftable(f"{factor.cited()} has a function")
        is_numeric = isinstance(leaf, Comparison) and not leaf.is_identity
        terms = leaf.terms if is_numeric else () if isinstance(leaf, Comparison) else leaf.values
        whole += [term.domain for term in terms if isinstance(term, Variable)]
    if any(len(domain) > MAX_NAMED for domain in whole) or len(named) > MAX_NAMED:
        raise NotLiftable(f"{factor.cited()} tells more than {MAX_NAMED} constants apart")
    return named | {Fixed(domain, number) for domain in whole for number in range(len(domain))}


def _leaves_of(factor: Factor) -> list[Leaf]:
    found = list(
        dict.fromkeys(
            [*factor.atoms, *(leaf for f in (factor.formula, factor.guard) if f is not None for leaf in leaves(f))]
        )
    )
    if any(isinstance(leaf, Quantifier) for leaf in found):
        raise NotLiftable(f"{factor.cited()} has a quantifier")
    cells = math.prod(leaf.predicate.size for leaf in found if not isinstance(leaf, Quantifier | Comparison))
    if cells > 1 << MAX_LEAVES and factor.formula is not None:
        raise NotLiftable(f"{factor.cited()} has too many atoms for one table")
    return [leaf for leaf in found if not isinstance(leaf, Quantifier)]


def _named_by_evidence(problem: Problem) -> set[Fixed]:
    named: set[Fixed] = set()
    for name, predicate in problem.predicates.items():
        facts = problem.facts[name]
        keys = facts.keys[facts.values != facts.default]
        if len(predicate.shape) > 1 and len(keys):
            for place, column in zip(predicate.argument_places, np.unravel_index(keys, predicate.shape), strict=True):
                named.update(Fixed(predicate.domains[place], n) for n in np.unique(column)[: MAX_NAMED + 1].tolist())
            if len(named) > MAX_NAMED:
                raise NotLiftable(f"the evidence on {name} relates more than {MAX_NAMED} constants")
    return named


def _groups_of(unary: list[Facts], domain: Domain, named: list[int]) -> list[Indices]:
    mentioned = np.unique(np.concatenate([np.array(named, np.int64), *(facts.keys for facts in unary)]))
    columns = [facts.look_up(mentioned) for facts in unary] + [np.where(np.isin(mentioned, named), mentioned, UNKNOWN)]
    groups = [mentioned[rows].astype(np.int32) for rows in equal_rows(columns, len(mentioned))]
    is_plain = np.ones(len(domain), bool)
    is_plain[mentioned] = False
    return groups + [np.flatnonzero(is_plain).astype(np.int32)] * (len(mentioned) < len(domain))
