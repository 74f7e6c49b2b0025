from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

class Rule(IntEnum):
    FEWEST_STATEMENTS = ...
    MIN_DEGREE = ...
    MIN_FILL = ...

def greedy_order(
    starts: NDArray[np.intp], neighbours: NDArray[np.int32], rule: Rule, max_degree: int, seed: int = 0
) -> NDArray[np.int32] | None:
    """An elimination order [turn] by `rule`, or None if every vertex that is left is above `max_degree`.

    `starts` [vertex + 1] and `neighbours` [arc] are read.
    """

def breadth_first_order(starts: NDArray[np.intp], neighbours: NDArray[np.int32]) -> NDArray[np.int32]:
    """The vertices [turn], in layers. `starts` [vertex + 1] and `neighbours` [arc] are read."""
