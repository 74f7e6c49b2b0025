"""Ballots: rankings that may be partial and may have ties, each with its number of voters."""

from collections.abc import Hashable, Iterator, Sequence
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from prefcore._base.display import data_frame, html_table
from prefcore._base.limits import check_memory
from prefcore._base.seeds import Seed, as_generator
from prefcore._base.validation import as_real
from prefcore._kernels.ballots.tally import count_wins
from prefcore._runtime.jobs import Job
from prefcore.errors import ModelError, listed, unknown

Unranked = Literal["unknown", "last"]

MAX_VOTERS = 2**53


class Ballots(NamedTuple):
    """Ballot i ranks elements[starts[i]:starts[i + 1]], best first. Equal tiers are a tie."""

    starts: NDArray[np.intp]
    elements: NDArray[np.int32]
    tiers: NDArray[np.int32]
    counts: NDArray[np.int64]

    def only(self, is_kept: NDArray[np.bool_]) -> "Ballots":
        lengths = np.diff(self.starts)
        starts, entries = np.append(0, lengths[is_kept].cumsum()), np.repeat(is_kept, lengths)
        return Ballots(starts, self.elements[entries], self.tiers[entries], self.counts[is_kept])

    def tiers_of(self, ballot: int) -> list[list[int]]:
        span = slice(self.starts[ballot], self.starts[ballot + 1])
        entries = zip(self.tiers[span].tolist(), self.elements[span].tolist(), strict=True)
        return [[element for _, element in tied] for _, tied in groupby(entries, itemgetter(0))]

    def text_of(self, ballot: int, names: Sequence[Hashable]) -> str:
        return listed([listed([str(names[v]) for v in tier], 6, " = ") for tier in self.tiers_of(ballot)], 12, " > ")


def puts_unranked_last(unranked: Unranked) -> bool:
    if unranked not in ("unknown", "last"):
        raise unknown("value of unranked", unranked, ["unknown", "last"])
    return unranked == "last"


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
        size, is_last = len(self._elements), puts_unranked_last(unranked)
        check_memory(8 * size * size, f"the wins among {size:,} elements")
        return Job().call(partial(count_wins, size, *self._ballots, is_last))

    def to_frame(self, unranked: Unranked = "unknown") -> Any:
        """`wins` as a pandas DataFrame, with the elements as labels."""
        return data_frame(self.wins(unranked), ("winner", self._elements), ("loser", self._elements))

    def rankings(self) -> Iterator[tuple[list[Hashable], int]]:
        """Each ranking, best first with a frozenset for a tie, and its count. `read_preferences` takes them back."""
        for ballot, count in enumerate(self._ballots.counts.tolist()):
            tiers = ([self._elements[v] for v in tier] for tier in self._ballots.tiers_of(ballot))
            yield [tier[0] if len(tier) == 1 else frozenset(tier) for tier in tiers], count

    def split(self, held_out: float = 0.2, rng: Seed = None) -> tuple["Preferences", "Preferences"]:
        """Hold out that share of the voters, at random. Returns the others and then those, on the same elements."""
        if not 0 <= (share := as_real(held_out, "held_out")) <= 1:
            raise ModelError(f"held_out must be a share from 0 to 1, not {held_out!r}")
        generator, counts = as_generator(rng), self._ballots.counts
        if self.voters < 10**9:  # the most that NumPy draws without replacement
            held = generator.multivariate_hypergeometric(counts, round(share * self.voters))
        else:
            held = generator.binomial(counts, share)
        kept, left = (self._ballots._replace(counts=own).only(own > 0) for own in (counts - held, held))
        return Preferences(self._elements, kept), Preferences(self._elements, left)

    def __repr__(self) -> str:
        return f"<Preferences: {len(self._elements):,} elements, {self.voters:,} voters>"

    def _repr_html_(self) -> str:
        ballots = self._ballots
        commonest = np.argsort(-ballots.counts, kind="stable")
        rows = ((f"{ballots.counts[i]:,}", ballots.text_of(i, self._elements)) for i in commonest)
        return html_table(repr(self), ["voters", "ranking"], rows, len(commonest))
