import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run

def spread(
    keys: NDArray[np.int32],
    weights: NDArray[np.uint64],
    bases: NDArray[np.uint64],
    fewest: NDArray[np.int64],
    most: NDArray[np.int64],
    factors: NDArray[np.uint64],
    step: NDArray[np.int32],
    run: Run,
) -> tuple[NDArray[np.int32], NDArray[np.uint64]]: ...
