"""The types of array that the kernels take."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Reals: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int32]  # of elements, variables or values
Offsets: TypeAlias = NDArray[np.intp]  # into another array, which may be longer than 32 bits count
Mask: TypeAlias = NDArray[np.bool_]
