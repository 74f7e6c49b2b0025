import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.magnitude import Magnitude
from prefcore._kernels.core.runs import Run
from prefcore._kernels.core.terms import Terms

MAX_SIZE: int

def memory_needed(size: int, keeps_all: bool) -> float: ...

class Subsets:
    def __init__(self, terms: Terms, followers: NDArray[np.uint64] | None = None) -> None:
        """`followers` [follower] has the set that each must come after. It is borrowed, and only read."""
    def total_weight(self, run: Run) -> Magnitude: ...
    def count_modulo(self, prime: int, run: Run) -> int: ...
