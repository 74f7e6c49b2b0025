from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run
from prefcore._kernels.core.terms import Terms
from prefcore._kernels.ratings.likelihood import Likelihood

MAX_MODES: int
LARGEST_SPREAD: int
LARGEST_BAND: int

_Course: TypeAlias = tuple[NDArray[np.float64], NDArray[np.float64], float, int]

class Chains:
    def __init__(
        self,
        likelihood: Likelihood,
        statements: Terms,
        group_of: NDArray[np.int32],
        learns_spread: bool,
        seed: int,
        run: Run,
    ) -> None: ...
    def log_density(self, state: NDArray[np.float64]) -> NDArray[np.float64]: ...
    def advance(
        self,
        state: NDArray[np.float64],
        joint: _Course,
        unnamed: _Course,
        root: NDArray[np.float64],
        proposals: int,
        singles: NDArray[np.int32],
        draws: int,
        stride: int,
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
