import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run

LANE_COUNT: int

class GroundTables:
    def __init__(
        self,
        sizes: NDArray[np.int32],
        starts: NDArray[np.intp],
        variables: NDArray[np.int32],
        pattern_starts: NDArray[np.intp],
        patterns: NDArray[np.int32],
        firsts: NDArray[np.int32],
        gates: int,
        features: NDArray[np.int32],
        is_forbidden: NDArray[np.uint8],
        feature_count: int,
    ) -> None: ...
    def count(self, states: NDArray[np.int32], run: Run) -> NDArray[np.int32]: ...
