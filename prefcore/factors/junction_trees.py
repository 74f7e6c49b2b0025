"""Exact answers on a network by variable elimination: its total, all its marginals, samples and its best values."""

import math
from contextlib import suppress
from itertools import islice

import numpy as np

from prefcore._base.arrays import Indices, Offsets, Reals
from prefcore._base.limits import current
from prefcore._kernels.core.magnitude import Magnitude
from prefcore._kernels.core.runs import Run
from prefcore._kernels.factors import buckets, junction_trees
from prefcore._kernels.factors.bucket_trees import BucketTree
from prefcore._kernels.graphs.greedy_orders import breadth_first_order
from prefcore._runtime.jobs import check_deadline
from prefcore.factors.elimination import SEARCH_SHARE, SECONDS_A_BUCKET
from prefcore.factors.elimination_orders import Graph, candidate_orders
from prefcore.factors.networks import FactorNetwork, offsets_of

MAX_WIDTH = 40
MAX_SEARCH_SECONDS = 1.0
SECONDS_AN_ENTRY = 3e-9
SECONDS_A_FACTOR = 0.7e-6
SECONDS_A_FACTOR_ENTRY = 3e-8
SECONDS_A_CALL = 2e-5
SECONDS_AN_ORDER = 1e-4
SECONDS_TO_ORDER_AN_ARC = 1.5e-6
LONG_ORDER_SECONDS = 0.3  # one that takes longer, and fails, is not followed by another
MAX_MEAN_DEGREE = 2000
MAX_ORDERS = 200
FIXED_GOING_BACK = 1.5  # times the price of the way up
ENTRIES_GOING_BACK = 8


class JunctionTree:
    """An elimination order for a network's structure. Each call takes the logs of its tables."""

    def __init__(self, network: FactorNetwork, order: Indices) -> None:
        self._network = network
        self.order = order
        self._tree = BucketTree(network.starts, network.variables, order)
        self._entries = self._tree.entries(network.sizes)
        self.width, self.largest_table = self._tree.width, float(self._entries.max())

    @property
    def buckets(self) -> BucketTree:
        return self._tree

    def seconds(self, goes_back: bool = False) -> float:
        """Nominal. Marginals, samples and best values need a way back down the tree."""
        fixed = SECONDS_A_BUCKET * len(self._entries) / 2 + SECONDS_A_FACTOR * len(self._network.starts)
        tables = SECONDS_AN_ENTRY * float(self._entries.sum()) + SECONDS_A_FACTOR_ENTRY * len(self._network.logs)
        if goes_back:
            return SECONDS_A_CALL + FIXED_GOING_BACK * fixed + ENTRIES_GOING_BACK * tables
        return SECONDS_A_CALL + fixed + tables

    def memory(self, goes_back: bool = False) -> float:
        if goes_back:
            return 24 * self.largest_table + 8 * float(self._entries.sum())
        return 16 * self.largest_table

    def total(self, logs: Reals, run: Run) -> Magnitude:
        return self._eliminate(logs, run)

    def beliefs(self, logs: Reals, run: Run) -> Reals | None:
        """The probability of each entry of each factor. None, like the next two, if the total is zero."""
        if not (way_back := self._conditionals(logs, run)):
            return None
        return junction_trees.beliefs(self._tree, self._network.sizes, *way_back, self._network.entry_starts, run)

    def total_and_beliefs(self, logs: Reals, run: Run) -> tuple[Magnitude, Reals | None]:
        """Both from one elimination."""
        starts = offsets_of(self._entries.astype(np.intp))
        conditionals = np.empty(starts[-1])
        if not (total := self._eliminate(logs, run, conditionals, starts)):
            return total, None
        network = self._network
        return total, junction_trees.beliefs(self._tree, network.sizes, conditionals, starts, network.entry_starts, run)

    def sample(self, logs: Reals, count: int, seed: int, maximises: bool, run: Run) -> Indices | None:
        """Values [variable, sample]. If it `maximises`, they are the most probable ones."""
        if not (way_back := self._conditionals(logs, run, maximises)):
            return None
        return junction_trees.sample(self._tree, self._network.sizes, *way_back, count, seed, run)

    def _conditionals(self, logs: Reals, run: Run, maximises: bool = False) -> tuple[Reals, Offsets] | None:
        starts = offsets_of(self._entries.astype(np.intp))
        conditionals = np.empty(starts[-1])
        return (conditionals, starts) if self._eliminate(logs, run, conditionals, starts, maximises) else None

    def _eliminate(
        self,
        logs: Reals,
        run: Run,
        conditionals: Reals | None = None,
        starts: Offsets | None = None,
        best: bool = False,
    ) -> Magnitude:
        network = self._network
        entries, zeros = np.arange(np.diff(network.entry_starts).max(), dtype=np.int32), np.zeros_like(network.starts)
        tables = entries, zeros, logs, network.entry_starts
        return buckets.total_weight(self._tree, network.sizes, *tables, run, conditionals, starts, best)


def find_junction_tree(
    network: FactorNetwork,
    rival_seconds: float = math.inf,
    goes_back: bool = False,
    max_width: int = MAX_WIDTH,
    share: float = 1.0,
) -> JunctionTree | None:
    """The cheapest of as many orders as are worth trying. None if none keeps within `max_width`.

    `share` is the network's part of a larger one, and so of the time that the search may take.
    """
    graph = Graph(*network.kernel.adjacency())
    if len(graph.neighbours) > MAX_MEAN_DEGREE * len(network.sizes):
        return None
    found: list[JunctionTree] = []
    try_seconds = SECONDS_TO_ORDER_AN_ARC * (len(graph.neighbours) + len(network.sizes)) + SECONDS_AN_ORDER
    for tries, order in enumerate(islice(candidate_orders(graph, max_width, with_fill_only=True), MAX_ORDERS), 1):
        check_deadline(current().deadline)
        if order is not None:
            found.append(JunctionTree(network, order))
        if found and found[0].width <= 2:
            break
        if tries == 1:  # greedy rules do badly on lattices and on chains of time steps
            with suppress(OverflowError):
                found.append(JunctionTree(network, breadth_first_order(*graph)))
        found = sorted(found, key=JunctionTree.seconds)[:1]
        cost = min(found[0].seconds(goes_back), share * rival_seconds) if found else 0.0
        may_stop = found or tries > 1 or try_seconds > LONG_ORDER_SECONDS
        if may_stop and tries * try_seconds > min(SEARCH_SHARE * cost, share * MAX_SEARCH_SECONDS):
            break
    return found[0] if found and found[0].width <= max_width else None
