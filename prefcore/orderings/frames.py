"""An ordering model's tables, with the elements as labels."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from prefcore._display import data_frame
from prefcore.errors import ModelError, shortened
from prefcore.orderings.problem import Reals
from prefcore.results import Estimate

TABLES = ("standings", "ranks", "pairwise")


def as_table(values: Any, kind: str, elements: Sequence[Hashable], given: object) -> Reals:
    """What a user passes as a model's rank or pair probabilities."""
    if given is not None:
        raise ModelError("given= has no effect on values that are already found")
    if hasattr(values, "columns") and list(values.index) != list(elements):
        raise ModelError("the rows of values must be in the order of model.elements")
    try:
        table = np.asarray(values.value if isinstance(values, Estimate) else values, np.float64)
    except (TypeError, ValueError):
        raise ModelError(f"values must be a table of probabilities, not {shortened(repr(values))}") from None
    if table.shape != (size := len(elements), size):
        raise ModelError(f"values must have the shape {size, size} for this model, not {table.shape}")
    sums = table + table.T + np.eye(size) if kind == "pairwise" else table.sum(axis=1)
    if not (np.abs(sums - 1) < 0.1).all():
        raise ModelError(f"these values are not {'pair' if kind == 'pairwise' else 'rank'} probabilities")
    return table


def labelled(kind: str, table: Reals, elements: Sequence[Hashable]) -> Any:
    if kind == "pairwise":
        return data_frame(table, ("ahead", elements), ("behind", elements))
    if kind == "ranks":
        return data_frame(table, ("element", elements), ("rank", range(len(elements))))
    figures = np.column_stack([table @ np.arange(len(elements)), table[:, :1].sum(axis=1)])
    frame = data_frame(figures, ("element", elements), (None, ["expected_rank", "probability_best"]))
    return frame.sort_values("expected_rank", kind="stable")
