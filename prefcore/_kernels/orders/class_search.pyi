import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run

class ClassSearch:
    def __init__(
        self,
        size: int,
        starts: NDArray[np.intp],
        first: NDArray[np.int32],
        second: NDArray[np.int32],
        penalty: NDArray[np.float64],
        most_steps: float,
    ) -> None: ...
    def advance(self, run: Run) -> NDArray[np.bool_] | None: ...
