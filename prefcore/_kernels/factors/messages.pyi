import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run
from prefcore._kernels.factors.networks import Network

class Messages:
    floor: float
    def __init__(self, network: Network, is_forest: bool = False) -> None: ...
    def forget(self) -> None: ...
    def observe(self, variables: NDArray[np.int32], values: NDArray[np.int32]) -> None: ...
    def sweep(self, damping: float, backwards: bool, run: Run) -> float: ...
    def beliefs(self, variables_only: bool = False) -> NDArray[np.float64]:
        """The probability of each [entry] of each factor, or only of the factors on one variable."""
