import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run
from prefcore._kernels.relational.ground_tables import GroundTables

class Changes:
    locked: int
    def add(self, ground: GroundTables, world: NDArray[np.int32], run: Run) -> None: ...
    def arrays(
        self,
    ) -> tuple[NDArray[np.float64], NDArray[np.intp], NDArray[np.intp], NDArray[np.int32], NDArray[np.float64]]: ...
