from typing import Any

import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run
from prefcore._kernels.factors.bucket_trees import BucketTree

class Passes:
    def __init__(self, network: Any) -> None: ...
    def run(self, weights: NDArray[np.float64], run: Run) -> tuple[float, NDArray[np.float64]]:
        """Log Z and the expected counts [input, mantissa or exponent]. `weights` [input] is read."""
    def slopes(self, directions: NDArray[np.float64], run: Run) -> NDArray[np.float64]:
        """The slopes [input, direction] of the counts' logarithms. `directions` [input, direction] is read."""
    def maxima(
        self, weights: NDArray[np.float64], has_constants: bool = False
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The greatest logarithm of each [node] and of each [product]. `weights` [input] is read."""
    def occurrences(self, shares: NDArray[np.float64]) -> NDArray[np.float64]:
        """How often each [node] occurs. `shares` [product] is read."""
    def reached(self, is_allowed: NDArray[np.uint8]) -> NDArray[np.bool_]:
        """Which [product] some world has. `is_allowed` [product] is read."""

def unfolded_size(tree: BucketTree, sizes: NDArray[np.int32]) -> tuple[float, float]:
    """How many products and edges `unfold` would write. `sizes` [variable] is read."""

def unfold(
    tree: BucketTree, sizes: NDArray[np.int32], entry_starts: NDArray[np.intp], nodes: NDArray[np.int32], first: int
) -> tuple[NDArray[np.int32], NDArray[np.intp], NDArray[np.int32], NDArray[np.intp]]:
    """The products of each [sum], the edges of each [product], the child at each [edge], and the [root] nodes.

    `sizes` [variable], `entry_starts` [factor + 1] and `nodes` [entry] are read.
    """
