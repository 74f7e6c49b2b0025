import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run
from prefcore._kernels.core.terms import Terms

class Chains:
    def __init__(
        self, terms: Terms, starts: NDArray[np.intp], elements: NDArray[np.int32], tiers: NDArray[np.int32]
    ) -> None:
        """`starts` [ballot + 1], `elements` [entry] and `tiers` [entry] are borrowed, and only read."""
    def advance(
        self,
        ranks: NDArray[np.int32],
        ballots: NDArray[np.intp],
        odds: NDArray[np.float64],
        clause_factors: NDArray[np.float64],
        seed: int,
        run: Run,
    ) -> None:
        """Sweep each chain once.

        ranks : [chain, element], read and written
        ballots : [chain], read; -1 is none
        odds, clause_factors : [element, element] and [clause], read
        """
    def surprises(
        self,
        ranks: NDArray[np.int32],
        ballots: NDArray[np.intp],
        odds: NDArray[np.float64],
        clause_factors: NDArray[np.float64],
        amounts: NDArray[np.float64],
        run: Run,
    ) -> NDArray[np.float64]: ...

def sum_ahead(
    ranks: NDArray[np.int32],
    amounts: NDArray[np.float64],
    first: NDArray[np.int32],
    second: NDArray[np.int32],
    run: Run,
) -> NDArray[np.float64]:
    """The total amount [pair] of the orderings that have first ahead of second.

    `ranks` [element, ordering], `amounts` [ordering], `first` [pair] and `second` [pair] are read.
    """
