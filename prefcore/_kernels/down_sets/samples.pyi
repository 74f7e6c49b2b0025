import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run
from prefcore._kernels.down_sets.sums import DownSetSums

def sample_times(
    table: DownSetSums, uniforms: NDArray[np.float64], waits: NDArray[np.float64], run: Run
) -> NDArray[np.float64]: ...
