"""Ballots: rankings that may be partial and may have ties, each with its number of voters."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from prefcore._jobs import Job
from prefcore._kernels.tally import count_wins
from prefcore.errors import unknown
from prefcore.options import check_memory

Unranked = Literal["unknown", "last"]

MAX_VOTERS = 2**53


class Ballots(NamedTuple):
    """Ballot i ranks elements[starts[i]:starts[i + 1]], best first. Equal tiers are a tie."""

    starts: NDArray[np.intp]
    elements: NDArray[np.int32]
    tiers: NDArray[np.int32]
    counts: NDArray[np.int64]


class Preferences:
    """Observed rankings, as `read_preferences` returns them."""

    def __init__(self, elements: Sequence[Hashable], ballots: Ballots) -> None:
        self._elements = tuple(elements)
        self._ballots = ballots

    @property
    def elements(self) -> tuple[Hashable, ...]:
        """The alternatives, in the order of the axes of `wins`."""
        return self._elements

    @property
    def voters(self) -> int:
        """The number of ballots cast."""
        return int(self._ballots.counts.sum())

    def wins(self, unranked: Unranked = "unknown") -> NDArray[np.int64]:
        """The matrix whose [a, b] counts the voters who rank a strictly above b.

        Parameters
        ----------
        unranked : "unknown" or "last"
            Whether a ballot says nothing of what it leaves out, or puts that below all that it ranks.
        """
        if unranked not in ("unknown", "last"):
            raise unknown("value of unranked", unranked, ["unknown", "last"])
        size = len(self._elements)
        check_memory(8 * size * size, f"the wins among {size:,} elements")
        return Job().call(partial(count_wins, size, *self._ballots, unranked == "last"))

    def __repr__(self) -> str:
        return f"<Preferences: {len(self._elements):,} elements, {self.voters:,} voters>"
