"""Choose a reader for preferences in any form."""

import os
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any

from prefcore._base.textfiles import as_path, read_text
from prefcore.errors import ModelError
from prefcore.logic.symbols import as_list
from prefcore.preferences.ballots import Preferences
from prefcore.preferences.lists import read_rankings
from prefcore.preferences.preflib import DATA_TYPES, parse_preflib
from prefcore.preferences.tabular.layouts import Columns
from prefcore.preferences.tabular.reader import read_table
from prefcore.preferences.tabular.sheets import table_in_frame, table_in_text

TABLE_SUFFIXES = (".csv", ".tsv")
SUFFIXES = (*(f".{data_type}" for data_type in DATA_TYPES), *TABLE_SUFFIXES)


def read_preferences(
    path: Any,
    *,
    columns: Columns | None = None,
    counts: Iterable[int] | None = None,
    elements: Iterable[Hashable] | None = None,
    encoding: str | None = None,
) -> Preferences:
    """Read ballots or match results.

    Parameters
    ----------
    path : a file, a DataFrame, a list, or a mapping
        A file is PrefLib's (.soc, .soi, .toc, .toi) or a table (.csv, .tsv). A list has rankings, each best first
        with a set for a tie; a pair is a winner and a loser. A count may go with each, as (ranking, count) or
        (winner, loser, count), or as the values of a mapping.
    columns : dict or list, optional
        For a table whose headings are not the usual ones: ``{"winner": "A", "loser": "B", "count": "C"}``, or the
        roles home, away, home_score and away_score, or a list of columns as the ranking or the ranks.
        A plain list has the names first, then any two scores, then any count.
    counts : whole numbers, optional
        One for each item of a list, or each row of a DataFrame.
    elements : iterable of hashables, optional
        All the elements, in the order wanted. Other names are then refused.
    encoding : str, optional
        For a file that is not UTF-8 and has no byte-order mark.

    Raises
    ------
    ParseError
        If a file breaks its format, or can be read in more than one way.
    ModelError
        The same, for data that is not in a file.

    Examples
    --------
    >>> import prefcore as pc
    >>> pc.read_preferences([["a", "b", "c"], ["b", {"a", "c"}], ("c", "a", 3)]).wins()
    array([[0, 1, 1],
           [1, 0, 2],
           [3, 0, 0]])
    """
    known = None if elements is None else as_list(elements, "the elements")
    if isinstance(path, str | os.PathLike):
        if counts is not None:
            raise ModelError("counts= is for lists and DataFrames; for a table in a file, name its column in columns=")
        return _read_file(as_path(path), columns, known, encoding)
    if encoding is not None:
        raise ModelError("encoding= is for files")
    if hasattr(path, "columns") and hasattr(path, "iloc"):
        return read_table(table_in_frame(path, columns, None if counts is None else as_list(counts, "counts")), known)
    if columns is not None:
        raise ModelError("columns= is for a table: a .csv or .tsv file, or a pandas DataFrame")
    if isinstance(path, Preferences):
        return read_rankings(path.rankings(), counts, path.elements if known is None else known)
    if hasattr(path, "read") or isinstance(path, bytes) or not isinstance(path, Iterable):
        raise ModelError(f"expected the path of a file, a DataFrame or a list of rankings, not {type(path).__name__}")
    return read_rankings(path, counts, known)


def as_preferences(data: Any) -> Preferences:
    return data if isinstance(data, Preferences) else read_preferences(data)


def _read_file(file: Path, columns: Columns | None, known: list[Hashable] | None, encoding: str | None) -> Preferences:
    suffix = file.suffix.lower()
    if suffix in TABLE_SUFFIXES:
        return read_table(table_in_text(read_text(file, encoding), str(file), columns), known)
    if suffix not in SUFFIXES:
        raise ModelError(f"{file}: expected a file whose name ends in one of {', '.join(SUFFIXES)}")
    if columns is not None:
        raise ModelError(f"{file}: columns= is for tables, and this is a PrefLib file")
    data = parse_preflib(read_text(file, encoding), suffix[1:], str(file))
    return data if known is None else read_preferences(data, elements=known)
