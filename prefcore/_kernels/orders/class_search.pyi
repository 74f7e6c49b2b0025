import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run

class ClassSearch:
    def __init__(
        self,
        size: int,
        starts: NDArray[np.intp],
        first: NDArray[np.int32],
        second: NDArray[np.int32],
        penalty: NDArray[np.float64],
        most_steps: float,
    ) -> None:
        """Stretch 0 of the pairs always holds, 2t + 1 where term t is kept, and 2t + 2 where it is broken.

        `starts` [stretch + 1], `first` [pair], `second` [pair] and `penalty` [term] are borrowed, and only read.
        """
    def advance(self, run: Run) -> NDArray[np.bool_] | None:
        """Which [term] the next class breaks, or None at the end."""
