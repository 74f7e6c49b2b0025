import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Reals
from prefcore._kernels.core.runs import Run

class Trace:
    entries: int
    def evaluate(self, is_forbidden: NDArray[np.uint8] | None, maximises: bool, run: Run) -> tuple[float, Reals]: ...
    def beliefs(self, shares: Reals, run: Run) -> Reals: ...
    def sample(self, shares: Reals, variable_of: Indices, count: int, seed: int, run: Run) -> Indices: ...
