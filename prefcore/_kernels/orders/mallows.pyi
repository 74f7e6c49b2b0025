import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run

def orders_from_jumps(jumps: NDArray[np.int32], run: Run) -> NDArray[np.int32]:
    """Orderings [sample, rank], from `jumps` [sample, element], which is read."""

def count_inversions(order: NDArray[np.int32]) -> int:
    """The Kendall distance of `order` [rank], which is read, from 0, 1, ..."""

def rank_probabilities(power: NDArray[np.float64], sums: NDArray[np.float64], run: Run) -> NDArray[np.float64]:
    """The chances [element, rank]. `power` and `sums` are [element + 1], and are read."""
