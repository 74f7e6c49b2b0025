import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run

class Likelihood:
    def __init__(
        self,
        size: int,
        sides: NDArray[np.int32],
        kinds: NDArray[np.int32],
        match_weights: NDArray[np.float64],
        tier_starts: NDArray[np.intp],
        starts: NDArray[np.intp],
        elements: NDArray[np.int32],
        race_weights: NDArray[np.float64],
        run: Run,
    ) -> None: ...
    def logs(self, state: NDArray[np.float64]) -> NDArray[np.float64]: ...
    def slopes(self, state: NDArray[np.float64]) -> NDArray[np.float64]:
        """The gradient [element, lane] in the strengths. `state` [row, lane] is read."""
    def each(self, samples: NDArray[np.float64]) -> list[NDArray[np.float64]]: ...
