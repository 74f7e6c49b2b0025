import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run

def strong_components(
    size: int, tails: NDArray[np.int32], heads: NDArray[np.int32]
) -> tuple[int, NDArray[np.int32]]: ...
def short_cycles(
    size: int,
    tails: NDArray[np.int32],
    heads: NDArray[np.int32],
    lengths: NDArray[np.float64],
    uses: int,
    run: Run,
) -> tuple[NDArray[np.int32], NDArray[np.int32]]: ...
