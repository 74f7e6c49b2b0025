import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run

def power(
    result: NDArray[np.uint64],
    base: NDArray[np.uint64],
    exponents: NDArray[np.int64],
    powers: NDArray[np.int64],
    reciprocals: NDArray[np.uint64],
    run: Run,
) -> None: ...
def multiply(
    result: NDArray[np.uint64],
    first: NDArray[np.uint64],
    second: NDArray[np.uint64],
    is_wanted: NDArray[np.uint8],
    powers: NDArray[np.int64],
    run: Run,
) -> None:
    """Write the wanted terms of each row's product into `result` [row, term, word], which starts as zeros.

    `first` and `second` [row, term, word], `is_wanted` [row, term] and `powers` [term, variable] are read.
    """
