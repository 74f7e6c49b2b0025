import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.terms import Terms

MAX_SIZE: int

class Poset:
    elements: NDArray[np.int32]
    above: NDArray[np.uint64]
    is_soft: bool
    def __init__(self, terms: Terms, closure: NDArray[np.uint64], reverse: bool, has_followers: bool) -> None: ...
