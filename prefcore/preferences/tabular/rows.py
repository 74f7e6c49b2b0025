"""Read one row of a table as a ranking."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from decimal import Decimal
from itertools import groupby
from operator import itemgetter
from typing import Any

from prefcore.errors import ModelError, shortened
from prefcore.preferences.collecting import Tiers
from prefcore.preferences.tabular import cells
from prefcore.preferences.tabular.layouts import Layout, heading_key

_DRAW = re.compile(r"d|x|drawn?|tied?|(?:tie)?bothbad|equal")
_AT_HOME = re.compile("home|white")
_UNPLAYED = frozenset(["*", "p-p", "postponed", "cancelled", "canceled", "tbd", "abandoned"])
_SKIPPED = frozenset(["skipped", "undervote", "under", "blank", "(blank)", "-", "--", "n/a", "na", "nan", "null"])
_FLAGS = {"true": True, "t": True, "yes": True, "y": True, "false": False, "f": False, "no": False, "n": False}
_POINTS = {Decimal(1): 1, Decimal("0.5"): 0, Decimal(0): -1}  # the first player's, as in chess


def by_rank(ranked: Iterable[tuple[Decimal, Hashable]]) -> Tiers:
    return [[name for _, name in tied] for _, tied in groupby(sorted(ranked, key=itemgetter(0)), itemgetter(0))]


def _is_unplayed(cell: object) -> bool:
    return cells.is_missing(cell) or str(cell).casefold() in _UNPLAYED


class RowReader:
    """`oddities` counts the rows of each kind that were not read just as they stand."""

    def __init__(self, headings: Sequence[Any], layout: Layout, has_decimal_point: bool) -> None:
        self._headings, self._layout, self._has_point = headings, layout, has_decimal_point
        self._row: dict[int, Any] = {}
        self._outcome = [i for role in ("home_score", "away_score", "winner", "result") for i in layout.get(role, ())]
        self._repeats = 0
        self.oddities: Counter[str] = Counter()

    def read(self, row: dict[int, Any], repeats: int) -> tuple[Tiers, float]:
        """The ranking, which is empty for a match that was not played or a blank ballot, and its count."""
        self._row, self._repeats, layout = row, repeats, self._layout
        tiers: Tiers = []
        if [*row.values()].count(None) < len(row):
            tiers = self._ranking() if "ranking" in layout else self._ranks() if "ranks" in layout else self._match()
        if not tiers:
            self.oddities["no result, and so no effect"] += repeats
        is_counted = tiers and "count" in layout
        return tiers, repeats * (cells.read_count(self._filled("count"), self._has_point) if is_counted else 1)

    def home(self) -> Any:
        """The side that was at home in the last row that was read, if any."""
        if "home" not in self._layout or not _AT_HOME.search(heading_key(self._headings[self._layout["home"][0]])):
            return None
        flag = self._cell("neutral")
        is_neutral = cells.readings(flag) == [1] or _FLAGS.get(str(flag).casefold())
        return None if is_neutral else self._cell("home")

    def _cell(self, role: str) -> Any:
        return self._row[self._layout[role][0]] if role in self._layout else None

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
        names: dict[Any, None] = {}
        found = set()
        for cell in filled:
            mark = cell.casefold() if isinstance(cell, str) else None
            if mark == "overvote":
                found.add("an overvote, which ends the ballot")
                break
            if mark in _SKIPPED:
                found.add(f"the mark {cell!r}, which is read as an empty cell")
            elif cell in names:
                found.add("a name twice, of which the first counts")
            else:
                names[cell] = None
        for oddity in sorted(found):
            self.oddities[oddity] += self._repeats
        return [cells.read_written_ranking(name)[0] if cells.is_written_tie(name) else [name] for name in names]

    def _ranks(self) -> Tiers:
        filled = [(self._row[column], column) for column in self._layout["ranks"]]
        return by_rank((cells.read_rank(cell), self._headings[i]) for cell, i in filled if not cells.is_missing(cell))

    def _match(self) -> Tiers:
        if "loser" in self._layout:
            first, second, verdict = self._filled("winner"), self._filled("loser"), int(not self._is_draw())
            if heading_key(first) in ("draw", "tie"):
                raise ModelError(f"{first!r} stands for the winner; mark draws in a column headed 'draw' instead")
        else:
            row, (home,), (away,) = self._row, self._layout["home"], self._layout["away"]
            outcome = [row[column] for column in self._outcome]
            is_blank = all(map(_is_unplayed, outcome))
            if is_blank and (outcome[0] is None or outcome[0] not in (row[home], row[away])):
                return []
            first, second = row[home] or self._filled("home"), row[away] or self._filled("away")
            if len(outcome) == 2:
                verdict = cells.compare_scores(outcome[0], outcome[1], self._has_point)
            else:
                verdict = self._verdict(outcome[0], first, second)
        return [[first], [second]][::verdict] if verdict else [[first, second]]

    def _is_draw(self) -> bool:
        flag, result = self._cell("draw"), self._cell("result")
        if flag is None:
            return bool(_DRAW.fullmatch(heading_key(result)))
        if (numbers := cells.readings(flag)) in ([0], [1]):
            return numbers == [1]
        if (is_draw := _FLAGS.get(str(flag).casefold())) is None:
            raise ModelError(f"a draw is marked by true or false, not {shortened(repr(flag), 40)}")
        return is_draw

    def _verdict(self, cell: Any, first: Any, second: Any) -> int:
        """The cell names the winner or the winner's column, or has the score."""
        numbers, is_result = cells.readings(cell), "result" in self._layout
        points = _POINTS.get(numbers[0]) if numbers and is_result else None
        if cell in (first, second) and not isinstance(cell, bool):
            if points is not None:
                raise ModelError(f"the result {cell!r} may be the winner's name, or the first player's points")
            return 1 if cell == first else -1
        key, home, away = heading_key(cell), self._side_words("home"), self._side_words("away")
        for verdict, name, words in ((1, first, home - away), (-1, second, away - home)):
            if str(cell).casefold() == str(name).casefold() or (key in words and points is None):
                return verdict
        for by_score in (points, cells.compare_score_line(str(cell)), 0 if _DRAW.fullmatch(key) else None):
            if by_score is not None:
                return by_score
        raise ModelError(
            f"expected {first!r}, {second!r}, 'draw' or scores such as 2-1, but found {shortened(repr(cell), 40)}"
        )

    def _side_words(self, role: str) -> set[str]:
        heading = str(self._headings[self._layout[role][0]]).casefold()
        return {heading_key(heading), *re.split(r"[\W_]+", heading), *[role, role[0]] * heading.startswith(role)} - {""}
