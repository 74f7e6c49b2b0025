"""Worlds as a sum-product network: any exact engine's work, written down once and replayed at each set of weights.

Its inputs are the features. A world takes one product of the last sum, and then of each sum in that product, as many
times over as the power says. So one form holds classes of worlds, a junction tree and a lifted sum.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from prefcore._base.arrays import Indices, Mask, Offsets, Reals
from prefcore._entropy.worlds import Conflict, Face, Point
from prefcore._kernels.factors.sum_products import Passes
from prefcore._runtime.jobs import Job

SECONDS_AN_EDGE = 1.5e-9  # for the slopes along one direction
BYTES_AN_EDGE = 60  # at the most, while the network is built or pruned
BYTES_A_PRODUCT = 120
SLOPE_ENTRIES = 1 << 21  # that one pass may hold, over all nodes and directions
CLEARLY_BELOW = 1e-7  # a margin, where the largest entry of the direction is 1
ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class SumProduct:
    """The arrays of `Graph` in sum_products.pxd. Each product is part of some world."""

    inputs: int
    product_starts: Offsets
    edge_starts: Offsets
    constants: Reals
    children: Indices
    powers: Reals
    temperatures: Reals | None = None
    noise = ROUNDING

    @property
    def features(self) -> int:
        return self.inputs

    @property
    def nodes(self) -> int:
        return self.inputs + len(self.product_starts) - 1

    @property
    def seconds(self) -> float:
        return SECONDS_AN_EDGE * len(self.children)

    @cached_property
    def owners(self) -> Offsets:
        """The node whose sum each product is in."""
        return np.arange(self.inputs, self.nodes).repeat(np.diff(self.product_starts))

    @cached_property
    def extents(self) -> Reals:
        """For each sum, the most groundings of features that a world can have beneath it."""
        return Passes(self).maxima(np.ones(self.inputs))[0][self.inputs :].clip(1)

    def heated(self, heat: float) -> "SumProduct":
        """With each sum at that share of its extent as its temperature, but no cooler than 1."""
        return replace(self, temperatures=np.maximum(heat * self.extents, 1))

    def at(self, weights: Reals) -> Point:
        passes = Passes(self)
        log_total, counts = Job().call(partial(passes.run, weights))
        mantissas, exponents = counts.T
        pairs = self.inputs // 2 * 2
        with np.errstate(invalid="ignore"):
            doublings = exponents[0:pairs:2] - exponents[1:pairs:2]
        log_odds = np.log(mantissas[0:pairs:2] / mantissas[1:pairs:2]) + math.log(2) * doublings
        return Point(log_total, np.log(mantissas) + math.log(2) * exponents, log_odds, partial(self._slopes, passes))

    def best(self, direction: Reals) -> Reals:
        of_nodes, of_products = Passes(self).maxima(direction)
        return self._mean_counts(of_products == of_nodes[self.owners])

    def typical(self) -> Reals:
        return self._mean_counts(np.ones(len(self.constants), bool))

    def face(self, direction: Reals) -> Face | None:
        passes = Passes(self)
        of_nodes, of_products = passes.maxima(direction)
        shortfalls = of_nodes[self.owners] - of_products
        sizes = passes.maxima(np.abs(direction))[0][self.owners]
        is_dropped = shortfalls > CLEARLY_BELOW * np.abs(direction).max() + ROUNDING * sizes
        if not is_dropped.any():
            return None
        return Face(self.keeping(~is_dropped), float(shortfalls[is_dropped].min() * self.powers.min(initial=1)))

    def keeping(self, is_allowed: Mask) -> "SumProduct":
        """The worlds that have only these products. Raises Conflict if there is none."""
        is_kept = Passes(self).reached(is_allowed.view(np.uint8))
        if not is_kept.any():
            raise Conflict(False)
        if is_kept.all():
            return self
        edges = np.diff(self.edge_starts)
        has_edge = is_kept.repeat(edges)
        return SumProduct(
            self.inputs,
            _starts(is_kept)[self.product_starts],
            _starts(edges[is_kept]),
            self.constants[is_kept],
            self.children[has_edge],
            self.powers[has_edge],
        )

    def _mean_counts(self, is_taken: Mask) -> Reals:
        """If each sum chooses evenly among these of its products."""
        choices = np.bincount(self.owners, is_taken)[self.owners]
        return Passes(self).occurrences(is_taken / choices)[: self.inputs]

    def _slopes(self, passes: Passes, directions: Reals) -> Reals:
        step = max(SLOPE_ENTRIES // self.nodes, 1)
        job = Job()
        blocks = (np.ascontiguousarray(directions[:, at : at + step]) for at in range(0, directions.shape[1], step))
        return np.hstack([job.call(partial(passes.slopes, block)) for block in blocks])


class Builder:
    """Sums are added in blocks, each after its children."""

    def __init__(self, inputs: int) -> None:
        self.inputs = inputs
        self.nodes = inputs
        self.products = 0
        self.edges = 0
        self._blocks: list[tuple[ArrayLike, ...]] = []

    def add(self, children: ArrayLike, powers: ArrayLike = 1.0, constants: ArrayLike = 0.0) -> Indices:
        """The nodes [...] of some sums. `children` and `powers` broadcast to [..., product, edge].

        The constants are logs [..., product]. An edge with a power of 0 is left out.
        """
        children, powers = np.broadcast_arrays(children, powers)
        *shape, products, _ = children.shape
        has_edge = powers != 0
        nodes = self.add_ragged(
            np.full(math.prod(shape), products),
            has_edge.sum(axis=-1).ravel(),
            np.broadcast_to(constants, children.shape[:-1]).ravel(),
            children[has_edge],
            powers[has_edge],
        )
        return nodes.reshape(shape)

    def add_ragged(
        self, products: ArrayLike, edges: ArrayLike, constants: Reals, children: ArrayLike, powers: Reals
    ) -> Indices:
        """From how many products each sum has, how many edges each product has, and flat arrays of the rest."""
        self._blocks.append((products, edges, constants, children, powers))
        self.products += len(constants)
        self.edges += len(powers)
        first = self.nodes
        self.nodes += np.size(products)
        return np.arange(first, self.nodes, dtype=np.int32)

    def possible_nodes(self) -> Mask:
        """Which of the nodes so far are not zero."""
        whole = self._joined()
        return Passes(whole).maxima(np.zeros(self.inputs), has_constants=True)[0] > -np.inf

    def finished(self) -> SumProduct:
        """The last sum is Z. Raises Conflict if that is zero."""
        whole = self._joined()
        self._blocks = []
        return whole.keeping(whole.constants > -np.inf)

    def _joined(self) -> SumProduct:
        products, edges, constants, children, powers = zip(*self._blocks, strict=True)
        return SumProduct(
            self.inputs,
            _starts(np.concatenate(products)),
            _starts(np.concatenate(edges)),
            np.concatenate(constants, dtype=np.float64),
            np.concatenate(children, dtype=np.int32, casting="unsafe"),
            np.concatenate(powers, dtype=np.float64),
        )


def of_classes(counts: Reals, logs: Reals) -> SumProduct:
    """Worlds with the same counts [class, feature], and each class's log weight."""
    builder = Builder(counts.shape[1])
    builder.add(np.arange(counts.shape[1], dtype=np.int32), counts, logs)
    return builder.finished()


def _starts(counts: ArrayLike) -> Offsets:
    starts = np.zeros(np.size(counts) + 1, np.intp)
    np.cumsum(counts, out=starts[1:])
    return starts
