import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run

def undominated(
    logs: NDArray[np.float64], order: NDArray[np.intp], kinds: NDArray[np.int64], few: int, run: Run
) -> NDArray[np.intp]: ...
