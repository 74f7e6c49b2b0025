import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.graphs.bit_graphs import BitGraph

def estimate_visits(graph: BitGraph, closure: NDArray[np.uint64], beam: int) -> tuple[float, float]:
    """How many sets and moves the sparse recursion will visit. `closure` [element, word] is read."""
