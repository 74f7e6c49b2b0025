"""Ballots: rankings that may be partial and may have ties, each with its number of voters."""

from collections.abc import Hashable, Iterator, Sequence
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import Any, Literal, NamedTuple, TypeAlias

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
Counts: TypeAlias = NDArray[np.int64] | NDArray[np.float64]

MAX_VOTERS = 2**53
NO_HOME = -1


class Ballots(NamedTuple):
    """Ballot i ranks elements[starts[i]:starts[i + 1]], best first. Equal tiers are a tie.

    A match is a ballot of two elements, and a draw has equal tiers. `counts` is int64 where all weights are whole, and
    float64 otherwise. `homes[i]` is the element that was at home or had white, or NO_HOME: on neutral ground, where
    that is unknown, and for sides that are not home and away. Equal ballots need not be merged.
    """

    starts: NDArray[np.intp]
    elements: NDArray[np.int32]
    tiers: NDArray[np.int32]
    counts: Counts
    homes: NDArray[np.int32]

    def only(self, is_kept: NDArray[np.bool_]) -> "Ballots":
        lengths = np.diff(self.starts)
        kept = np.flatnonzero(is_kept)
        starts = np.append(0, lengths[kept].cumsum())
        entries = np.flatnonzero(np.repeat(is_kept, lengths))
        return Ballots(starts, self.elements[entries], self.tiers[entries], self.counts[kept], self.homes[kept])

    def renumbered(self, numbers: NDArray[np.int32]) -> "Ballots":
        """With numbers[v] for each element v."""
        homes = np.where(self.homes == NO_HOME, self.homes, numbers.take(self.homes))
        return self._replace(elements=numbers.take(self.elements), homes=homes)

    def tiers_of(self, ballot: int) -> list[list[int]]:
        span = slice(self.starts[ballot], self.starts[ballot + 1])
        entries = zip(self.tiers[span].tolist(), self.elements[span].tolist(), strict=True)
        return [[element for _, element in tied] for _, tied in groupby(entries, itemgetter(0))]

    def text_of(self, ballot: int, names: Sequence[Hashable]) -> str:
        return listed([listed([str(names[v]) for v in tier], 6, " = ") for tier in self.tiers_of(ballot)], 12, " > ")


def whole_if_possible(counts: Counts) -> Counts:
    return counts.astype(np.int64) if counts.dtype.kind == "f" and (counts == np.floor(counts)).all() else counts


def puts_unranked_last(unranked: Unranked) -> bool:
    if unranked not in ("unknown", "last"):
        raise unknown("value of unranked", unranked, ["unknown", "last"])
    return unranked == "last"


def _draw_voters(counts: Counts, share: float, generator: "np.random.Generator") -> Counts:
    """How much of each count is drawn. The fraction that a count has over a whole number is drawn as one voter."""
    if counts.dtype.kind == "f":
        fractions, wholes = np.modf(counts)
        voters = np.append(wholes, fractions > 0).astype(np.int64)
        of_wholes, of_fractions = np.split(_draw_voters(voters, share, generator), 2)
        return np.asarray(of_wholes + of_fractions * fractions, np.float64)
    whole, total = counts.astype(np.int64), int(counts.sum())
    if total < 10**9:  # the most that NumPy draws without replacement
        return generator.multivariate_hypergeometric(whole, round(share * total))
    return generator.binomial(whole, share)


class Preferences:
    """Observed rankings, as `read_preferences` returns them."""

    def __init__(self, elements: Sequence[Hashable], ballots: Ballots, source: str = "") -> None:
        self._elements = tuple(elements)
        self._ballots = ballots._replace(counts=whole_if_possible(ballots.counts))
        self._source = source  # which columns were read, for the summary

    @property
    def elements(self) -> tuple[Hashable, ...]:
        """The alternatives, in the order of the axes of `wins`."""
        return self._elements

    @property
    def voters(self) -> float:
        """The number of ballots cast or matches played: an int, unless some have fractional weights."""
        total: float = self._ballots.counts.sum().item()
        return total

    def wins(self, unranked: Unranked = "unknown") -> Counts:
        """The matrix whose [a, b] counts the voters who rank a strictly above b.

        Parameters
        ----------
        unranked : "unknown" or "last"
            Whether a ballot says nothing of what it leaves out, or puts that below all that it ranks.
        """
        size, is_last = len(self._elements), puts_unranked_last(unranked)
        check_memory(8 * size * size, f"the wins among {size:,} elements")
        return Job().call(partial(count_wins, size, *self._ballots[:4], is_last))

    def to_frame(self, unranked: Unranked = "unknown") -> Any:
        """`wins` as a pandas DataFrame, with the elements as labels."""
        return data_frame(self.wins(unranked), ("winner", self._elements), ("loser", self._elements))

    def rankings(self) -> Iterator[tuple[list[Hashable], float]]:
        """Each ranking, best first with a frozenset for a tie, and its count. `read_preferences` takes them back."""
        for ballot, count in enumerate(self._ballots.counts.tolist()):
            tiers = ([self._elements[v] for v in tier] for tier in self._ballots.tiers_of(ballot))
            yield [tier[0] if len(tier) == 1 else frozenset(tier) for tier in tiers], count

    def split(self, held_out: float = 0.2, rng: Seed = None) -> tuple["Preferences", "Preferences"]:
        """Hold out that share of the voters, at random. Returns the others and then those, on the same elements."""
        if not 0 <= (share := as_real(held_out, "held_out")) <= 1:
            raise ModelError(f"held_out must be a share from 0 to 1, not {held_out!r}")
        counts = self._ballots.counts
        held = _draw_voters(counts, share, as_generator(rng))
        kept, left = (self._ballots._replace(counts=own).only(own > 0) for own in (counts - held, held))
        return Preferences(self._elements, kept), Preferences(self._elements, left)

    def __repr__(self) -> str:
        return f"<Preferences: {len(self._elements):,} elements, {self.voters:,} voters>"

    def _repr_html_(self) -> str:
        ballots = self._ballots
        commonest = np.argsort(-ballots.counts, kind="stable")
        rows = ((f"{ballots.counts[i]:,}", ballots.text_of(i, self._elements)) for i in commonest)
        return html_table(repr(self), ["voters", "ranking"], rows, len(commonest))
