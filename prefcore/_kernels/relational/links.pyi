import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run

class Links:
    @property
    def work(self) -> float: ...
    def __init__(
        self,
        classes: NDArray[np.int32],
        needs: NDArray[np.int32],
        open_kinds: int,
        kinds_after: NDArray[np.int32],
        needs_after: NDArray[np.int32],
        is_met: NDArray[np.uint8],
        weights: NDArray[np.uint64],
        outcomes: NDArray[np.int32],
    ) -> None: ...
    def settle(
        self,
        keys: NDArray[np.int32],
        weights: NDArray[np.uint64],
        limits: NDArray[np.int32],
        reciprocals: NDArray[np.uint64],
        is_dry: bool,
        most_work: float,
        run: Run,
    ) -> tuple[NDArray[np.int32], NDArray[np.uint64]] | None:
        """The keys and weights of the states that have no open kind, or None if that is too much work.

        `keys` [state, kind + total], `weights` [state, word], `limits` [total] and `reciprocals` [number, word] are
        read.
        """
