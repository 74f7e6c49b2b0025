"""Gather rankings, from any source, into `Preferences`."""

from collections import Counter
from collections.abc import Hashable, Sequence
from itertools import chain
from numbers import Integral
from typing import TypeAlias

import numpy as np

from prefcore.errors import ModelError, shortened
from prefcore.logic.formulas import Constant
from prefcore.logic.symbols import SymbolTable
from prefcore.preferences.ballots import MAX_VOTERS, NO_HOME, Ballots, Preferences

Tiers: TypeAlias = Sequence[Sequence[Hashable]]  # best first; those in one tier are tied


class Collector:
    """Equal rankings are merged. Without `elements`, they are in order of first use, or sorted if whole numbers."""

    def __init__(self, elements: Sequence[Hashable] | None) -> None:
        self._symbols = SymbolTable("element", elements or (), is_open=elements is None)
        self._numbers: dict[Hashable, int] = {}
        self._counts: dict[tuple[tuple[int, ...], tuple[int, ...], int], float] = {}

    def add(self, tiers: Tiers, count: float, home: Hashable = None) -> None:
        ranked = list(chain.from_iterable(tiers))
        try:
            numbers = tuple(map(self._numbers.__getitem__, ranked))
        except (KeyError, TypeError):
            numbers = tuple(self._symbols.index(Constant(element), learn=True) for element in ranked)
            self._numbers.update(zip(ranked, numbers, strict=True))
        if len(set(numbers)) < len(numbers):
            twice = self._symbols.values[Counter(numbers).most_common(1)[0][0]]
            raise ModelError(f"{shortened(repr(twice))} is ranked twice")
        if count and numbers:
            key = numbers, tuple(map(len, tiers)), NO_HOME if home is None else self._numbers[home]
            self._counts[key] = self._counts.get(key, 0) + count

    def preferences(self) -> Preferences:
        if not self._symbols.values:
            raise ModelError("there are no rankings and no results")
        if sum(self._counts.values()) > MAX_VOTERS:
            raise ModelError(f"there are more than {MAX_VOTERS:,} voters")
        starts = np.cumsum([0, *(len(numbers) for numbers, _, _ in self._counts)], dtype=np.intp)
        ranked = np.fromiter(chain.from_iterable(numbers for numbers, _, _ in self._counts), np.int32)
        sizes = np.fromiter(chain.from_iterable(sizes for _, sizes, _ in self._counts), np.intp)
        tiers = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        homes = np.fromiter((home for _, _, home in self._counts), np.int32)
        ballots = Ballots(starts, ranked, tiers, np.fromiter(self._counts.values(), np.float64), homes)
        elements = self._symbols.values
        if self._symbols.is_open and all(isinstance(element, Integral) for element in elements):
            order = sorted(range(len(elements)), key=lambda i: int(elements[i]))  # type: ignore[call-overload]
            elements = [elements[i] for i in order]
            ballots = ballots.renumbered(np.argsort(order).astype(np.int32))
        return Preferences(elements, ballots)
