import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run

MODULUS: int
HEADER_WORDS: int
MAX_LIMBS: int

def fill(result: NDArray[np.uint64], wholes: NDArray[np.int64], doublings: NDArray[np.int64]) -> None:
    """`result` [ball, word] is written, and `wholes` [ball] and `doublings` [ball] are read."""

def multiply(result: NDArray[np.uint64], first: NDArray[np.uint64], second: NDArray[np.uint64], run: Run) -> None:
    """`result` [ball, word] is written, and `first` and `second`, of the same shape, are read."""

def accumulate(totals: NDArray[np.uint64], places: NDArray[np.intp], terms: NDArray[np.uint64], run: Run) -> None: ...
def power(result: NDArray[np.uint64], bases: NDArray[np.uint64], powers: NDArray[np.int64], run: Run) -> None:
    """`result` [ball, word] is written, and `bases` [ball, word] and `powers` [ball] are read."""

def running_products(result: NDArray[np.uint64], factors: NDArray[np.uint64], run: Run) -> None: ...
