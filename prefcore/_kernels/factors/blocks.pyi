import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.factors.networks import Network

class Blocks:
    link_reads: float
    table_reads: float
    best_total: float
    def __init__(self, network: Network, labels: NDArray[np.int32], count: int) -> None:
        """`labels` [variable that no gate defines] gives the blocks, and is read."""

class Move:
    following: Move | None
