"""Find the table in a CSV file or a DataFrame: its separator, its header and its rows."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import Any, TypeAlias

from prefcore.errors import ModelError, ParseError, listed, shortened
from prefcore.preferences import layouts
from prefcore.preferences.cells import is_written_ranking, readings
from prefcore.preferences.layouts import HINT, Columns, Layout
from prefcore.preferences.tables import Table, check_unused_counts

SEPARATORS = "\t;,|"
MAX_TITLE_ROWS = 50
SAMPLED_ROWS = 1000

_INVISIBLE = dict.fromkeys(map(ord, "\0\u200b\u2060\ufeff\u200e\u200f"))
_Row: TypeAlias = tuple[int, list[Any]]


def table_in_text(text: str, file: str, columns: Columns | None) -> Table:
    separators, skipped = SEPARATORS, 0
    if hint := re.match(r'"?sep=(.)"?[\t;,]*\n', text, re.IGNORECASE):  # as Excel reads it
        separators, text, skipped = hint[1], text[hint.end() :], 1
    separator = max(separators, key=lambda mark: _fitness(text, mark))
    rows = _rows(text, separator, file, skipped)
    if not (sample := list(islice(rows, SAMPLED_ROWS))):
        raise ParseError("the file is empty", file)
    try:
        headings, start, layout = _find_header([cells for _, cells in sample], columns)
    except ModelError as error:
        raise ParseError(str(error), file, sample[0][0]) from None
    body: Iterator[_Row] = chain(sample[start:], rows)
    if headings is not None:
        body = _under(headings, body, file)
    elif columns is None:  # a later ranking may be longer than any in the sample
        body = iter(everything := list(body))
        layout = {"ranking": list(range(max(len(cells) for _, cells in everything)))}
    return Table(
        headings or range(1 << 30),
        layout,
        body,
        lambda why, line: ParseError(why, file, line or None),
        separator == ",",
    )


def table_in_frame(frame: Any, columns: Columns | None, counts: list[Any] | None) -> Table:
    headings = list(frame.columns)
    rows = list(zip(*(_column(frame.iloc[:, i]) for i in range(len(headings))), strict=True))
    sample = rows[:SAMPLED_ROWS]
    if columns is not None:
        layout = layouts.from_user(columns, headings, sample)
    elif rows and headings == list(range(len(headings))):
        layout = layouts.from_cells(sample)
    else:
        layout = _recognised(headings, sample, counts is None) or _refuse_headings(headings, sample)
    if counts is not None:
        if "count" in layout or len(counts) != len(rows):
            raise ModelError("counts= needs one number for each row, and a table without counts of its own")
        layout["count"], rows = [len(headings)], [(*row, count) for row, count in zip(rows, counts, strict=True)]
    return Table([*headings, "counts"], layout, enumerate(rows, 1), lambda why, n: _frame_error(frame, why, n), True)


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
            if cells and not (len(cells) == 1 and str(cells[0]).startswith(("# ", "//"))):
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
    names = None if columns is None else layouts.named_in(columns)
    if columns is not None and names is not None:
        if all(type(name) is int for name in names):
            return None, start, layouts.from_user(columns, range(width), rows[start:])
        wanted = set(map(layouts.heading_key, names))
        at = max(
            range(min(len(rows), MAX_TITLE_ROWS)), key=lambda i: len(wanted & set(map(layouts.heading_key, rows[i])))
        )
        return rows[at], at + 1, layouts.from_user(columns, rows[at], rows[at + 1 :])
    for at, row in enumerate(rows[:MAX_TITLE_ROWS]):
        is_data = (_recurs(row, rows) and at + 1 < len(rows)) or all(map(readings, chain(row, *rows[at + 1 : at + 2])))
        if (width == 1 or len(row) > 1) and not is_data and (layout := _recognised(row, rows[at + 1 :], True)):
            return row, at + 1, layout
    first = rows[start]
    if not (_recurs(first, rows[start:]) or is_written_ranking(first[0])):
        _refuse_headings(first, rows[start + 1 :])
    if all(map(readings, first)) and first == sorted(first, key=readings) and len(first) > 2:
        raise ModelError(f"the first row may be a header or a ranking. {HINT}")
    return None, start, layouts.from_cells(rows[start:])


def _recognised(headings: Sequence[Any], rows: Sequence[Sequence[Any]], checks_counts: bool) -> Layout | None:
    if (layout := layouts.from_headings(headings)) and checks_counts:
        check_unused_counts(headings, layout, rows)
    return layout


def _is_title(row: list[Any], rows: list[list[Any]]) -> bool:
    return len(row) == 1 and not _recurs(row, rows) and not is_written_ranking(row[0])


def _recurs(row: list[Any], rows: list[list[Any]]) -> bool:
    """Names come up again, and headings do not, unless the whole header does."""
    own = {cell.casefold() for cell in row if cell}
    others = {cell.casefold() for other in rows if other != row for cell in other if cell}
    return 2 * len(own & others) >= len(own) if others else len(rows) > 1


def _refuse_headings(headings: Sequence[Any], rows: Sequence[Sequence[Any]]) -> Layout:
    names = listed([shortened(repr(heading), 30) for heading in headings], 8)
    if rows and len(headings) > 1 and all(cell is None or readings(cell) for row in rows for cell in row[1:]):
        raise ModelError(
            f"the numbers under {names} may be ranks, scores or names. If each column has an element's rank, with 1 "
            f"the best, give them all the role ranks. {HINT}"
        )
    raise ModelError(f"cannot tell what the columns {names} hold. {HINT}")


def _under(headings: list[Any], rows: Iterator[_Row], file: str) -> Iterator[_Row]:
    for line, cells in rows:
        if len(cells) > len(headings):
            reason = f"this row has {len(cells)} cells, and the header {len(headings)}"
            raise ParseError(f"{reason}; a name that contains the separator needs double quotes", file, line)
        if cells != headings or all(map(readings, cells)):  # files that were joined repeat their header
            yield line, cells
