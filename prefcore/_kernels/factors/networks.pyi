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
    ) -> None: ...
    def label_components(self, is_linking: NDArray[np.uint8]) -> NDArray[np.int32]: ...
    def adjacency(self) -> tuple[NDArray[np.intp], NDArray[np.int32]]: ...

def label_pieces(size: int, links: NDArray[np.int32]) -> NDArray[np.int32]: ...
