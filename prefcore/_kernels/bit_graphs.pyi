import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.terms import Terms

MAX_SIZE: int

class BitGraph:
    reverse: bool
    def __init__(self, terms: Terms, reverse: bool) -> None: ...
    def estimate_visits(self, closure: NDArray[np.uint64], beam: int) -> tuple[float, float]: ...
