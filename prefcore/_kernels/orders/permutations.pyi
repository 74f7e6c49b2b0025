import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.magnitude import Magnitude
from prefcore._kernels.core.runs import Run
from prefcore._kernels.core.terms import Terms

MAX_SIZE: int

class Permutations:
    def __init__(self, terms: Terms) -> None: ...
    def total_weight(self, run: Run) -> Magnitude: ...
    def move_chances(self, run: Run) -> NDArray[np.float64]:
        """The chance [element, set] that exactly the set follows the element."""
    def sample(self, uniforms: NDArray[np.float64], run: Run) -> NDArray[np.int32]:
        """Orderings [sample, rank], from `uniforms` [sample, rank], which is read."""
