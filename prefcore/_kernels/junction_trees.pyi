import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.bucket_trees import BucketTree
from prefcore._kernels.runs import Run

def beliefs(
    tree: BucketTree,
    sizes: NDArray[np.int32],
    conditionals: NDArray[np.float64],
    starts: NDArray[np.intp],
    cell_starts: NDArray[np.intp],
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
