"""Changes of variables, in which each old variable of a network is a function of one new variable or is fixed."""

from functools import partial
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Indices, Mask, Offsets
from prefcore._kernels.factors.dependents import find_dependents
from prefcore._runtime.jobs import Job
from prefcore.factors.cliques import disjoint_cliques
from prefcore.factors.networks import FactorNetwork, offsets_of, places_within

FIXED = -1


class Substitution(NamedTuple):
    """Old variable v has the value maps[starts[v] + the value of owners[v]], or maps[starts[v]] if it is FIXED.

    The new variables are in the order of the lowest old variable that each one owns.
    """

    owners: Indices
    starts: Offsets
    maps: Indices
    sizes: Indices  # of the new variables

    def then(self, later: "Substitution") -> "Substitution":
        """This change, followed by one of its new variables."""
        # FIXED picks the last entry, which stands for a variable that stays fixed.
        owners = np.append(later.owners, np.int32(FIXED))[self.owners]
        lengths = np.append(np.diff(later.starts), 1)[self.owners]
        middle = np.append(later.maps, 0)[later.starts[self.owners].repeat(lengths) + places_within(lengths)]
        maps = self.maps[self.starts[:-1].repeat(lengths) + middle]
        return Substitution(owners, offsets_of(lengths), maps, later.sizes)

    def values(self, new: Indices) -> Indices:
        """Of the old variables, from those of the new ones. The first axis of both is the variable."""
        with_fixed = np.concatenate([new, np.zeros((1, *new.shape[1:]), np.int32)])
        return np.asarray(self.maps[(with_fixed[self.owners].T + self.starts[:-1]).T])

    def slot_pairs(self, old_sizes: Indices) -> tuple[Offsets, Offsets]:
        """Each old slot, with each new slot that implies it, or with FIXED if it is certain."""
        lengths = np.diff(self.starts)
        old = offsets_of(old_sizes)[:-1].repeat(lengths) + self.maps
        new = offsets_of(self.sizes)[self.owners].repeat(lengths) + places_within(lengths)
        return old, np.where(self.owners.repeat(lengths) == FIXED, FIXED, new)

    def entries_read(self, network: FactorNetwork) -> float:
        """At most, in rewriting a network."""
        sizes = np.append(self.sizes, 1.0)[self.owners]
        return float(np.multiply.reduceat(sizes[network.variables], network.starts[:-1]).sum())


def unchanged(sizes: Indices) -> Substitution:
    maps = places_within(sizes).astype(np.int32)
    return Substitution(np.arange(len(sizes), dtype=np.int32), offsets_of(sizes), maps, sizes)


def restricting(network: FactorNetwork, is_possible: Mask) -> Substitution | None:
    """To these slots, of which each variable has at least one. None, like the next two, if it would change nothing."""
    if is_possible.all() and network.sizes.min() > 1:
        return None
    counts = np.add.reduceat(is_possible, network.entry_starts[: len(network.sizes)], dtype=np.int32)
    is_open = counts > 1
    owners = np.where(is_open, is_open.cumsum(dtype=np.int32) - 1, np.int32(FIXED))
    maps = places_within(network.sizes)[is_possible].astype(np.int32)
    return Substitution(owners, offsets_of(counts), maps, counts[is_open])


def merging_dependents(network: FactorNetwork, has_zeros: Mask, may_widen: bool) -> Substitution | None:
    """Variables that hard tables make equal or opposite become one. If it `may_widen`, any function will do."""
    roots, firsts, maps = Job().call(partial(find_dependents, network.kernel, has_zeros.view(np.uint8), may_widen))
    is_root = roots == np.arange(len(roots))
    if is_root.all():
        return None
    lengths = network.sizes[roots]
    owners = (is_root.cumsum(dtype=np.int32) - 1)[roots]
    in_order = maps[firsts.repeat(lengths) + places_within(lengths)]
    return Substitution(owners, offsets_of(lengths), in_order, network.sizes[is_root])


def merging_cliques(network: FactorNetwork) -> Substitution | None:
    """Boolean variables of which at most one is true become one variable, whose value 0 says that none is."""
    if not (cliques := disjoint_cliques(network)):
        return None
    roots = np.arange(len(network.sizes))
    sizes = network.sizes.copy()
    turns = np.zeros(len(sizes), np.intp)  # the value at which each member is true
    for members in cliques:
        roots[members] = members.min()
        sizes[members] = len(members) + 1
        turns[members] = np.arange(1, len(members) + 1)
    is_root = roots == np.arange(len(roots))
    values = places_within(sizes)
    maps = np.where(turns.repeat(sizes) > 0, values == turns.repeat(sizes), values).astype(np.int32)
    return Substitution((is_root.cumsum(dtype=np.int32) - 1)[roots], offsets_of(sizes), maps, sizes[is_root])
