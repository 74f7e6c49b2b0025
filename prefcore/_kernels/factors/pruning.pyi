import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run
from prefcore._kernels.factors.networks import Network

def propagate(network: Network, has_zeros: NDArray[np.uint8], is_possible: NDArray[np.uint8], run: Run) -> bool: ...
def drop_dominated(network: Network, is_possible: NDArray[np.uint8], run: Run) -> None: ...
