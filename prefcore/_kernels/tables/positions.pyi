import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.tables.algebra import CountingTable

class TagReader:
    def __init__(self, plain: CountingTable, chances: NDArray[np.float64]) -> None:
        """`chances` [entry of `plain`] is borrowed, and only read."""
    def read(self, tagged: CountingTable, tag: int, ranks: NDArray[np.float64] | None = None) -> NDArray[np.float64]:
        """The chance [ahead or behind, kept element] of each side for the tag.

        `ranks` [entry, absorbed], if given, starts as zeros and is written.
        """
