"""Exact variable elimination on factors over discrete variables."""

from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Indices, Offsets, Reals
from prefcore._kernels.core.magnitude import Magnitude
from prefcore._kernels.core.runs import Run
from prefcore._kernels.factors import buckets
from prefcore._kernels.factors.bucket_trees import BucketTree
from prefcore.factors.elimination_orders import Graph, candidate_orders

SECONDS_A_PRODUCT = 0.06e-9
SECONDS_AN_ENTRY = 3e-9
SECONDS_A_BUCKET = 2e-6
SEARCH_SHARE = 0.05


class Scopes(NamedTuple):
    """Factor f is on variables[starts[f]:starts[f + 1]]: one or more, all different."""

    starts: Offsets
    variables: Indices


class Tables(NamedTuple):
    """Entry c of factor f, in row-major order, has the logarithm logs[log_starts[f] + patterns[pattern_starts[f] + c]].

    So factors of one shape share a pattern, and each keeps only its few distinct values.
    """

    patterns: Indices
    pattern_starts: Offsets
    logs: Reals
    log_starts: Offsets


class Elimination:
    """An order for some scopes. It serves any tables on them, with variables of any size."""

    def __init__(self, scopes: Scopes, order: Indices) -> None:
        self._scopes = scopes
        self._order = order

    def __reduce__(self) -> tuple[type["Elimination"], tuple[Scopes, Indices]]:
        return Elimination, (self._scopes, self._order)

    @cached_property
    def _tree(self) -> BucketTree:
        return BucketTree(*self._scopes, self._order)

    @cached_property
    def _buckets_by_width(self) -> list[int]:
        counts: list[int] = np.bincount(self._tree.widths()).tolist()
        return counts

    @property
    def width(self) -> int:
        return self._tree.width

    def seconds(self, states: float) -> float:
        """Nominal, if each variable has this many states."""
        a_entry = SECONDS_A_PRODUCT * states + SECONDS_AN_ENTRY
        return sum(
            count
            * (SECONDS_A_BUCKET + max(width, 1) * a_entry * states ** max(width, 1) + SECONDS_AN_ENTRY * states**2)
            for width, count in enumerate(self._buckets_by_width)
        )

    def memory(self, states: float) -> float:
        """About the most bytes at once."""
        return float(16 * (self.width + 2) * states ** max(self.width, 2))

    def total_weight(self, sizes: Indices, tables: Tables, run: Run) -> Magnitude:
        """The sum, over all values of the variables, of the product of the factors."""
        return buckets.total_weight(self._tree, sizes, *tables, run)


def find_elimination(scopes: Scopes, graph: Graph, states: float, max_width: int) -> Elimination | None:
    """The cheapest of as many orders as are worth trying. None if none keeps within `max_width`."""
    best, try_seconds = None, 3e-7 * len(graph.neighbours) + 3e-5
    for tries, order in enumerate(islice(candidate_orders(graph, max_width, with_fill_only=True), 30), 1):
        if order is not None:
            candidate = Elimination(scopes, order)
            best = candidate if best is None or candidate.seconds(states) < best.seconds(states) else best
        if best is None and tries > 1:
            break
        if best and (best.width <= 2 or tries * try_seconds > SEARCH_SHARE * best.seconds(states)):
            break
    return best
