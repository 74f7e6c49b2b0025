from typing import Any

import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run

class Passes:
    def __init__(self, network: Any) -> None: ...
    def run(self, weights: NDArray[np.float64], run: Run) -> tuple[float, NDArray[np.float64]]:
        """Log Z and the expected counts [input, mantissa or exponent]. `weights` [input] is read."""
    def slopes(self, directions: NDArray[np.float64], run: Run) -> NDArray[np.float64]:
        """The slopes [input, direction] of the counts' logarithms. `directions` [input, direction] is read."""
    def maxima(
        self, weights: NDArray[np.float64], has_constants: bool = False
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The greatest logarithm of each [node] and of each [product]. `weights` [input] is read."""
    def occurrences(self, shares: NDArray[np.float64]) -> NDArray[np.float64]:
        """How often each [node] occurs. `shares` [product] is read."""
    def reached(self, is_allowed: NDArray[np.uint8]) -> NDArray[np.bool_]:
        """Which [product] some world has. `is_allowed` [product] is read."""
