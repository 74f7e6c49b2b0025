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
) -> NDArray[np.float64]: ...
def sample(
    tree: BucketTree,
    sizes: NDArray[np.int32],
    conditionals: NDArray[np.float64],
    starts: NDArray[np.intp],
    count: int,
    seed: int,
    run: Run,
) -> NDArray[np.int32]: ...
