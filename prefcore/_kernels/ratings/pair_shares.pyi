import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run

def shares_ahead(ranks: NDArray[np.int32], run: Run) -> NDArray[np.float64]: ...
