import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run
from prefcore._kernels.factors.sum_products import Passes

PADDING: int

def scale(
    features: NDArray[np.float64],
    targets: NDArray[np.float64],
    chances: NDArray[np.float64],
    tol: float,
    most: int,
    run: Run,
) -> tuple[int, NDArray[np.float64]]: ...
def scale_network(
    passes: Passes,
    probabilities: NDArray[np.float64],
    groundings: NDArray[np.float64],
    tol: float,
    stops_at_conditionals: bool,
    most: int,
    run: Run,
) -> tuple[int, NDArray[np.float64]]: ...
