import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run
from prefcore._kernels.core.terms import Terms

def improve_order(
    terms: Terms, start: NDArray[np.int32], shakes: int, seed: int, seconds: float, run: Run
) -> NDArray[np.int32]:
    """An order [rank] that pays no more than `start` [rank], which is read and satisfies the hard pairs."""
