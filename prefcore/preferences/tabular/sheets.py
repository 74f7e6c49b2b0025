"""Find the table in a CSV file or a DataFrame: its separator, its header and its rows."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, islice
from typing import Any, TypeAlias

from prefcore.errors import ModelError, ParseError, listed, shortened, warn
from prefcore.preferences.tabular import layouts
from prefcore.preferences.tabular.cells import is_missing, is_written_ranking, readings
from prefcore.preferences.tabular.layouts import HINT, Columns, Layout, heading_key
from prefcore.preferences.tabular.reader import Table

SEPARATORS = "\t;,|"
MAX_TITLE_ROWS = 50
SAMPLED_ROWS = 1000

_INVISIBLE = dict.fromkeys(map(ord, "\0\u200b\u2060\ufeff\u200e\u200f"))
_WINS: Layout = {"winner": [0], "loser": [1], "count": [2]}
_Row: TypeAlias = tuple[int, list[Any]]


def table_in_text(text: str, file: str, columns: Columns | None) -> Table:
    separators, skipped = SEPARATORS, 0
    if hint := re.match(r'"?sep=(.)"?[\t;,]*\n', text, re.IGNORECASE):  # as Excel reads it
        separators, text, skipped = hint[1], text[hint.end() :], 1
    separator = max(separators, key=lambda mark: _fitness(text, mark))
    rows = _rows(text, separator, file, skipped)
    if not (sample := list(islice(rows, SAMPLED_ROWS))):
        raise ParseError("the file is empty", file)

    def error(reason: str, line: int) -> ParseError:
        return ParseError(reason, file, line or None)

    (corner, *across), down = sample[0][1], [cells[0] for _, cells in sample[1:]]
    if columns is None and _is_square(down, across) and any(readings(c) for _, cells in sample[1:] for c in cells[1:]):
        wins = _as_wins(down, across, ((line, cells[1:]) for line, cells in sample[1:]), corner)
        return Table([*_WINS], _WINS, wins, error, separator == ",")
    try:
        headings, start, layout = _find_header([cells for _, cells in sample], columns)
    except ModelError as refusal:
        raise error(str(refusal), sample[0][0]) from None
    body: Iterator[_Row] = (row for row in chain(sample[start:], rows) if not _is_comment(row[1]))
    if headings is not None:
        body = _under(headings, body, file)
    elif columns is None:  # a later ranking may be longer than any in the sample
        body = iter(everything := list(body))
        layout = {"ranking": list(range(max(len(cells) for _, cells in everything)))}
    return Table(
        headings or range(1 << 30),
        layout,
        body,
        error,
        separator == ",",
    )


def table_in_frame(frame: Any, columns: Columns | None, counts: list[Any] | None) -> Table:
    headings = list(frame.columns)
    rows = list(zip(*(_column(frame.iloc[:, i]) for i in range(len(headings))), strict=True))
    sample, error = rows[:SAMPLED_ROWS], partial(_frame_error, frame)
    if (
        columns is counts is None
        and _is_square([*frame.index], headings)
        and (frame.index.name == "winner" or all(isinstance(h, str) for h in headings))
    ):
        wins = _as_wins([*frame.index], headings, enumerate(map(list, rows), 1), frame.index.name)
        return Table([*_WINS], _WINS, wins, error, True)
    if columns is not None:
        layout = layouts.from_user(columns, headings, sample)
    elif rows and _is_range(headings) and frame.columns.name is None:
        layout = layouts.from_cells(sample)
    else:
        layout = layouts.from_headings(headings) or _refuse_headings(headings, sample)
        layouts.check_guess(headings, layout, sample, counts is not None)
    if counts is not None:
        if "count" in layout or len(counts) != len(rows):
            raise ModelError("counts= needs one number for each row, and a table without counts of its own")
        layout["count"], rows = [len(headings)], [(*row, count) for row, count in zip(rows, counts, strict=True)]
    return Table([*headings, "counts"], layout, enumerate(rows, 1), error, True)


def _is_range(headings: list[Any]) -> bool:
    return headings == list(range(len(headings)))


def _frame_error(frame: Any, reason: str, number: int) -> ModelError:
    return ModelError(f"row {frame.index[number - 1]}: {reason}" if number else reason)


def _column(series: Any) -> list[Any]:
    """A missing value turns a column of whole numbers into floats."""
    values = [None if is_missing else value for value, is_missing in zip(series.tolist(), series.isna(), strict=True)]
    return [
        _tidy(v) if isinstance(v, str) else int(v) if isinstance(v, float) and v.is_integer() else v for v in values
    ]


def _tidy(cell: str) -> str | None:
    return " ".join(cell.translate(_INVISIBLE).split()) or None


class _Tidied(dict[str, str | None]):
    def __missing__(self, cell: str) -> str | None:
        self[cell] = _tidy(cell)
        return self[cell]


def _rows(text: str, separator: str, file: str, skipped: int = 0) -> Iterator[_Row]:
    """Each with its line, and without empty cells at the end. Blank rows and comments are left out."""
    quoted_with_spaces = re.compile(rf'(?<=")[ ]+(?=[{re.escape(separator)}\n]|\Z)')
    reader = csv.reader(
        io.StringIO(quoted_with_spaces.sub("", text)), delimiter=separator, skipinitialspace=True, strict=True
    )
    line, tidied = skipped + 1, _Tidied()
    try:
        for fields in reader:
            cells = list(map(tidied.__getitem__, fields))
            while cells and cells[-1] is None:
                cells.pop()
            if cells and not (len(cells) == 1 and _is_comment(cells)):
                yield line, cells
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        raise ParseError(f"a quote is not closed where its cell ends ({error})", file, line) from None


def _fitness(text: str, separator: str) -> tuple[bool, int]:
    """Whether it shows a known header, and how many of the first rows it splits."""
    rows: list[list[Any]] = []
    with suppress(ParseError):
        rows.extend(cells for _, cells in islice(_rows(text[:200_000], separator, ""), 2 * MAX_TITLE_ROWS))
    try:
        has_header = any(len(row) > 1 and layouts.from_headings(row) for row in rows)
    except ModelError:
        has_header = True
    return has_header, sum(len(row) > 1 for row in rows)


def _find_header(rows: list[list[Any]], columns: Columns | None) -> tuple[list[Any] | None, int, Layout]:
    """The headings if there are any, the first row of results, and the layout."""
    width = max(map(len, rows))
    start = next(i for i, row in enumerate(rows) if width == 1 or not _is_title(row, rows))
    if columns is not None:
        return _find_named_header(rows, start, columns)
    for at, row in enumerate(rows[:MAX_TITLE_ROWS]):
        is_data = _recurs(row, rows) and at + 1 < len(rows)
        if (width == 1 or len(row) > 1) and not is_data and (layout := layouts.from_headings(row)):
            if "ranking" in layout and any(len(earlier) >= len(row) for earlier in rows[:at]):
                continue  # scores such as 2, 1 look like places
            layouts.check_guess(row, layout, rows[at + 1 :])
            return row, at + 1, layout
    first = rows[start]
    if not (_recurs(first, rows[start:]) or is_written_ranking(first[0])):
        _refuse_headings(first, rows[start + 1 :])
    if all(map(readings, first)) and first == sorted(first, key=readings) and len(first) > 2:
        raise ModelError(f"the first row may be a header or a ranking. {HINT}")
    return None, start, layouts.from_cells([row for row in rows[start:] if not _is_comment(row)])


def _find_named_header(rows: list[list[Any]], start: int, columns: Columns) -> tuple[list[Any] | None, int, Layout]:
    """Ranks need a header for the elements' names, so there a number may be a heading too."""
    names, first = layouts.named_in(columns), rows[start]
    has_ranks = isinstance(columns, Mapping) and "ranks" in columns
    if not all(type(name) is int for name in names) or (has_ranks and all(str(name) in first for name in names)):
        wanted, early = set(map(heading_key, names)), rows[:MAX_TITLE_ROWS]
        at = max(range(len(early)), key=lambda i: len(wanted & set(map(heading_key, early[i]))))
        return rows[at], at + 1, layouts.from_user(columns, rows[at], rows[at + 1 :])
    layout = layouts.from_user(columns, range(max(map(len, rows))), rows[start + 1 :] or rows)
    numbers = [i for role in ("count", "home_score", "away_score", "rank", "ranks") for i in layout.get(role, ())]
    if any(i < len(first) and not is_missing(first[i]) and not readings(first[i]) for i in numbers):
        return [*first, *[None] * (max(map(len, rows)) - len(first))], start + 1, layout
    if not numbers and len(rows) > start + 2 and not _recurs(first, rows[start:]):
        warn(f"the first row, {shortened(repr(first))}, is read as a result; if it is a header, name the columns by it")
    return None, start, layout


