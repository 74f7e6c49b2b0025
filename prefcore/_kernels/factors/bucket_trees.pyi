import numpy as np
from numpy.typing import NDArray

MAX_WIDTH: int

class BucketTree:
    width: int
    def __init__(self, starts: NDArray[np.intp], scopes: NDArray[np.int32], order: NDArray[np.int32]) -> None:
        """`starts` [factor + 1], `scopes` [member] and `order` [turn] are read."""
    def entries(self, sizes: NDArray[np.int32]) -> NDArray[np.float64]:
        """How many joint values each [bucket] has. `sizes` [variable] is read."""
    def widths(self) -> NDArray[np.intp]:
        """How many variables the message of each [bucket] is on."""
