"""A plan is a tree. Inner nodes combine smaller problems, and each leaf is one engine's work."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Reals
from prefcore._kernels.core.magnitude import Magnitude
from prefcore.orderings.engines.base import Cost, Distribution, Engine
from prefcore.orderings.planning.clause_cases import Case
from prefcore.orderings.representation.problem import Problem

FREE = Cost(0, 0)


def in_sequence(nodes: Iterable["Node"]) -> Cost:
    costs = [node.cost for node in nodes]
    return Cost(sum(cost.seconds for cost in costs), max((cost.memory for cost in costs), default=0))


@dataclass(eq=False)
class Impossible:
    """No ordering has any weight."""

    cost: Cost = FREE
    weight: Magnitude | None = None  # on every node: the total, once it is known


@dataclass(eq=False)
class Leaf:
    """A connected problem. `fitting` has the engines that are within the limits, cheapest first."""

    problem: Problem
    engines: list[Engine]
    fitting: list[Engine]
    cost: Cost = field(init=False)
    weight: Magnitude | None = None
    count: int | None = None
    ranks: Reals | None = None
    pairwise: Reals | None = None
    distribution: Distribution | None = None

    def __post_init__(self) -> None:
        best = self.fitting[0] if self.fitting else None
        self.cost = Cost(best.seconds, best.memory) if best else Cost(math.inf, math.inf)


class Branch(NamedTuple):
    members: Indices
    node: "Node"


@dataclass(eq=False)
class Product:
    """Independent parts, each of two or more elements.

    They interleave freely with each other and with the remaining elements, unless there are `stages`:
    then each part is one stage, and all the elements of a stage come before those of the next.
    """

    size: int
    scale: Magnitude
    branches: list[Branch]
    stages: Indices | None = None
    cost: Cost = field(init=False)
    weight: Magnitude | None = None

    def __post_init__(self) -> None:
        self.cost = in_sequence(branch.node for branch in self.branches)

    @property
    def is_whole(self) -> bool:
        """True if one part has all the elements, in their own order."""
        return bool(self.branches) and len(self.branches[0].members) == self.size

    def multiplier(self) -> Magnitude:
        """Of the product of the parts' totals. Free parts interleave in size! / prod(part size!) ways."""
        if self.stages is not None or self.is_whole:
            return self.scale
        total = self.scale * Magnitude.factorial(self.size)
        for members, _ in self.branches:
            total /= Magnitude.factorial(len(members))
        return total

    def loose_elements(self) -> Indices:
        """Those in no part."""
        is_loose = np.ones(self.size, bool)
        for members, _ in self.branches:
            is_loose[members] = False
        return np.flatnonzero(is_loose).astype(np.int32)

    def stage_starts(self) -> NDArray[np.intp]:
        """For each element, the first rank of its stage."""
        assert self.stages is not None
        return np.searchsorted(np.sort(self.stages), self.stages)


@dataclass(eq=False)
class Sum:
    """A connected problem, as disjoint cases of `rest`. A few are planned, to price all; the others as they run."""

    problem: Problem
    rest: Problem
    cases: list[Case]
    planned: dict[int, "Node"]
    cost: Cost
    weight: Magnitude | None = None
    ranks: Reals | None = None
    pairwise: Reals | None = None


Node: TypeAlias = Impossible | Leaf | Product | Sum


class Visit(NamedTuple):
    leaf: Leaf
    members: Indices
    cases: int


def leaves(node: Node, members: Indices, cases: int = 1) -> Iterator[Visit]:
    """Each leaf, with its elements as the root numbers them. The costliest case stands for a Sum."""
    if isinstance(node, Leaf):
        yield Visit(node, members, cases)
    elif isinstance(node, Product):
        for branch in node.branches:
            yield from leaves(branch.node, members[branch.members], cases)
    elif isinstance(node, Sum):
        costliest = max(node.planned.values(), key=lambda case: case.cost.seconds)
        yield from leaves(costliest, members, cases * len(node.cases))
