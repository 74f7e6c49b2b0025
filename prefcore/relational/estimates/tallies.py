"""What chains on a part of a simplified network count about the atoms and the formulas of the original."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Offsets, Reals
from prefcore._kernels.core.runs import Run
from prefcore.factors.networks import offsets_of
from prefcore.factors.substitutions import Substitution
from prefcore.relational.grounding.network import Tables

BLOCK_ENTRIES = 100_000


class ValueTally(NamedTuple):
    """Total i counts the states that have one of slots[starts[i]:starts[i + 1]]."""

    sizes: Indices  # of the variables
    starts: Offsets
    slots: Offsets

    def zeros(self, size: int, chains: int) -> NDArray[Any]:
        return np.zeros((len(self.starts) - 1, chains), np.int32)

    def entries(self, size: int) -> int:
        return len(self.starts) + int(self.sizes.sum()) - size

    def add(self, seen: Indices, totals: NDArray[Any], run: Run) -> None:
        firsts = offsets_of(self.sizes)
        counts = np.zeros((firsts[-1], totals.shape[1]), np.int32)
        counts[firsts[:-1]] = len(seen)
        for size in np.flatnonzero(np.bincount(self.sizes)).tolist():
            chosen = np.flatnonzero(self.sizes == size)
            own = seen if len(chosen) == len(self.sizes) else seen[:, chosen]
            for value in range(1, size):
                times = (own if size == 2 else own == value).sum(axis=0, dtype=np.int32)
                counts[firsts[chosen] + value] = times
                counts[firsts[chosen]] -= times
        is_plain = len(self.slots) == len(totals)
        totals += counts[self.slots] if is_plain else np.add.reduceat(counts[self.slots], self.starts[:-1])


class OutcomeTally(NamedTuple):
    """The share of a variant's sampled groundings that have each outcome. Factor f's totals start at firsts[f]."""

    change: Substitution | None  # from the chains' variables to those of the tables
    tables: list[Tables]
    firsts: list[int]
    outcomes: list[int]
    groundings: Reals  # for each total

    def zeros(self, size: int, chains: int) -> NDArray[Any]:
        return np.zeros((len(self.groundings), chains))

    def entries(self, size: int) -> int:
        return len(self.groundings) + sum(each.scopes.size for each in self.tables)

    def add(self, seen: Indices, totals: NDArray[Any], run: Run) -> None:
        counts = np.zeros(totals.size)
        chains = totals.shape[1]
        for each in self.tables:
            firsts = self.firsts[each.factor] + each.variants[:, None] * self.outcomes[each.factor]
            for steps in np.array_split(seen, min(1 + len(seen) * each.scopes.size // BLOCK_ENTRIES, len(seen))):
                outcomes = each.pattern[tuple(self._values(steps, column) for column in each.scopes.T)]
                counts += np.bincount(((firsts + outcomes) * chains + np.arange(chains)).ravel(), minlength=len(counts))
        totals += counts.reshape(totals.shape) / np.maximum(self.groundings, 1)[:, None]

    def _values(self, steps: Indices, variables: Indices) -> Indices:
        if not (change := self.change):
            return steps[:, variables]
        owners = change.owners[variables]
        return np.asarray(change.maps[change.starts[variables, None] + steps[:, owners] * (owners >= 0)[:, None]])
