from array import array

import numpy as np
from numpy.typing import NDArray

class Terms:
    soft_total: float
    hard_pairs: int
    def __init__(
        self, size: int, first: NDArray[np.int32], second: NDArray[np.int32], penalty: NDArray[np.float64]
    ) -> None:
        """Pair i asks that first[i] precede second[i], or else pays penalty[i], which is infinite if it is hard.

        All three are [pair]. They are borrowed, and only read.
        """
    def set_clauses(
        self,
        tests: array[int],
        test_start: array[int],
        scope: array[int],
        scope_start: array[int],
        penalty: array[float],
    ) -> None:
        """Add the terms that are branching programs. All arrays are borrowed, and only read.

        tests : [4 * test], each test's first, second, yes and no, as in terms.pxd
        test_start : where each clause's tests begin, by clause
        scope, scope_start : [member] and [clause + 1], the elements that each clause names
        penalty : [clause]
        """
