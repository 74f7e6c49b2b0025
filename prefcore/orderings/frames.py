"""An ordering model's matrices, with the elements as labels."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._base.display import data_frame
from prefcore.errors import ModelError, shortened
from prefcore.results import Estimate

TABLES = ("standings", "ranks", "pairwise")


def as_matrix(values: Any, kind: str, elements: Sequence[Hashable], given: object) -> Reals:
    """What a user passes as a model's rank or pair probabilities."""
    if given is not None:
        raise ModelError("given= has no effect on values that are already found")
    if hasattr(values, "columns") and list(values.index) != list(elements):
        raise ModelError("the rows of values must be in the order of model.elements")
    try:
        matrix = np.asarray(values.value if isinstance(values, Estimate) else values, np.float64)
    except (TypeError, ValueError):
        raise ModelError(f"values must be a matrix of probabilities, not {shortened(repr(values))}") from None
    if matrix.shape != (size := len(elements), size):
        raise ModelError(f"values must have the shape {size, size} for this model, not {matrix.shape}")
    sums = matrix + matrix.T + np.eye(size) if kind == "pairwise" else matrix.sum(axis=1)
    if not (np.abs(sums - 1) < 0.1).all():
        raise ModelError(f"these values are not {'pair' if kind == 'pairwise' else 'rank'} probabilities")
    return matrix


def labelled(kind: str, matrix: Reals, elements: Sequence[Hashable]) -> Any:
    if kind == "pairwise":
        return data_frame(matrix, ("ahead", elements), ("behind", elements))
    if kind == "ranks":
        return data_frame(matrix, ("element", elements), ("rank", range(len(elements))))
    figures = np.column_stack([matrix @ np.arange(len(elements)), matrix[:, :1].sum(axis=1)])
    frame = data_frame(figures, ("element", elements), (None, ["expected_rank", "probability_best"]))
    return frame.sort_values("expected_rank", kind="stable")
