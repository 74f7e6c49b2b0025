import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run
from prefcore._kernels.factors.bucket_trees import BucketTree

def beliefs(
    tree: BucketTree,
    sizes: NDArray[np.int32],
    conditionals: NDArray[np.float64],
    starts: NDArray[np.intp],
    entry_starts: NDArray[np.intp],
    run: Run,
) -> NDArray[np.float64]:
    """The probability of each [entry of a factor].

    sizes : [variable], read
    conditionals : [entry of a bucket], read, and overwritten by the buckets' joint distributions
    starts, entry_starts : [bucket + 1] and [factor + 1], read
    """

def sample(
    tree: BucketTree,
    sizes: NDArray[np.int32],
    conditionals: NDArray[np.float64],
    starts: NDArray[np.intp],
    count: int,
    seed: int,
    run: Run,
) -> NDArray[np.int32]:
    """Values [variable, sample].

    `sizes` [variable], `conditionals` [entry of a bucket] and `starts` [bucket + 1] are read.
    """
