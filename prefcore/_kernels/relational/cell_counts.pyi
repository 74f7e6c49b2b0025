import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run

class LogFactorials:
    def __init__(self, most: int) -> None: ...

class Counts:
    def __init__(
        self,
        sizes: NDArray[np.int64],
        starts: NDArray[np.intp],
        unary: NDArray[np.float64],
        pairs: NDArray[np.float64],
        member_starts: NDArray[np.intp],
        member_unary: NDArray[np.float64],
        member_pairs: NDArray[np.float64],
        factorials: LogFactorials,
    ) -> None: ...
    def scout(self, run: Run) -> float: ...
    def total(self, part: int, parts: int, floor: float, run: Run) -> tuple[float, float]: ...
    def states(self, high: float, low: float, run: Run) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
