import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Offsets, Reals
from prefcore._kernels.core.runs import Run
from prefcore._kernels.factors.networks import Network

class Rewriter:
    def __init__(
        self, network: Network, owners: Indices, map_starts: Offsets, maps: Indices, sizes: Indices
    ) -> None: ...
    def rewrite(
        self, is_watched: NDArray[np.uint8], stays_gate: NDArray[np.uint8], run: Run
    ) -> tuple[Offsets, Indices, Offsets, Reals, Reals, Offsets, Offsets]: ...
