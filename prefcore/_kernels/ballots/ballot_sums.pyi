import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run

MAX_BITS: int

def weigh_ballots(
    penalties: NDArray[np.float64],
    starts: NDArray[np.intp],
    elements: NDArray[np.int32],
    tiers: NDArray[np.int32],
    counts: NDArray[np.float64] | None,
    most_free: int,
    most_entries: int,
    run: Run,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The log totals [ballot], and how often one element is expected ahead of another [element, element].

    `penalties` [element, element], `starts` [ballot + 1], `elements` [entry], `tiers` [entry] and `counts` [ballot]
    are read.
    """
