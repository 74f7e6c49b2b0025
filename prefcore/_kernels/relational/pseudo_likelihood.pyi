import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run

def evaluate(
    atoms: NDArray[np.float64],
    value_starts: NDArray[np.intp],
    change_starts: NDArray[np.intp],
    features: NDArray[np.int32],
    changes: NDArray[np.float64],
    weights: NDArray[np.float64],
    run: Run,
) -> tuple[float, NDArray[np.float64], NDArray[np.float64]]: ...
