import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run
from prefcore._kernels.tables.algebra import CountingTable

class Descent:
    def __init__(
        self,
        result: CountingTable,
        source: CountingTable,
        other: CountingTable | None,
        element: int,
        newcomer: int,
    ) -> None: ...
    def pass_down(
        self, chances: NDArray[np.float64], run: Run, found: NDArray[np.float64] | None = None
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
    def joint(self, chances: NDArray[np.float64], block: int, run: Run) -> NDArray[np.float64]: ...
    def draw(
        self, entries: NDArray[np.intp], by_entry: NDArray[np.intp], uniforms: NDArray[np.float64], run: Run
    ) -> NDArray[np.intp]: ...
