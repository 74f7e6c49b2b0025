"""Rankings and pairs as Python objects."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import chain
from numbers import Number
from typing import Any, cast

import numpy as np

from prefcore.errors import ModelError, shortened, warn
from prefcore.logic.formulas import Constant
from prefcore.logic.symbols import SymbolTable, as_list, name_key
from prefcore.preferences.ballots import Preferences
from prefcore.preferences.collecting import collect, repeated_entries, without_homes
from prefcore.preferences.tabular.cells import (
    is_written_ranking,
    is_written_tie,
    read_count,
    read_written_ranking,
    split_multiplier,
)
from prefcore.preferences.tabular.rankings import Tiers
from prefcore.preferences.tabular.sheets import as_column

_SEQUENCES = (list, tuple, np.ndarray, range)


def read_rankings(data: Any, counts: Iterable[float] | None, elements: Sequence[Hashable] | None) -> Preferences:
    if isinstance(data, Mapping) or (hasattr(data, "value_counts") and data.dtype.kind in "iuf"):
        if counts is not None:
            raise ModelError("this mapping has counts of its own, so it takes no counts=")
        rankings, numbers = [key for key, _ in data.items()], [value for _, value in data.items()]
    else:
        rows = data.tolist() if isinstance(data, np.ndarray) else as_list(data, "the rankings")
        if counts is None and (plain := _read_plain(rows, elements)):
            return plain
        rankings, numbers = _with_counts(rows, elements) if counts is None else (rows, as_list(counts, "counts"))
    if len(numbers) != len(rankings):
        raise ModelError(f"there are {len(rankings):,} rankings, but {len(numbers):,} counts")
    return _read_each(rankings, numbers, elements)


def _read_plain(rows: list[Any], elements: Sequence[Hashable] | None) -> Preferences | None:
    """Lists of text alone, or of whole numbers alone, are read in bulk. None for anything that needs a closer look."""
    if not rows or not set(map(type, rows)) <= {list, tuple}:
        return None
    items = list(chain.from_iterable(rows))
    lengths = np.fromiter(map(len, rows), np.intp, len(rows))
    kinds = set(map(type, items))
    may_have_counts = elements is None and (lengths == 3).all()
    if kinds != {str} and (kinds != {int} or may_have_counts):
        return None
    names, numbers = as_column(items)
    ballots = without_homes(np.append(0, lengths.cumsum()), numbers, np.arange(len(items)), np.ones(len(rows)))
    if (
        "" in names
        or len({name_key(str(name)) for name in names}) < len(names)
        or repeated_entries(ballots, len(names)).any()
    ):
        return None
    try:
        return collect(names, ballots, elements)
    except ModelError:
        return None


def _read_each(rankings: list[Any], counts: list[Any], elements: Sequence[Hashable] | None) -> Preferences:
    symbols = SymbolTable("element", elements or (), is_open=elements is None)
    starts = [0]
    ranked: list[int] = []
    levels: list[int] = []
    weights = []
    for i, (ranking, count) in enumerate(zip(rankings, counts, strict=True)):
        try:
            unweighed, multiplier = split_multiplier(ranking) if is_written_ranking(ranking) else (ranking, 1)
            tiers = _tiers(unweighed, elements is None)
            ranked.extend(_numbers(tiers, symbols))
            weights.append(multiplier * read_count(count))
        except ModelError as error:
            raise ModelError(f"item {i} of the rankings, {shortened(repr(ranking), 60)}: {error}") from None
        levels.extend(level for level, tier in enumerate(tiers) for _ in tier)
        starts.append(len(ranked))
    return collect(symbols.values, without_homes(starts, ranked, levels, weights), elements)


def _numbers(tiers: Tiers, symbols: SymbolTable) -> list[int]:
    numbers = [symbols.index(Constant(name), learn=True) for tier in tiers for name in tier]
    if len(set(numbers)) < len(numbers):
        twice = symbols.values[Counter(numbers).most_common(1)[0][0]]
        raise ModelError(f"{shortened(repr(twice))} is ranked twice")
    return numbers


def _with_counts(rows: list[Any], elements: Sequence[Hashable] | None) -> tuple[list[Any], list[Any]]:
    """Rows may be (ranking, count), (count, ranking) or (winner, loser, count), even among rows without a count."""
    triples = [row for row in rows if _is_counted_pair(row)]
    if triples and all(isinstance(name, Number) for row in triples for name in row[:2]):
        _refuse_ambiguous_triples(rows, triples, elements)
        triples = []
    elif triples and any(row[2] in (elements or ()) for row in triples):
        triples = []
    if triples and any(row[2] == 0 for row in triples) and all(row[2] in (0, 0.5, 1) for row in triples):
        warn("the 0s and 1s after the pairs are read as counts, so a 0 is no result; for a loss, swap the names")
    rankings: list[Any] = []
    counts: list[Any] = []
    for row in rows:
        ranking, count = row, cast(Any, 1)
        if triples and _is_counted_pair(row):
            ranking, count = row[:2], row[2]
        elif isinstance(row, tuple | list) and len(row) == 2:
            for own, number in (row, row[::-1]):
                if isinstance(number, Number) and (isinstance(own, _SEQUENCES) or is_written_ranking(own)):
                    ranking, count = own, number
        rankings.append(ranking)
        counts.append(count)
    return rankings, counts


def _is_counted_pair(row: object) -> bool:
    return isinstance(row, tuple | list) and len(row) == 3 and isinstance(row[2], Number)


def _refuse_ambiguous_triples(rows: list[Any], triples: list[Any], elements: Sequence[Hashable] | None) -> None:
    """Three numbers are a ranking, unless the last is never anywhere else, as a count would not be."""
    if elements is None and len(triples) == len(rows) and len({frozenset(row) for row in rows}) > 1:
        leading = {name for row in rows for name in row[:2]}
        if odd := next((row for row in rows if row[2] not in leading or row[2] in row[:2]), None):
            raise ModelError(
                f"{shortened(repr(odd))} may be a ranking of three, or a winner, a loser and a count; "
                "give read_preferences elements= for rankings, or pairs with counts="
            )


def _tiers(ranking: Any, is_open: bool) -> Tiers:
    if is_written_ranking(ranking) or is_written_tie(ranking):
        return read_written_ranking(ranking)
    if isinstance(ranking, np.ndarray):
        ranking = ranking.tolist()
    if not isinstance(ranking, Sequence) or isinstance(ranking, str | bytes):
        raise ModelError("a ranking is a list with the best first, or text such as 'a > b > c'")
    tiers = [_tier(item) if isinstance(item, set | frozenset | list) else (item,) for item in ranking]
    names = [name for tier in tiers for name in tier]
    if any(map(_is_missing, names)):
        raise ModelError("a missing value is not an element; leave it out")
    if is_open and any(isinstance(name, str) for name in names) and any(isinstance(name, Number) for name in names):
        raise ModelError("it mixes names and numbers; pass elements= if all are elements, or a DataFrame for scores")
    return tiers


def _is_missing(name: object) -> bool:
    """pandas.NA is not even unequal to itself."""
    return name is None or type(name).__name__ == "NAType" or name != name or name == ""


def _tier(tied: Iterable[Hashable]) -> list[Hashable]:
    """A set's own order would differ from run to run."""
    return tied if isinstance(tied, list) else sorted(tied, key=str)
