import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run

def number_spans(data: NDArray[np.uint8], starts: NDArray[np.intp], run: Run) -> NDArray[np.int32]: ...
def earlier_entries(size: int, starts: NDArray[np.intp], elements: NDArray[np.int32]) -> NDArray[np.intp]: ...
