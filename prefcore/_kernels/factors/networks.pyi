import numpy as np
from numpy.typing import NDArray

class Network:
    def __init__(
        self,
        sizes: NDArray[np.int32],
        starts: NDArray[np.intp],
        variables: NDArray[np.int32],
        entry_starts: NDArray[np.intp],
        logs: NDArray[np.float64],
        gates: int,
    ) -> None:
        """All arrays are borrowed, and only read.

        sizes : [variable]
        starts, variables : [factor + 1] and [member], the factors' scopes
        entry_starts, logs : [factor + 1] and [entry], their tables
        """
    def label_components(self, is_linking: NDArray[np.uint8]) -> NDArray[np.int32]:
        """The lowest variable that each [variable] is connected to. `is_linking` [factor] is read."""
    def adjacency(self) -> tuple[NDArray[np.intp], NDArray[np.int32]]:
        """The starts [variable + 1] and neighbours [arc] of the graph that joins the variables of each factor."""

def label_pieces(size: int, links: NDArray[np.int32]) -> NDArray[np.int32]: ...
