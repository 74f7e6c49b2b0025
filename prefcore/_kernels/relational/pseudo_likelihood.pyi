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

def evaluate(
    atoms: NDArray[np.float64],
    value_starts: NDArray[np.intp],
    change_starts: NDArray[np.intp],
    features: NDArray[np.int32],
    changes: NDArray[np.float64],
    weights: NDArray[np.float64],
    run: Run,
) -> tuple[float, NDArray[np.float64], NDArray[np.float64]]: ...
