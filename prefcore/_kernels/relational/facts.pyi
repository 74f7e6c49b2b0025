from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

FUNCTION_VALUE: int

def scan(
    text: str, most_facts: int, most_arguments: int, check_room: Callable[[int], None]
) -> tuple[
    list[str],
    NDArray[np.int32],
    NDArray[np.int8],
    NDArray[np.int32],
    NDArray[np.int32],
    NDArray[np.int32],
    list[tuple[str, str, int]],
    int,
]: ...
