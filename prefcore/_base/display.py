"""Results for notebooks and for pandas. Users' names are escaped here, and nowhere else."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from html import escape
from itertools import islice
from typing import Any

import numpy as np

from prefcore._base.units import printable
from prefcore.errors import ModelError, shortened

SHOWN_ROWS = 12


def html_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]], count: int) -> str:
    """The first few of `count` rows."""
    lines = ["".join(f'<th style="text-align:left">{_safe(heading)}</th>' for heading in headings)]
    lines += ["".join(f'<td style="text-align:left">{_safe(c)}</td>' for c in row) for row in islice(rows, SHOWN_ROWS)]
    if count > SHOWN_ROWS:
        lines.append(f'<td colspan="{len(headings)}" style="text-align:left">and {count - SHOWN_ROWS:,} more</td>')
    table = "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>" if count else ""
    return f'<div class="tex2jax_ignore mathjax_ignore"><b>{_safe(title.strip("<>"))}</b>{table}</div>'


def _safe(cell: object) -> str:
    return escape(f"{cell:.6g}" if isinstance(cell, float) else shortened(printable(cell), 200))


def data_frame(
    values: Any, rows: tuple[str, Sequence[Hashable]], columns: tuple[str | None, Sequence[Hashable]]
) -> Any:
    """Each axis has a name and its labels."""
    pandas = _pandas()
    index, across = (pandas.Index(list(labels), name=name, tupleize_cols=False) for name, labels in (rows, columns))
    return pandas.DataFrame(values, index, across)


def long_frame(tables: Mapping[str, Any], axes: Sequence[tuple[str, Sequence[Hashable]]]) -> Any:
    """A column for each table, and a row for each of their cells."""
    pandas, shape = _pandas(), tuple(len(labels) for _, labels in axes)
    if any(np.shape(table) != shape for table in tables.values()):
        raise ModelError(f"values must have the shape {shape}")
    levels = [pandas.Index(list(labels), name=name, tupleize_cols=False) for name, labels in axes]
    index = pandas.MultiIndex.from_product(levels) if len(levels) > 1 else next(iter(levels), None)
    return pandas.DataFrame({name: np.ravel(table) for name, table in tables.items()}, index)


def _pandas() -> Any:
    try:
        import pandas
    except ImportError as error:
        raise ImportError("to_frame needs pandas: pip install pandas") from error
    return pandas
