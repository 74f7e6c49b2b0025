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
) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.float64], Magnitude]:
    """Add the statements ahead > behind to some terms, and leave one pair for any two elements.

    `ahead`, `behind` and `weight` are [statement], and are read. Returns first, second and penalty, each [pair], and
    the factor that all orderings share.
    """

def label_components(terms: Terms) -> tuple[int, NDArray[np.int32]]:
    """The number of connected components, and the labels [element]."""

def adjacency(terms: Terms) -> tuple[NDArray[np.intp], NDArray[np.int32]]:
    """The starts [element + 1] and neighbours [arc] of the graph that joins the elements of each term."""

def spanning_forest(terms: Terms, offered: NDArray[np.intp], largest: int) -> NDArray[np.bool_]:
    """Which [pair] are taken, when those in `offered` [turn], which is read, are tried in turn."""
