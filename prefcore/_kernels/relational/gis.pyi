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
) -> tuple[int, NDArray[np.float64]]:
    """The steps taken, or -1, and the log factors [feature].

    features, targets : [row, class] and [feature], read
    chances : [class], read and written
    """

def scale_network(
    passes: Passes,
    probabilities: NDArray[np.float64],
    groundings: NDArray[np.float64],
    tol: float,
    stops_at_conditionals: bool,
    most: int,
    run: Run,
) -> tuple[int, NDArray[np.float64]]:
    """The steps taken, or -1, and the weights [condition]. Both arrays are [condition], and are read."""
