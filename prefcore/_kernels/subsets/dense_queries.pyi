import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.magnitude import Magnitude
from prefcore._kernels.core.runs import Run
from prefcore._kernels.core.terms import Terms

class DenseDistribution:
    def __init__(self, terms: Terms, run: Run) -> None: ...
    def total_weight(self) -> Magnitude: ...
    def marginals(self, run: Run) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
    def sample(self, uniforms: NDArray[np.float64], run: Run) -> NDArray[np.int32]:
        """Orderings [sample, rank], from `uniforms` [sample, element], which is read."""

def best_order(terms: Terms, run: Run) -> NDArray[np.int32]:
    """An ordering [rank] of greatest weight."""
