import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run

def split_rows(
    text: bytes,
    separator: int,
    slots: NDArray[np.int32],
    codes: NDArray[np.int32],
    lines: NDArray[np.int32],
    widths: NDArray[np.int32],
    is_comment: NDArray[np.uint8],
    run: Run,
) -> tuple[int, NDArray[np.intp], int]: ...
