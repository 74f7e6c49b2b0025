import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run

def count_wins(
    size: int,
    starts: NDArray[np.intp],
    elements: NDArray[np.int32],
    tiers: NDArray[np.int32],
    counts: NDArray[np.int64] | NDArray[np.float64],
    unranked_last: bool,
    run: Run,
) -> NDArray[np.int64] | NDArray[np.float64]: ...