def _as_wins(labels: Sequence[Any], headings: Sequence[Any], rows: Iterable[_Row], corner: object) -> list[_Row]:
    """A square with the same names down and across, as rows of a winner, a loser and a count."""
    if heading_key(corner) != "winner":
        warn("the table is read as a matrix of how often each row beat each column")
    return [
        (number, [winner, loser, cell])
        for winner, (number, cells) in zip(labels, rows, strict=True)
        for loser, cell in zip(headings, cells, strict=False)
        if not is_missing(cell) and (winner != loser or any(readings(cell)))
    ]


def _is_square(labels: Sequence[Any], headings: Sequence[Any]) -> bool:
    return len(set(labels)) == len(labels) == len(headings) > 1 and set(labels) == set(headings)


def _is_comment(row: list[Any]) -> bool:
    return str(row[0]).startswith(("# ", "//"))


def _is_title(row: list[Any], rows: list[list[Any]]) -> bool:
    return len(row) == 1 and not _recurs(row, rows) and not is_written_ranking(row[0])


def _recurs(row: list[Any], rows: list[list[Any]]) -> bool:
    """Names come up again, and headings do not, unless the whole header does."""
    own = {cell.casefold() for cell in row if cell}
    if len(rows) == 1:
        return False
    others = {cell.casefold() for other in rows if not _is_same(other, row) for cell in other if cell}
    return 2 * len(own & others) >= len(own) or not others


def _refuse_headings(headings: Sequence[Any], rows: Sequence[Sequence[Any]]) -> Layout:
    names = listed([shortened(repr(heading), 30) for heading in headings], 8)
    if rows and len(headings) > 1 and all(cell is None or readings(cell) for row in rows for cell in row[1:]):
        raise ModelError(
            f"the numbers under {names} may be ranks, scores or names. If each column has an element's rank, with 1 "
            f"the best, give them all the role ranks. {HINT}"
        )
    raise ModelError(f"cannot tell what the columns {names} hold. {HINT}")


def _is_same(row: list[Any], other: list[Any]) -> bool:
    return str(row[0]).casefold() == str(other[0]).casefold() and str(row).casefold() == str(other).casefold()


def _under(headings: list[Any], rows: Iterator[_Row], file: str) -> Iterator[_Row]:
    for line, cells in rows:
        if len(cells) > len(headings):
            reason = f"this row has {len(cells)} cells, and the header {len(headings)}"
            raise ParseError(f"{reason}; a name that contains the separator needs double quotes", file, line)
        if not _is_same(cells, headings) or all(map(readings, cells)):  # files that were joined repeat their header
            yield line, cells
