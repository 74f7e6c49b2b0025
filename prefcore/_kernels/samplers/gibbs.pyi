import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run
from prefcore._kernels.samplers.landscapes import Landscape

CHAINS: int

class Sampler:
    def __init__(self, landscape: Landscape, stride: int, seed: int, run: Run) -> None: ...
    def anneal(
        self, state: NDArray[np.float64], levels: NDArray[np.float64], sweeps: NDArray[np.intp]
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
    def temper(
        self, states: NDArray[np.float64], levels: NDArray[np.float64], steps: int
    ) -> tuple[NDArray[np.int32], NDArray[np.float64]]: ...

def count_ranks(ranks: NDArray[np.int32], counts: NDArray[np.int32]) -> None: ...
def count_ahead(ranks: NDArray[np.int32], counts: NDArray[np.int32], run: Run) -> None: ...
