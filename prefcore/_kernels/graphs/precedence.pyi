import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.terms import Terms

class Precedence:
    acyclic: bool
    def __init__(self, terms: Terms) -> None: ...
    def cycle(self) -> list[int]: ...
    def close(self) -> tuple[NDArray[np.uint64], NDArray[np.int8]]:
        """The closure [element, word], as bits, and the verdicts [pair]: 1 implied by others, -1 ruled out, 0 open."""
    def label_stages(self) -> tuple[int, NDArray[np.int32]]:
        """The number of stages that must follow one another, and the stages [element]."""
    def sorted_elements(self) -> NDArray[np.int32]:
        """One order [rank] that satisfies the hard pairs, which must have no cycle."""
