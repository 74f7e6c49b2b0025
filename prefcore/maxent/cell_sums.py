"""Counting over cells as sums, with a product for each way to deal the individuals out among the cells.

A cell is a joint value of one individual's atoms, and a case one of the ground atoms. With k[c] individuals in cell c,
its node has the power k[c], and the node of a pair of cells has the number of pairs of individuals that are in them.
"""

import math
from collections import defaultdict

import numpy as np

from prefcore._base.arrays import Offsets, Reals
from prefcore._base.deals import count_deals, deals, log_multinomials
from prefcore._entropy.sum_products import Builder
from prefcore.relational.lifting.shattering import Instance, NotLiftable, Partition
from prefcore.relational.lifting.summing import Parfactor, family_of

MAX_PAIRS = 1 << 18  # of cells, over all cases


class CellSums:
    """For a connected set of parfactors whose tables hold nodes. Raises NotLiftable."""

    def __init__(self, builder: Builder, partition: Partition, parfactors: list[Parfactor]) -> None:
        self._builder = builder
        self._partition = partition
        self._sizes: dict[Instance, int] = {}
        for parfactor in parfactors:
            if len(partition.variables_in(parfactor.atoms)) > 2:
                raise NotLiftable("a formula ties three or more individuals together")
            self._sizes.update(zip(map(family_of, parfactor.atoms), parfactor.table.shape, strict=False))
        self._ground: list[Instance] = []
        self._of_group: defaultdict[int, list[Instance]] = defaultdict(list)
        for family in self._sizes:
            members = sorted(partition.variables_in([family]))
            if len(members) > 1:
                raise NotLiftable("a table would be too large")
            own = self._of_group[members[0][0]] if members else self._ground
            own.append(family)
        self._cases = self._values_of(self._ground)
        cells = sum(map(self._values_of, self._of_group.values()))
        if not cells or self._cases * cells**2 > MAX_PAIRS:
            raise NotLiftable("there would be too many cells")
        self._gather(parfactors)
        self._is_possible = builder.possible_nodes()
        self.products = self.edges = 0.0
        for case in self._possible_cases():
            live = self._live_cells(case)
            ways = math.prod(count_deals(partition.sizes[group], len(own)) for group, own in live.items())
            cells = sum(map(len, live.values()))
            self.products += ways
            self.edges += ways * (1 + cells * (cells + 3) // 2)

    def write(self) -> int:
        """The node of the whole sum."""
        cases = np.array([self._write_case(case) for case in self._possible_cases()], np.int32)
        return int(self._builder.add(cases[:, None]))

    def _values_of(self, families: list[Instance]) -> int:
        return math.prod(self._sizes[family] for family in families)

    def _gather(self, parfactors: list[Parfactor]) -> None:
        """For no group, each group and each pair of groups, the nodes by [case, a cell of each group]."""
        factors: defaultdict[tuple[int, ...], list[Reals]] = defaultdict(list)
        for parfactor in parfactors:
            members = sorted(self._partition.variables_in(parfactor.atoms))
            groups = tuple(group for group, _ in members)
            atoms = list(self._ground)
            for member in members:
                for name, arguments in self._of_group[member[0]]:
                    atoms.append((name, tuple(member if each[0] == member[0] else each for each in arguments)))
            table = np.broadcast_to(parfactor.along(atoms)[..., 0], [self._sizes[family_of(atom)] for atom in atoms])
            table = table.reshape(self._cases, *(self._values_of(self._of_group[group]) for group in groups))
            factors[groups].append(table)
            if len(groups) == 2 and groups[0] == groups[1]:
                factors[groups].append(table.swapaxes(1, 2))
        self._nodes = {groups: self._builder.add(np.stack(own, -1)[..., None, :]) for groups, own in factors.items()}

    def _possible_cases(self) -> list[int]:
        return [case for case in range(self._cases) if all(map(len, self._live_cells(case).values()))]

    def _live_cells(self, case: int) -> dict[int, Offsets]:
        """Each group's, but for those that a hard formula rules out."""
        live = {group: np.arange(self._values_of(families)) for group, families in self._of_group.items()}
        for group in live:
            if (group,) in self._nodes:
                live[group] = np.flatnonzero(self._is_possible[self._nodes[group,][case]])
        return live

    def _write_case(self, case: int) -> int:
        live = self._live_cells(case)
        dealt = [deals(self._partition.sizes[group], len(cells)) for group, cells in live.items()]
        choices = np.indices([len(each) for each in dealt]).reshape(len(dealt), -1)
        logs = sum(log_multinomials(each)[own] for each, own in zip(dealt, choices, strict=True))
        counts = {group: each[own].T.astype(np.float64) for group, each, own in zip(live, dealt, choices, strict=True)}
        children = []
        powers = []
        for groups, nodes in self._nodes.items():
            for places in np.ndindex(*(len(live[group]) for group in groups)):
                power = np.ones(choices.shape[1])
                for group, place in zip(groups, places, strict=True):
                    power *= counts[group][place]
                if len(groups) == 2 and groups[0] == groups[1]:
                    if places[0] > places[1]:
                        continue
                    if places[0] == places[1]:
                        power = (power - counts[groups[0]][places[0]]) / 2
                children.append(nodes[case, *(live[group][place] for group, place in zip(groups, places, strict=True))])
                powers.append(power)
        return int(self._builder.add(np.array(children), np.stack(powers, -1), logs))
