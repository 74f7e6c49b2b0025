import numpy as np
from numpy.typing import NDArray

def overtakers(own: int, others: int) -> NDArray[np.float64]:
    """The chance [own, others + 1] that so many of the others are ahead of each of one's own."""
