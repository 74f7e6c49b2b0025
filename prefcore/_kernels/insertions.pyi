import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.runs import Run

def orders_from_jumps(jumps: NDArray[np.int32], run: Run) -> NDArray[np.int32]: ...
def count_inversions(order: NDArray[np.int32]) -> int: ...
def rank_probabilities(
    power: NDArray[np.float64], sums: NDArray[np.float64], run: Run
) -> NDArray[np.float64]: ...
