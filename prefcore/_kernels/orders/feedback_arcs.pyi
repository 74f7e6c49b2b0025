import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run

def strong_components(size: int, tails: NDArray[np.int32], heads: NDArray[np.int32]) -> tuple[int, NDArray[np.int32]]:
    """Their number, and the labels [vertex]. `tails` and `heads` are [arc], and are read."""

def short_cycles(
    size: int,
    tails: NDArray[np.int32],
    heads: NDArray[np.int32],
    lengths: NDArray[np.float64],
    uses: int,
    run: Run,
) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Cycles of length below 1, as starts [cycle + 1] and arcs [member].

    `tails`, `heads` and `lengths` are [arc], and are read.
    """
