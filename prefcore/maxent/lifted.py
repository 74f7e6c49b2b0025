"""Lifted sum-out as a sum-product network. Independent individuals are one node, with their number as its power."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prefcore._entropy.sum_products import Builder, SumProduct
from prefcore.maxent.cell_sums import CellSums
from prefcore.relational.lifting.moments import Moments
from prefcore.relational.lifting.shattering import Instance, Partition, named_in
from prefcore.relational.lifting.summing import Parfactor, Reduction, family_of
from prefcore.relational.representation.problem import Problem


class LiftedSum(Reduction):
    """Its tables hold nodes. Each counted factor is a formula with one feature. Raises NotLiftable.

    All but the counting over cells is written down now, and that by `build`.
    """

    def __init__(self, problem: Problem) -> None:
        partition = Partition(problem, set().union(*(named_in(factor, False) for factor in problem.factors)))
        super().__init__(partition, Moments())
        self._builder = Builder(problem.counted)
        self._roots: list[int] = []
        self._shatter(problem)
        inside = dict.fromkeys(problem.predicates, 0)
        for family in self.uses:
            inside[family[0]] += partition.count(partition.variables_in([family]))
        for name, predicate in problem.predicates.items():
            self.log.add(math.log(max(predicate.size, 1)), problem.unknowns(name) - inside[name])
        self.sum_out_all()
        self._countings = [CellSums(self._builder, partition, component) for component in self.components()]
        self.products = self._builder.products + sum(counting.products for counting in self._countings)
        self.edges = self._builder.edges + sum(counting.edges for counting in self._countings)

    def build(self) -> SumProduct:
        roots = self._roots + [counting.write() for counting in self._countings]
        self._builder.add(np.array([roots], np.int32), constants=float(self.log))
        return self._builder.finished()

    def multiply(self, parfactor: Parfactor, power: int | Fraction = 1) -> None:
        nodes: NDArray[Any] = parfactor.table
        if power != 1:
            nodes = self._builder.add(nodes[..., None, None], float(power))
        if not parfactor.atoms:
            self._roots.append(int(nodes.item()))
            return
        number = next(self._numbers)
        self.parfactors[number] = parfactor._replace(table=nodes)
        for atom in parfactor.atoms:
            self.uses[family_of(atom)][number] = None

    def _shatter(self, problem: Problem) -> None:
        for number, factor in enumerate(problem.factors):
            powers = np.zeros((*factor.logs.shape, 1, 1))
            if number < problem.counted:
                powers[:, 1] = 1
            outcomes = self._builder.add(number, powers, factor.logs[..., None])
            for shard in self.partition.shatter(number, factor):
                table = np.asarray(outcomes[shard.variant, shard.pattern])[..., None]
                self.multiply(Parfactor(shard.atoms, table, frozenset([number])), shard.repeats)

    def _sum_out(self, family: Instance) -> tuple[Instance, ...]:
        parts, symmetries = self._aligned(family)
        for number in list(self.uses[family]):
            for other in set(map(family_of, self.parfactors.pop(number).atoms)):
                del self.uses[other][number]
        atoms = list(dict.fromkeys(atom for part in parts for atom in part.atoms))
        kept = tuple(atom for atom in atoms if family_of(atom) != family)
        axes = [*kept, *(atom for atom in atoms if atom not in kept)]
        children = np.concatenate(np.broadcast_arrays(*(part.along(axes) for part in parts)), axis=-1)
        nodes: NDArray[Any] = self._builder.add(children.reshape(*children.shape[: len(kept)], -1, len(parts)))
        before = self.partition.count(self.partition.variables_in(atoms))
        after = self.partition.count(self.partition.variables_in(kept))
        sources = frozenset().union(*(part.sources for part in parts))
        self.multiply(Parfactor(kept, nodes[..., None], sources), Fraction(before, after * symmetries))
        return kept
