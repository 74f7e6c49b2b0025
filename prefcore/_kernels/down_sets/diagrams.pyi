import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run

MAX_ENTRIES: float

class TooManyDownSets(Exception): ...

class Diagram:
    node_count: int
    entries: int
    blocks: float
    def __init__(self, above: NDArray[np.uint64], max_entries: float, max_nodes: float, run: Run) -> None: ...
