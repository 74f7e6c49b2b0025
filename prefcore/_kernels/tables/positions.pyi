import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.tables.algebra import CountingTable

class TagReader:
    def __init__(self, plain: CountingTable, chances: NDArray[np.float64]) -> None: ...
    def read(
        self, tagged: CountingTable, tag: int, ranks: NDArray[np.float64] | None = None
    ) -> NDArray[np.float64]: ...
