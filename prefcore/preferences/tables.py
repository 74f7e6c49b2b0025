"""Turn the rows of a table of results into rankings."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple
from unicodedata import normalize

from prefcore.errors import ModelError, PrefcoreError, listed, shortened, warn
from prefcore.logic.symbols import name_key
from prefcore.preferences import cells
from prefcore.preferences.ballots import Preferences
from prefcore.preferences.collecting import Collector, Tiers
from prefcore.preferences.layouts import HINT, Layout, heading_key

_DRAW = re.compile(r"d|x|drawn?|tied?(?:bothbad)?|equal")
_FLAGS = {
    **dict.fromkeys(["true", "t", "yes", "y", "1", "10"], True),
    **dict.fromkeys(["false", "f", "no", "n"], False),
}
_FLAGS |= dict.fromkeys(["0", "00", "none"], False)  # 1.0 and 0.0 lose their points in a key


class Table(NamedTuple):
    """`rows` are numbered as `error` takes them. A cell is None if it is empty."""

    headings: Sequence[Any]
    layout: Layout
    rows: Iterable[tuple[int, Sequence[Any]]]
    error: Callable[[str, int], PrefcoreError]
    has_decimal_point: bool


def read_table(table: Table, elements: Sequence[Hashable] | None) -> Preferences:
    used = [column for columns in table.layout.values() for column in columns]
    pick, width = itemgetter(*used, used[0]), max(used) + 1  # always a tuple
    distinct: dict[tuple[Any, ...], list[int]] = {}
    for number, row in table.rows:
        try:
            distinct.setdefault(pick(row if len(row) >= width else [*row, *[None] * width]), [number, 0])[1] += 1
        except TypeError:
            raise table.error("a cell must hold one value, not a list", number) from None
    reader, read, unplayed = _RowReader(table), [], 0
    for picked, (number, repeats) in distinct.items():
        try:
            if found := reader.read(dict(zip(used, picked, strict=False))):
                read.append((number, found[0], found[1] * repeats))
            else:
                unplayed += repeats
        except ModelError as error:
            raise table.error(str(error), number) from None
    collector, spelling = Collector(elements), _usual_spellings(read, elements or ())
    for number, tiers, count in read:
        try:
            collector.add([[spelling.get(name, name) for name in tier] for tier in tiers] if spelling else tiers, count)
        except ModelError as error:
            raise table.error(str(error), number) from None
    if not read:
        raise table.error("the table has no results", 0)
    if unplayed:
        warn(f"{unplayed:,} {'row has' if unplayed == 1 else 'rows have'} no result, and so no effect")
    return collector.preferences()


def _usual_spellings(read: list[tuple[int, Tiers, int]], elements: Sequence[Hashable]) -> dict[Hashable, Hashable]:
    """Names that differ only in case are one element, unless one row or `elements` has both."""
    uses = Counter(name for _, tiers, _ in read for tier in tiers for name in tier if isinstance(name, str))
    alike: dict[str, dict[str, None]] = {}
    for name in [*(e for e in elements if isinstance(e, str)), *(name for name, _ in uses.most_common())]:
        alike.setdefault(normalize("NFKC", name).casefold(), {})[name] = None
    usual = {name: next(iter(names)) for names in alike.values() if len(names) > 1 for name in names}
    for names in [elements, *([name for tier in tiers for name in tier] for _, tiers, _ in read)] if usual else ():
        for shared, count in Counter(usual[name] for name in set(names) if name in usual).items():
            if count > 1:
                usual = {name: other for name, other in usual.items() if other != shared}
    changed: dict[Hashable, Hashable] = {name: other for name, other in usual.items() if name != other}
    if shown := [f"{name!r} as {other!r}" for name, other in usual.items() if name_key(name) != name_key(other)]:
        warn(f"names that differ only in case are one element: read {listed(shown, 5)}")
    return changed


class _RowReader:
    def __init__(self, table: Table) -> None:
        self._headings, self._layout, self._has_point = table.headings, table.layout, table.has_decimal_point
        self._row: dict[int, Any] = {}

    def read(self, row: dict[int, Any]) -> tuple[Tiers, int] | None:
        """The ranking and its count, or None for a match that was not played or a ballot that was left empty."""
        self._row, layout = row, self._layout
        if all(cell is None for cell in row.values()):
            return None
        tiers = self._ranking() if "ranking" in layout else self._ranks() if "ranks" in layout else self._match()
        if not tiers:
            return None
        return tiers, cells.read_count(self._filled("count"), self._has_point) if "count" in layout else 1

    def _cell(self, role: str) -> Any:
        return self._row[self._layout[role][0]]

    def _filled(self, role: str) -> Any:
        if (cell := self._cell(role)) is None:
            raise ModelError(f"the cell in column {self._headings[self._layout[role][0]]!r} is empty")
        return cell

    def _ranking(self) -> Tiers:
        columns = self._layout["ranking"]
        filled = [cell for column in columns if (cell := self._row[column]) is not None]
        if len(columns) == 1 and filled:
            if not cells.is_written_ranking(filled[0]) and re.search("[,;|<]", str(filled[0])):
                raise ModelError(f"expected a ranking such as 'a > b = c', but found {shortened(str(filled[0]))!r}")
            return cells.read_written_ranking(str(filled[0]))
        return [cells.read_written_ranking(c)[0] if _is_tie(c) else [c] for c in filled]

    def _ranks(self) -> Tiers:
        ranked = []
        for column in self._layout["ranks"]:
            if not cells.is_missing(cell := self._row[column]):
                if len(found := cells.readings(cell, True)) != 1:
                    raise ModelError(f"a rank must be a number, not {shortened(repr(cell), 40)}")
                ranked.append((found[0], column))
        return [[self._headings[column] for _, column in tied] for _, tied in groupby(sorted(ranked), itemgetter(0))]

    def _match(self) -> Tiers:
        if "loser" in self._layout:
            first, second, verdict = self._filled("winner"), self._filled("loser"), int(not self._is_draw())
            if heading_key(first) in ("draw", "tie"):
                raise ModelError(f"{first!r} stands for the winner; mark draws in a column headed 'draw' instead")
        else:
            outcome = [role for role in ("home_score", "away_score", "winner", "result") if role in self._layout]
            if all(cells.is_missing(self._cell(role)) for role in outcome) and not self._names_winner():
                return []
            first, second = self._filled("home"), self._filled("away")
            if len(outcome) == 2:
                verdict = cells.compare_scores(self._filled("home_score"), self._filled("away_score"), self._has_point)
            else:
                verdict = self._verdict(self._cell(outcome[0]), first, second)
        return [[first], [second]][::verdict] if verdict else [[first, second]]

    def _names_winner(self) -> bool:
        winner = self._cell("winner") if "winner" in self._layout else None
        return winner is not None and winner in (self._cell("home"), self._cell("away"))

    def _is_draw(self) -> bool:
        flag = self._cell("draw") if "draw" in self._layout else None
        if (is_draw := _FLAGS.get(heading_key(flag))) is None:
            raise ModelError(f"a draw is marked by true or false, not {shortened(repr(flag), 40)}")
        return is_draw

    def _verdict(self, cell: Any, first: Any, second: Any) -> int:
        """The cell names the winner or the winner's column, or has both scores."""
        if cell in (first, second):
            return 1 if cell == first else -1
        key, columns = heading_key(cell), [heading_key(self._headings[self._layout[r][0]]) for r in ("home", "away")]
        sides = [{"h", "home"}, {"a", "away"}] if columns[0].startswith("home") else [set(), set()]
        for verdict, name, column, words in zip((1, -1), (first, second), columns, sides, strict=True):
            if str(cell).casefold() == str(name).casefold() or key in (column, *words):
                return verdict
        if (by_scores := cells.compare_score_line(str(cell))) is not None:
            return by_scores
        if _DRAW.fullmatch(key):
            return 0
        raise ModelError(
            f"expected {first!r}, {second!r}, 'draw' or scores such as 2-1, but found {shortened(repr(cell), 40)}"
        )


def _is_tie(cell: object) -> bool:
    return isinstance(cell, str) and "=" in cell and not cells.is_written_ranking(cell)


def check_unused_counts(headings: Sequence[Any], layout: Layout, rows: Sequence[Sequence[Any]]) -> None:
    """A lone column of whole numbers beside the names may be counts, under a heading that is not known."""
    unused = [i for i, name in enumerate(headings) if name is not None and not any(i in c for c in layout.values())]
    if len(unused) == 1 and "count" not in layout and "home" not in layout:
        values = [str(row[unused[0]]) for row in rows if unused[0] < len(row)]
        is_label = re.search(
            "id$|year|season|round|week|day|date|index|row|voter|game|match", heading_key(headings[unused[0]])
        )
        if values and not is_label and all(value.isdecimal() for value in values):
            warn(f"the column {headings[unused[0]]!r} is not used, though it may have counts. {HINT}")
