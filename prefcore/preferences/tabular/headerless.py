"""A sheet without a header can only be taken for one ranking a row. Check that it is one."""

import re
from collections.abc import Sequence
from typing import Any

from prefcore.errors import ModelError, listed, shortened
from prefcore.preferences.tabular.cells import is_written_ranking, readings, split_multiplier
from prefcore.preferences.tabular.headings import Sample, UnclearColumns, count_known, heading_key
from prefcore.preferences.tabular.suggestions import suggestion

Rows = Sequence[Sequence[Any]]

_NEVER_A_NAME = frozenset(["winner", "loser", "result", "outcome", "ranking", "score"])
_OUTCOMES = frozenset(["w", "l", "d", "h", "a", "x", "win", "loss", "won", "lost", "draw", "tie"])


def check_first_row(rows: Rows) -> None:
    """Refuse it if it may be a header, even one that has no known layout."""
    first = rows[0]
    if is_ranking_cell(first[0]):
        return
    later = {cell for row in rows[1:] for cell in row}
    has_heading = any(heading_key(cell) in _NEVER_A_NAME for cell in first)
    has_heading |= count_known([cell for cell in first if cell not in later]) > 1
    if has_heading or _are_cited(first, rows[1:]) or not recurs(first, rows):
        raise unclear_headings(first, rows[1:])
    if all(map(readings, first)) and list(first) == sorted(first, key=readings) and len(first) > 2:
        raise UnclearColumns("the first row may be a header or a ranking")


def check_rankings(rows: Rows) -> None:
    width = max(map(len, rows))
    columns = [{row[i] for row in rows if i < len(row)} - {None} for i in range(width)]
    numeric = [i for i, cells in enumerate(columns) if cells and all(readings(cell) for cell in cells)]
    if 0 < len(numeric) < width:
        raise UnclearColumns(f"there is no header to say what the numbers in column {numeric[0]} are")
    if numeric and width > 2 and len({frozenset(row) for row in rows}) > 1:
        raise UnclearColumns("there is no header to say which numbers are elements, and which scores or counts")
    if width == 1:
        if not any(map(is_ranking_cell, columns[0])):
            raise ModelError("each row has only one cell; separate the names by commas, semicolons, tabs or '>'")
        return
    for i, cells in enumerate(columns):
        if cells and all(map(is_ranking_cell, cells)):
            raise UnclearColumns(f"there is no header, and column {i} has whole rankings or counts beside other cells")
    if width > 2:
        _check_columns_share_names(rows, columns)


def unclear_headings(headings: Sequence[Any], rows: Rows) -> UnclearColumns:
    names = listed([shortened(repr(heading), 30) for heading in headings if heading is not None], 8)
    filled = {cell for row in rows for cell in row[1:]} - {None}
    guess = suggestion(Sample(headings, rows))
    if filled and len(headings) > 1 and all(map(readings, filled)):
        guess = guess or ". If each column has an element's rank, with 1 the best, give them all the role ranks"
        return UnclearColumns(f"the numbers under {names} may be ranks, scores or names{guess}")
    return UnclearColumns(f"cannot tell what the columns {names} hold{guess}")


def recurs(row: Sequence[Any], rows: Rows) -> bool:
    """Names come up again, and headings do not, unless the whole header does."""
    own = _folded(row)
    names = set(own) - {None}
    found: set[Any] = set()
    is_only_row = True
    for other in map(_folded, rows):
        if other != own:
            is_only_row = False
            found |= names.intersection(other)
            if 2 * len(found) >= len(names):
                return True
    return is_only_row and len(rows) > 1


def is_ranking_cell(cell: object) -> bool:
    return is_written_ranking(cell) or (isinstance(cell, str) and split_multiplier(cell)[0] != cell)


def _are_cited(first: Sequence[Any], rows: Rows) -> bool:
    """Its cells come up again in one column alone, as the headings of two sides do under that of the winner."""
    columns = {column for row in rows for column, cell in enumerate(row) if cell is not None and cell in first}
    if len(columns) != 1 or len(first) < 3 or (column := columns.pop()) >= len(first):
        return False
    is_own_heading_new = all(first[column] not in row for row in rows)
    return is_own_heading_new and (count_known(first) > 1 or len(rows) > len(first))


def _folded(row: Sequence[Any]) -> list[Any]:
    return [cell.casefold() if isinstance(cell, str) else cell for cell in row]


def _check_columns_share_names(rows: Rows, columns: list[set[Any]]) -> None:
    """A column of dates, voters or outcomes does not. One with a single name may be a unanimous place."""
    homes: dict[Any, set[int]] = {}
    for i, cells in enumerate(columns):
        for cell in cells:
            homes.setdefault(cell, set()).add(i)
    for i, cells in enumerate(columns):
        is_label = len(cells) > 1 or any(re.search(r"\d[-/.:]\d", str(cell)) for cell in cells)
        is_label |= any(len(key := heading_key(cell)) > 1 and key in _OUTCOMES for cell in cells)
        if is_label and all(len(homes[cell]) == 1 for cell in cells) and (i == 0 or len(rows) > 2):
            raise UnclearColumns(f"there is no header, and column {i} has no name in common with the others")
    full = [row for row in rows if len(row) == len(columns) and len(set(row[:-1])) == len(row) - 1]
    if 2 * sum(row[-1] in row[:-1] for row in full) > len(rows):
        raise UnclearColumns("the last column repeats a name in its row, as a winner's does, but no header says so")
