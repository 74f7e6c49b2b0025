import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.factors.bucket_trees import BucketTree

def unfolded_size(tree: BucketTree, sizes: NDArray[np.int32]) -> tuple[float, float]:
    """How many products and edges `unfold` would write. `sizes` [variable] is read."""

def unfold(
    tree: BucketTree, sizes: NDArray[np.int32], entry_starts: NDArray[np.intp], nodes: NDArray[np.int32], first: int
) -> tuple[NDArray[np.int32], NDArray[np.intp], NDArray[np.int32], NDArray[np.intp]]:
    """The products of each [sum], the edges of each [product], the child at each [edge], and the [root] nodes.

    `sizes` [variable], `entry_starts` [factor + 1] and `nodes` [entry] are read.
    """
