import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run
from prefcore._kernels.factors.blocks import Blocks, Move

class Sampler:
    def __init__(self, blocks: Blocks, seed: int, run: Run, moves: Move | None = None) -> None: ...
    def anneal(
        self, state: NDArray[np.int32], levels: NDArray[np.float64], sweeps: NDArray[np.intp]
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Returns the log importance weights [lane], and the costs [level, soft or hard, lane].

        state : [variable, lane], read and written
        levels : [level, soft or hard], read
        sweeps : [level - 1], read
        """
    def temper(
        self, states: NDArray[np.int32], levels: NDArray[np.float64], steps: int
    ) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
        """Returns the last rung's values [step, variable, lane] and costs [step, soft or hard, lane].

        states : [rung, variable, lane], read and written
        levels : [rung, soft or hard], read
        """
