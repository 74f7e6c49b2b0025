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
        tests: NDArray[np.int32],
        test_start: NDArray[np.int32],
        scope: NDArray[np.int32],
        scope_start: NDArray[np.int32],
        penalty: NDArray[np.float64],
    ) -> None: ...
