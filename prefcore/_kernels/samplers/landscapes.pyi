import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.terms import Terms

def is_dense(size: int, links: int, clauses: int) -> bool: ...

class Landscape:
    def __init__(self, terms: Terms, is_fixed: NDArray[np.uint8]) -> None:
        """`is_fixed` [pair] is borrowed, and only read."""
