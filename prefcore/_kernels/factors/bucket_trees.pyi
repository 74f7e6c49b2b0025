import numpy as np
from numpy.typing import NDArray

MAX_WIDTH: int

class BucketTree:
    width: int
    def __init__(self, starts: NDArray[np.intp], scopes: NDArray[np.int32], order: NDArray[np.int32]) -> None: ...
    def entries(self, sizes: NDArray[np.int32]) -> NDArray[np.float64]: ...
    def widths(self) -> NDArray[np.intp]: ...
