"""Lifted sum-out (Poole 2003; de Salvo Braz, Amir and Roth 2005).

An atom that holds all the logical variables of each factor that it is in occurs in just one grounding of each.
So it can be summed out of their product once, for all groundings together.
"""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache, reduce
from itertools import count, permutations, product
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Reals
from prefcore.relational.exact_logs import LogSum
from prefcore.relational.lifting.moments import Moments
from prefcore.relational.lifting.shattering import Instance, Member, Partition

MAX_TABLE_ENTRIES = 1 << 21
MAX_SYMMETRIES = 24
MAX_AXES = 29
CACHED_FAMILIES = 1 << 15


class Parfactor(NamedTuple):
    """The table has an axis for each atom, and then the channels. It counts once for each filling of its stand-ins."""

    atoms: tuple[Instance, ...]
    table: Reals
    sources: frozenset[int]  # the factors that it came from

    def renamed(self, names: dict[Member, Member]) -> "Parfactor":
        atoms = [(name, tuple([names.get(member, member) for member in members])) for name, members in self.atoms]
        return Parfactor(tuple(atoms), self.table, self.sources)

    def along(self, atoms: Sequence[Instance]) -> Reals:
        """With an axis for each of these atoms, which include its own."""
        axes = [self.atoms.index(atom) for atom in atoms if atom in self.atoms]
        shape = [self.table.shape[self.atoms.index(atom)] if atom in self.atoms else 1 for atom in atoms]
        return self.table.transpose(*axes, len(axes)).reshape(*shape, -1)


def standard_names(members: Iterable[Member]) -> dict[Member, Member]:
    """Each group's stand-ins, numbered in order of first use."""
    names: dict[Member, Member] = {}
    for member in members:
        if member not in names:
            earlier = [group for group, _ in names].count(member[0])
            names[member] = member[0], earlier
    return names


@lru_cache(CACHED_FAMILIES)
def family_of(atom: Instance) -> Instance:
    """The same for atoms that stand for the same ground ones."""
    names = standard_names(atom[1])
    return atom[0], tuple(names[member] for member in atom[1])


