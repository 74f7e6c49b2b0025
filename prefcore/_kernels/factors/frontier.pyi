import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run
from prefcore._kernels.factors.messages import Messages

class Frontier:
    def __init__(self, messages: Messages, utilities: NDArray[np.float64], values: NDArray[np.int32]) -> None: ...
    def try_moves(
        self,
        moves: NDArray[np.int32],
        idle: NDArray[np.int32],
        spare: int,
        least_gain: float,
        threshold: float,
        is_full: bool,
        outcomes: NDArray[np.float64],
        run: Run,
    ) -> int: ...
