from array import array

import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.magnitude import Magnitude
from prefcore._kernels.core.terms import Terms

def merge_pairs(
    terms: Terms,
    ahead: NDArray[np.int32] | array[int],
    behind: NDArray[np.int32] | array[int],
    weight: NDArray[np.float64] | array[float],
) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.float64], Magnitude]: ...
def label_components(terms: Terms) -> tuple[int, NDArray[np.int32]]: ...
def adjacency(terms: Terms) -> tuple[NDArray[np.intp], NDArray[np.int32]]: ...
def spanning_forest(terms: Terms, offered: NDArray[np.intp], largest: int) -> NDArray[np.bool_]: ...