class Reduction:
    """A product of parfactors. The known part of its logarithm is in `log`, and that of its moments in `carried`."""

    def __init__(self, partition: Partition, moments: Moments) -> None:
        self.partition = partition
        self.moments = moments
        self.log = LogSum()
        self.carried = np.zeros(moments.channels)[moments.carried]
        self.parfactors: dict[int, Parfactor] = {}
        self.uses: defaultdict[Instance, dict[int, None]] = defaultdict(dict)
        self.order: list[Instance] = []  # of what has been summed out
        self._numbers = count()

    def multiply(self, parfactor: Parfactor, power: int | Fraction = 1) -> None:
        """Its largest log is taken out, before the power can magnify it."""
        top = self.moments.largest_log(parfactor.table)
        groundings = power * self.partition.count(self.partition.variables_in(parfactor.atoms))
        for part in top:
            self.log.add(part, groundings)
        table = self.moments.power(parfactor.table, power, top if top[0] > -math.inf else (0.0, 0.0))
        if not parfactor.atoms:
            self.carried += table[self.moments.carried]
            return
        number = next(self._numbers)
        self.parfactors[number] = parfactor._replace(table=table)
        for atom in parfactor.atoms:
            self.uses[family_of(atom)][number] = None

    def sum_out_all(self, known_order: Sequence[Instance] | None = None) -> None:
        """Smallest table first, until no atom can go. The order does not depend on the tables' entries."""
        if known_order is not None:
            for family in known_order:
                self._sum_out(family)
            return
        costs = ((self._cost(family), family) for family in list(self.uses))
        queue = [(cost, family) for cost, family in costs if cost]
        heapq.heapify(queue)
        while queue:
            expected, family = heapq.heappop(queue)
            cost = self._cost(family)
            if cost > expected:
                heapq.heappush(queue, (cost, family))
            elif cost:
                for other in map(family_of, self._sum_out(family)):
                    if guess := self._cost(other, is_exact=False):
                        heapq.heappush(queue, (guess, other))

    def components(self, links: Mapping[Instance, Sequence[Instance]] | None = None) -> Iterator[list[Parfactor]]:
        """Sets of parfactors that share no atoms. `links` gives further families that each family is tied to."""
        left = dict(self.parfactors)
        seen: set[Instance] = set()
        while left:
            found = [left.pop(next(iter(left)))]
            families = list(map(family_of, found[0].atoms))
            for family in families:
                if family in seen:
                    continue
                seen.add(family)
                families += links.get(family, ()) if links else ()
                for number in self.uses[family]:
                    if number in left:
                        found.append(left.pop(number))
                        families += map(family_of, found[-1].atoms)
            yield found

    def _cost(self, family: Instance, is_exact: bool = True) -> int:
        """The entries of the product, or 0 if the family cannot be summed out now."""
        if not self.uses[family] or not is_exact:
            return len(self.uses[family])
        wanted = len(self.partition.variables_in([family]))
        if any(len(self.partition.variables_in(self.parfactors[n].atoms)) != wanted for n in self.uses[family]):
            return 0
        parts, symmetries = self._aligned(family)
        sizes = {atom: size for part in parts for atom, size in zip(part.atoms, part.table.shape, strict=False)}
        entries = math.prod(sizes.values()) * self.moments.carried.stop
        return entries if entries <= MAX_TABLE_ENTRIES and symmetries and len(sizes) <= MAX_AXES else 0

    def _aligned(self, family: Instance) -> tuple[list[Parfactor], int]:
        """The family's parfactors on its own stand-ins, and in how many orders of those; 0 if they are too many.

        If one has it twice, as R(x, y) and R(y, x), each comes in all the orders, and so does each grounding.
        """
        parts = []
        is_repeated = False
        for number in self.uses[family]:
            first, *others = (atom for atom in self.parfactors[number].atoms if family_of(atom) == family)
            parts.append(self.parfactors[number].renamed(standard_names(first[1])))
            if others:
                is_repeated = True
        if not is_repeated:
            return parts, 1
        members = sorted(set(family[1]))
        symmetries = math.prod(map(math.factorial, Counter(group for group, _ in members).values()))
        if not 1 < symmetries <= MAX_SYMMETRIES:
            return parts, 0
        return [part.renamed(order) for order in _orders(members) for part in parts], symmetries

    def _sum_out(self, family: Instance) -> tuple[Instance, ...]:
        """The result has the atoms that are left in the product."""
        parts, symmetries = self._aligned(family)
        self.order.append(family)
        for number in list(self.uses[family]):
            for other in set(map(family_of, self.parfactors.pop(number).atoms)):
                del self.uses[other][number]
        atoms = list(dict.fromkeys(atom for part in parts for atom in part.atoms))
        summed = [atom for atom in atoms if family_of(atom) == family]
        kept = tuple(atom for atom in atoms if atom not in summed)
        table = reduce(self.moments.product, (part.along([*summed, *kept]) for part in parts))
        table = self.moments.sum_out(table.reshape(-1, *table.shape[len(summed) :]))
        before = self.partition.count(self.partition.variables_in(atoms))
        after = self.partition.count(self.partition.variables_in(kept))
        sources = frozenset().union(*(part.sources for part in parts))
        self.multiply(Parfactor(kept, table, sources), Fraction(before, after * symmetries))
        return kept


def _orders(members: list[Member]) -> Iterator[dict[Member, Member]]:
    """Every renaming of the stand-ins within their groups."""
    by_group = [[member for member in members if member[0] == group] for group in sorted({g for g, _ in members})]
    for choice in product(*map(permutations, by_group)):
        yield dict(zip(members, (member for order in choice for member in order), strict=True))
