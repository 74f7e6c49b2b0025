import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.magnitude import Magnitude
from prefcore._kernels.terms import Terms

def merge_pairs(
    size: int, first: NDArray[np.int32], second: NDArray[np.int32], penalty: NDArray[np.float64]
) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.float64], Magnitude]: ...
def label_components(terms: Terms) -> tuple[int, NDArray[np.int32]]: ...
def adjacency(terms: Terms) -> tuple[NDArray[np.intp], NDArray[np.int32]]: ...
