import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run
from prefcore._kernels.samplers.landscapes import Landscape

CHAINS: int

class Sampler:
    def __init__(self, landscape: Landscape, stride: int, seed: int, run: Run) -> None: ...
    def anneal(
        self, state: NDArray[np.float64], levels: NDArray[np.float64], sweeps: NDArray[np.intp]
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Returns the log importance weights [lane], and the costs [level, soft or hard, lane].

        state : [element, lane], read and written
        levels : [level, soft or hard], read
        sweeps : [level - 1], read
        """
    def temper(
        self, states: NDArray[np.float64], levels: NDArray[np.float64], steps: int
    ) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
        """Returns the last rung's ranks [step, element, lane] and costs [step, soft or hard, lane].

        states : [rung, element, lane], read and written
        levels : [rung, soft or hard], read
        """

def count_ranks(ranks: NDArray[np.int32], counts: NDArray[np.int32]) -> None:
    """Add `ranks` [step, element, lane], which is read, to `counts` [element, rank, lane]."""

def count_ahead(ranks: NDArray[np.int32], counts: NDArray[np.int32], run: Run) -> None:
    """Add `ranks` [step, element, lane], which is read, to `counts` [earlier element, later element, lane]."""
