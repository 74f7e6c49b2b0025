import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Offsets, Reals
from prefcore._kernels.core.runs import Run
from prefcore._kernels.factors.networks import Network

class Nogoods:
    starts: Offsets
    literals: Indices
    costs: Reals
    entries: Offsets
    slot_costs: Reals
    variable_of: Indices
    log_top: float
    first_of_gates: int
    def __init__(self, network: Network, is_tracked: NDArray[np.uint8] | None, run: Run) -> None: ...
