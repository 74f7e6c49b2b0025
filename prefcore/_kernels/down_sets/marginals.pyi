import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run
from prefcore._kernels.down_sets.sums import DownSetSums

def part_count(entries: float, size: int) -> int: ...
def marginals(table: DownSetSums, run: Run) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
