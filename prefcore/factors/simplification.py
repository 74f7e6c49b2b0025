"""A smaller network with the same worlds: values that no world has are dropped, and tied variables are merged."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from prefcore._base.arrays import Mask, Offsets, Reals
from prefcore._kernels.factors.pruning import propagate
from prefcore._kernels.factors.substitution import Rewriter
from prefcore._runtime.jobs import Job
from prefcore.factors.networks import FactorNetwork
from prefcore.factors.substitutions import (
    FIXED,
    Substitution,
    merging_cliques,
    merging_dependents,
    restricting,
    unchanged,
)

MAX_ROUNDS = 8
MAX_WIDENING_READS = 6e7
MAX_GROWTH = 4  # of the tables' entries by widening, unless they stay within FEW_ENTRIES
FEW_ENTRIES = 2_000_000


class NoWorld(Exception):
    """Every world has a weight of zero."""


@dataclass(frozen=True, eq=False)
class Simplified:
    """A world of `original` weighs what its values weigh in `network`, times the factors that have `constants` as logs.

    There is no network if every variable is fixed. The entries of the original's first tables, which are on one
    variable each, can be followed into it, and so can those of the tables that were watched.
    """

    original: FactorNetwork
    network: FactorNetwork | None
    change: Substitution | None = None
    constants: tuple[float, ...] = ()
    watched_pairs: tuple[Offsets, Offsets] | None = None

    @cached_property
    def substitution(self) -> Substitution:
        return self.change or unchanged(self.original.sizes)

    @cached_property
    def log_constant(self) -> float:
        return math.fsum(self.constants)

    @cached_property
    def _pairs(self) -> tuple[Offsets, Offsets]:
        return self.watched_pairs or self.substitution.slot_pairs(self.original.sizes)

    def beliefs(self, found: Reals) -> Reals:
        """For the original's entries that can be followed, from those of the network's entries."""
        if self.network is self.original:
            return found
        old, new = self._pairs
        return np.bincount(old, np.append(found, 1.0)[new], len(self.original.logs)).astype(np.float64, copy=False)

    def entries_for(self, entries: Offsets) -> Offsets:
        """The network's entries that imply one of these. FIXED is among them if one of these is certain."""
        if self.network is self.original:
            return entries
        old, new = self._pairs
        is_chosen = np.zeros(len(self.original.logs), bool)
        is_chosen[entries] = True
        return new[is_chosen[old]]

    def followed(self) -> Offsets:
        """The network's entries whose beliefs `beliefs` reads."""
        return np.arange(len(self.original.logs)) if self.network is self.original else self._pairs[1]

    def watching(self, is_watched: Mask) -> "Simplified":
        """With the same variables, and with these factors kept whole, so that their entries can be followed."""
        is_watched = is_watched.copy()
        is_watched[: len(self.original.sizes)] = True
        return _rewritten(self.original, self.substitution, is_watched)

    def then(self, change: Substitution) -> "Simplified":
        """After a further change, of the network's own variables."""
        assert self.network
        step = _rewritten(self.network, change, None)
        whole = self.change.then(change) if self.change else change
        return Simplified(self.original, step.network, whole, self.constants + step.constants)


def simplify(network: FactorNetwork) -> Simplified:
    """Propagate the hard tables, and merge the variables that they make equal or opposite. No table grows.

    Raises NoWorld if that shows a conflict.
    """
    found = settle(Simplified(network, network))
    if found.change is None and _has_idle_tables(network):
        return found.then(unchanged(network.sizes))
    return found


def widen(found: Simplified) -> Simplified:
    """Also make one variable of each at-most-one clique and of what depends on it, if the tables stay small.

    That suits search and sampling. It may or may not suit elimination.
    """
    if not found.network or not found.network.has_hard_tables():
        return found
    most = max(MAX_GROWTH * len(found.network.logs), FEW_ENTRIES)

    def by_dependents(network: FactorNetwork) -> Substitution | None:
        return merging_dependents(network, network.has_zeros(), may_widen=True)

    finders: list[Callable[[FactorNetwork], Substitution | None]] = [merging_cliques, by_dependents]
    for find in finders:
        if not found.network or not (change := find(found.network)):
            continue
        if change.entries_read(found.network) <= MAX_WIDENING_READS:
            wider = found.then(change)
            if not wider.network or len(wider.network.logs) <= most:
                found = settle(wider)
    return found


def settle(found: Simplified) -> Simplified:
    """Propagate and merge, until that changes nothing. Raises NoWorld at a conflict."""
    for _ in range(MAX_ROUNDS):
        before = found
        if found.network and (change := _propagating(found.network)):
            found = found.then(change)
        has_zeros = found.network.has_zeros() if found.network else np.zeros(0, bool)
        if found.network and has_zeros.any() and (change := merging_dependents(found.network, has_zeros, False)):
            found = found.then(change)
        if found is before:
            return found
    change = _propagating(found.network) if found.network else None
    return found.then(change) if change else found


def _propagating(network: FactorNetwork) -> Substitution | None:
    is_possible = np.ones(network.slots, np.uint8)
    has_zeros = network.has_zeros()
    if has_zeros.any() and not Job().call(partial(propagate, network.kernel, has_zeros.view(np.uint8), is_possible)):
        raise NoWorld
    return restricting(network, is_possible.view(bool))


def _has_idle_tables(network: FactorNetwork) -> bool:
    """As a formula of weight zero leaves. They would link variables that are independent."""
    firsts = network.entry_starts[len(network.sizes) : -1]
    return bool(len(firsts)) and not np.logical_or.reduceat(network.logs != 0, firsts).all()


def _rewritten(network: FactorNetwork, change: Substitution, is_watched: Mask | None) -> Simplified:
    # A gate stays one if its output is the lowest variable that its owner has.
    is_lowest = change.owners > np.maximum.accumulate(np.append(FIXED, change.owners[:-1]))
    stays_gate = is_lowest[len(is_lowest) - network.gates :]
    watched = np.zeros(len(network.starts) - 1, bool) if is_watched is None else is_watched
    rewriter = Rewriter(network.kernel, *change)
    starts, variables, entry_starts, logs, constants, old, new = Job().call(
        partial(rewriter.rewrite, watched.view(np.uint8), stays_gate.view(np.uint8))
    )
    if np.isinf(constants).any():
        raise NoWorld
    result = FactorNetwork(change.sizes, starts, variables, entry_starts, logs, int(stays_gate.sum()))
    pairs = None if is_watched is None else (old, new)
    return Simplified(network, result if len(change.sizes) else None, change, (math.fsum(constants.tolist()),), pairs)
