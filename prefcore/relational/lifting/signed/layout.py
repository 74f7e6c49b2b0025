"""Say whose each atom is: one individual's, a pair's, or nobody's, which makes it part of the case.

Only the terms of counters belong to pairs. A named individual is a group of one, with cells of its own.
"""

import math
from collections.abc import Callable, Sequence

from prefcore.relational.lifting.quantifiers import Counter
from prefcore.relational.lifting.shattering import Instance, Member, NotLiftable, Partition, too_many_cells
from prefcore.relational.lifting.summing import Parfactor, family_of

MAX_CASES = 4096
MAX_JOINT_VALUES = 1 << 14  # of one individual's atoms
MAX_GROUPS = 200
MAX_TERMS_AS_CASES = 4
FEW_INDIVIDUALS = 10  # among these, a two-sided counter costs less than more cases do


class Layout:
    """For one connected set of parfactors. It does not depend on their weights.

    A local counter is one-sided if, given the cells, its terms for one individual are independent of all that counts
    for anyone else. Otherwise it is two-sided. A total is a counter over all individuals, or all pairs.
    """

    def __init__(
        self,
        partition: Partition,
        parfactors: list[Parfactor],
        counters: Sequence[Counter],
        cite: Callable[[frozenset[int]], str],
    ) -> None:
        self.parfactors = parfactors
        self.values: dict[Instance, int] = {}  # how many each family has
        for parfactor in parfactors:
            self.values.update(zip(map(family_of, parfactor.atoms), parfactor.table.shape, strict=False))
        names = {name for name, _ in self.values}
        self.counter_of = {counter.term: counter for counter in counters if counter.term in names}
        self._partition = partition
        self._cite = cite
        self._disowned: dict[Instance, set[Member]] = {family: set() for family in self.values}
        self._leave_two_owners()

        tangled = self._two_sided([each for each in parfactors if partition.variables_in(each.atoms)])
        self._keep_one_sided(tangled)
        tangled = self._two_sided(parfactors)
        local = [counter for counter in self.counter_of.values() if counter.is_local]
        self.two_sided = [counter for counter in local if counter.term in tangled]
        self.one_sided = [counter for counter in local if counter.term not in tangled]
        self.totals = [counter for counter in self.counter_of.values() if not counter.is_local]
        self.pair_terms = [family for family in self.values if len(self.owners(family)) == 2]
        self.pair_totals = [total for total in self.totals if any(name == total.term for name, _ in self.pair_terms)]

        self.ground = [family for family in self.values if not self.owners(family)]
        counting = {counter.holds for counter in local}  # an individual keeps its counters, even without any atom
        members = (family[1] if family[0] in counting else self.owners(family) for family in self.values)
        self.groups = sorted({group for own in members for group, _ in own})
        self.sizes = [partition.sizes[group] for group in self.groups]
        self.of_group: dict[int, list[Instance]] = {group: [] for group in self.groups}
        for family in sorted(self.values):
            if len(owners := self.owners(family)) == 1:
                self.of_group[owners[0][0]].append(family)
        self._check_size()

    def owners(self, atom: Instance) -> list[Member]:
        disowned = self._disowned[family_of(atom)]
        return [member for member in dict.fromkeys(atom[1]) if member not in disowned]

    def owners_in(self, parfactor: Parfactor) -> list[Member]:
        return sorted({member for atom in parfactor.atoms for member in self.owners(atom)})

    def terms_in(self, parfactor: Parfactor) -> list[Instance]:
        """The atoms that belong to a pair."""
        return [atom for atom in parfactor.atoms if len(self.owners(atom)) == 2]

    def cited(self) -> str:
        return self._cite(frozenset().union(*(parfactor.sources for parfactor in self.parfactors)))

    def _leave_two_owners(self) -> None:
        """Where a parfactor has more, named individuals give their atoms up."""
        variables_in = self._partition.variables_in
        widest = max(self.parfactors, key=lambda each: len(variables_in(each.atoms)))
        if len(variables_in(widest.atoms)) > 2:
            raise NotLiftable(f"{self._cite(widest.sources)} ties three or more individuals together")
        for parfactor in self.parfactors:
            for atom in self.terms_in(parfactor) + [atom for atom in parfactor.atoms if len(self.owners(atom)) > 2]:
                if atom[0] in self.counter_of:
                    continue
                if len(variables_in([atom])) > 1:
                    raise NotLiftable(f"{self._cite(parfactor.sources)} makes a table too large")
                self._disowned[family_of(atom)] |= set(atom[1]) - variables_in([atom])
        for parfactor in self.parfactors:
            while len(owners := self.owners_in(parfactor)) > 2:
                self._disown_one(parfactor, owners)

    def _disown_one(self, parfactor: Parfactor, owners: list[Member]) -> None:
        terms = self.terms_in(parfactor)
        needed = {member for atom in terms if self._partition.variables_in([atom]) for member in atom[1]}
        named = set(owners) - needed - self._partition.variables_in(parfactor.atoms)
        if not named:
            raise NotLiftable(f"{self._cite(parfactor.sources)} ties three or more individuals together")
        chosen = max(named, key=lambda member: (all(member not in atom[1] for atom in terms), member))
        for atom in parfactor.atoms:
            if chosen in atom[1]:
                self._disowned[family_of(atom)] |= set(atom[1]) if atom in terms else {chosen}

    def _is_tangled(self, parfactor: Parfactor, tangled: set[str]) -> bool:
        terms = self.terms_in(parfactor)
        has_both_ends = len({members[0] for _, members in terms}) > 1
        return has_both_ends or any(name in tangled or not self.counter_of[name].is_local for name, _ in terms)

    def _two_sided(self, parfactors: list[Parfactor]) -> set[str]:
        tangled: set[str] = set()
        while True:
            found = {name for each in parfactors if self._is_tangled(each, tangled) for name, _ in self.terms_in(each)}
            if found == tangled:
                return tangled
            tangled = found

    def _keep_one_sided(self, tangled: set[str]) -> None:
        """A query such as F(1, 2) v F(2, 1) should not make a counter two-sided for everyone."""
        parfactors = [parfactor for parfactor in self.parfactors if self._is_tangled(parfactor, tangled)]
        terms = {atom for each in parfactors for atom in self.terms_in(each) if atom[0] not in tangled}
        if len(terms) <= MAX_TERMS_AS_CASES and max(self._partition.sizes, default=0) > FEW_INDIVIDUALS:
            for atom in terms:
                self._disowned[atom] |= set(atom[1])

    def _check_size(self) -> None:
        cases = math.prod(self.values[family] for family in self.ground)
        cells = max((math.prod(self.values[family] for family in own) for own in self.of_group.values()), default=0)
        if cases > MAX_CASES or cells > MAX_JOINT_VALUES:
            raise too_many_cells(self.cited(), cells, cases)
        if len(self.groups) > MAX_GROUPS:
            raise NotLiftable(f"{self.cited()} ties {len(self.groups):,} groups of individuals together")
