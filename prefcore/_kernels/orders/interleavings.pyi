import numpy as np
from numpy.typing import NDArray

def overtakers(own: int, others: int) -> NDArray[np.float64]: ...
