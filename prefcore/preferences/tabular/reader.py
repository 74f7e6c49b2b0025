"""Turn the rows of a table of results into rankings."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from operator import itemgetter
from typing import Any, NamedTuple, TypeAlias
from unicodedata import normalize

from prefcore.errors import ModelError, PrefcoreError, listed, shortened, warn
from prefcore.logic.symbols import name_key
from prefcore.preferences.ballots import Preferences
from prefcore.preferences.collecting import Collector, Tiers
from prefcore.preferences.tabular.cells import compare_scores, is_missing, read_rank
from prefcore.preferences.tabular.layouts import Layout
from prefcore.preferences.tabular.rows import RowReader, by_rank


class Table(NamedTuple):
    """`rows` are numbered as `error` takes them. A cell is None if it is empty."""

    headings: Sequence[Any]
    layout: Layout
    rows: Iterable[tuple[int, Sequence[Any]]]
    error: Callable[[str, int], PrefcoreError]
    has_decimal_point: bool


_Read: TypeAlias = list[tuple[int, Tiers, float, Any]]  # each row's number, ranking, count and home side


def read_table(table: Table, elements: Sequence[Hashable] | None) -> Preferences:
    reader = RowReader(table.headings, table.layout, table.has_decimal_point)
    read = _by_voter(table) if "voter" in table.layout else _by_row(table, reader)
    if not read:
        raise table.error("the table has no results", 0)
    collector, spelling = Collector(elements), _usual_spellings(read, elements or ())
    for number, tiers, count, home in read:
        try:
            spelled = [[spelling.get(name, name) for name in tier] for tier in tiers] if spelling else tiers
            collector.add(spelled, count, spelling.get(home, home))
        except ModelError as error:
            raise table.error(str(error), number) from None
    for oddity, rows in reader.oddities.items():
        warn(f"{rows:,} {'row has' if rows == 1 else 'rows have'} {oddity}")
    last = [name for tier in read[-1][1] for name in tier]
    if len(last) == 1 and not elements and not any(last[0] in tier for _, tiers, *_ in read[:-1] for tier in tiers):
        warn(f"{shortened(repr(last[0]))} is only in the last row, and is read as an element; is it a footer?")
    return collector.preferences()


class _AlikeScores(dict[tuple[Any, ...], tuple[Any, ...]]):
    """The first two scores that had the same outcome, so that far fewer rows are distinct."""

    def __init__(self, has_decimal_point: bool) -> None:
        self._has_point, self._firsts = has_decimal_point, dict[int, tuple[Any, ...]]()

    def __missing__(self, scores: tuple[Any, ...]) -> tuple[Any, ...]:
        self[scores] = scores
        with suppress(ModelError):  # the row's reader will say what is wrong
            self[scores] = self._firsts.setdefault(compare_scores(scores[0], scores[1], self._has_point), scores)
        return self[scores]


def _distinct_rows(table: Table) -> Iterator[tuple[dict[int, Any], int, int]]:
    """The cells that are used, the number of the first row that has them, and how many rows do."""
    roles = sorted(table.layout, key=lambda role: not role.endswith("score"))
    used = [column for role in roles for column in table.layout[role]]
    pick, width = itemgetter(*used, used[-1]), max(used) + 1  # always a tuple
    distinct: dict[tuple[Any, ...], list[int]] = {}
    alike = _AlikeScores(table.has_decimal_point) if "home_score" in table.layout else None
    for number, row in table.rows:
        try:
            picked = pick(row if len(row) >= width else [*row, *[None] * width])
            distinct.setdefault(picked if alike is None else alike[picked[:2]] + picked[2:], [number, 0])[1] += 1
        except TypeError:
            raise table.error("a cell must hold one value, not a list", number) from None
    return ((dict(zip(used, picked, strict=False)), *found) for picked, found in distinct.items())  # type: ignore[misc]


def _by_row(table: Table, reader: RowReader) -> _Read:
    read = []
    for row, number, repeats in _distinct_rows(table):
        try:
            read.append((number, *reader.read(row, repeats), reader.home()))
        except ModelError as error:
            raise table.error(str(error), number) from None
    return [found for found in read if found[1]]


def _by_voter(table: Table) -> _Read:
    """From a row for each element that a voter ranks."""
    ballots: dict[Hashable, tuple[int, list[tuple[Decimal, Hashable]]]] = {}
    for row, number, repeats in _distinct_rows(table):
        voter, element, rank = (row[table.layout[role][0]] for role in ("voter", "element", "rank"))
        try:
            if voter is None or element is None:
                raise ModelError("each row needs a voter and an element")
            if not is_missing(rank):
                ballots.setdefault(voter, (number, []))[1].extend([(read_rank(rank), element)] * min(repeats, 2))
        except ModelError as error:
            raise table.error(str(error), number) from None
    return [(number, by_rank(ranked), 1, None) for number, ranked in ballots.values()]


def _usual_spellings(read: _Read, elements: Sequence[Hashable]) -> dict[Hashable, Hashable]:
    """Names that differ only in case are one element, unless one row or `elements` has both."""
    uses = Counter(name for _, tiers, *_ in read for tier in tiers for name in tier if isinstance(name, str))
    alike: dict[str, dict[str, None]] = {}
    for name in [*(e for e in elements if isinstance(e, str)), *(name for name, _ in uses.most_common())]:
        alike.setdefault(normalize("NFKC", name).casefold(), {})[name] = None
    usual = {name: next(iter(names)) for names in alike.values() if len(names) > 1 for name in names}
    for names in [elements, *([name for tier in tiers for name in tier] for _, tiers, *_ in read)] if usual else ():
        for shared, count in Counter(usual[name] for name in set(names) if name in usual).items():
            if count > 1:
                usual = {name: other for name, other in usual.items() if other != shared}
    changed: dict[Hashable, Hashable] = {name: other for name, other in usual.items() if name != other}
    if shown := [f"{name!r} as {other!r}" for name, other in usual.items() if name_key(name) != name_key(other)]:
        warn(f"names that differ only in case are one element: read {listed(shown, 5)}")
    return changed
