import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run
from prefcore._kernels.graphs.bit_graphs import BitGraph

class SparseChain:
    def __init__(self, graph: BitGraph, expected_sets: float, run: Run) -> None: ...
    def sample_times(self, uniforms: NDArray[np.float64], waits: NDArray[np.float64], run: Run) -> NDArray[np.float64]:
        """Times [sample, element], from `uniforms` and `waits`, which have the same shape and are read."""
