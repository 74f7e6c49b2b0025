import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.magnitude import Magnitude
from prefcore._kernels.core.runs import Run
from prefcore._kernels.factors.bucket_trees import BucketTree

def total_weight(
    tree: BucketTree,
    sizes: NDArray[np.int32],
    patterns: NDArray[np.int32],
    pattern_starts: NDArray[np.intp],
    logs: NDArray[np.float64],
    log_starts: NDArray[np.intp],
    run: Run,
    conditionals: NDArray[np.float64] | None = None,
    conditional_starts: NDArray[np.intp] | None = None,
    maximises: bool = False,
) -> Magnitude:
    """The sum, over all values of the variables, of the product of the factors.

    sizes : [variable], read
    patterns, pattern_starts : [entry], and where each factor's begin; read
    logs, log_starts : the factors' logarithms, and [factor + 1]; read
    conditionals : [entry of a bucket], written
    conditional_starts : [bucket + 1], read
    """
