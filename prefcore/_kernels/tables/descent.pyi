import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run
from prefcore._kernels.tables.algebra import CountingTable

class Descent:
    def __init__(
        self,
        result: CountingTable,
        source: CountingTable,
        other: CountingTable | None,
        element: int,
        newcomer: int,
    ) -> None: ...
    def pass_down(
        self, chances: NDArray[np.float64], run: Run, found: NDArray[np.float64] | None = None
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The chances [entry] of the source's entries and of the other table's, which is empty but for a join.

        chances : [entry of the result], read
        found : [holds or fails, term], added to for the terms that the step applies
        """
    def joint(self, chances: NDArray[np.float64], block: int, run: Run) -> NDArray[np.float64]:
        """The chance [source entry, other entry] within one block of a join. `chances` [result entry] is read."""
    def draw(
        self, entries: NDArray[np.intp], by_entry: NDArray[np.intp], uniforms: NDArray[np.float64], run: Run
    ) -> NDArray[np.intp]:
        """An origin [5, sample] for each sample's entry. All three arrays are [sample], and are read."""
