import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Offsets
from prefcore._kernels.core.runs import Run
from prefcore._kernels.factors.networks import Network

def find_dependents(
    network: Network, has_zeros: NDArray[np.uint8], may_widen: bool, run: Run
) -> tuple[Indices, Offsets, Indices]: ...
