from array import array

import numpy as np
from numpy.typing import NDArray

class Terms:
    soft_total: float
    hard_pairs: int
    def __init__(
        self, size: int, first: NDArray[np.int32], second: NDArray[np.int32], penalty: NDArray[np.float64]
    ) -> None: ...
    def set_clauses(
        self,
        tests: array[int],
        test_start: array[int],
        scope: array[int],
        scope_start: array[int],
        penalty: array[float],
    ) -> None: ...
