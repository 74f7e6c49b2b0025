import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run
from prefcore._kernels.subsets.sparse_chains import SparseChain

def rank_probabilities(states: SparseChain, run: Run) -> NDArray[np.float64]: ...
def pair_probabilities(states: SparseChain, run: Run) -> NDArray[np.float64]: ...
