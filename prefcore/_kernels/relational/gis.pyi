import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run

PADDING: int

def scale(
    features: NDArray[np.float64],
    targets: NDArray[np.float64],
    chances: NDArray[np.float64],
    tol: float,
    most: int,
    run: Run,
) -> tuple[int, NDArray[np.float64]]: ...
