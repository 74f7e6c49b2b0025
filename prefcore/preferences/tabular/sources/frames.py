"""A pandas DataFrame as a sheet. Its cells keep their types."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np

from prefcore.preferences.tabular.sheets import Column, ColumnSheet, as_column


class FrameSheet(ColumnSheet):
    """With `may_be_matrix`, an index that has the same names as the columns is the first column."""

    def __init__(self, frame: Any, may_be_matrix: bool) -> None:
        self._index = frame.index
        self._series = [frame.iloc[:, i] for i in range(len(frame.columns))]
        headings = list(map(_heading, frame.columns))
        if may_be_matrix and _is_matrix(frame):
            self._series.insert(0, frame.index.to_series())
            headings.insert(0, frame.index.name)
        self.is_numbered = headings == list(range(len(headings))) and frame.columns.name is None
        super().__init__(None, headings, np.arange(1, len(frame) + 1, dtype=np.int32), self._column)

    def add_counts(self, counts: list[Any]) -> int:
        """Returns the number of their column."""
        import pandas

        assert self.headings is not None
        self.headings.append("counts")
        self._series.append(pandas.Series(counts, dtype=object))
        return len(self._series) - 1

    def place(self, place: int) -> str:
        return f"row {self._index[place - 1]}"

    def _column(self, column: int, rows: int) -> Column:
        series = self._series[column].iloc[:rows]
        try:
            indices, values = series.factorize()
            return values.tolist(), indices
        except (TypeError, NotImplementedError):  # it has lists
            gaps = series.isna().tolist()
            return as_column(None if is_gap else _hashable(cell) for cell, is_gap in zip(series, gaps, strict=True))


def _heading(heading: Any) -> Any:
    """pandas has "Unnamed: 3" for a blank heading."""
    if isinstance(heading, str) and re.fullmatch(r"Unnamed: \d+(?:_level_\d+)?", heading):
        return None
    return heading


def _is_matrix(frame: Any) -> bool:
    size = len(frame.columns)
    has_names = frame.index.name == "winner" or all(isinstance(heading, str) for heading in frame.columns)
    return has_names and len(frame) == size > 1 and len(set(frame.index)) == size and {*frame.index} == {*frame.columns}


def _hashable(cell: Any, depth: int = 2) -> Hashable:
    """A list is a ranking, and a list or a set in it is a tie."""
    if isinstance(cell, list | tuple | np.ndarray | set) and depth:
        items = (
            sorted(cell, key=str) if isinstance(cell, set) else cell.tolist() if isinstance(cell, np.ndarray) else cell
        )
        tied = tuple(_hashable(item, depth - 1) for item in items)
        return (tied,) if isinstance(cell, set) and depth == 2 else tied
    return cell if isinstance(cell, Hashable) and not isinstance(cell, tuple) else None
