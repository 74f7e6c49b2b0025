from collections.abc import Sequence

from prefcore._kernels.core.magnitude import Magnitude
from prefcore._kernels.core.runs import Run
from prefcore._kernels.down_sets.lattices import Lattice

PRIMES_A_PASS: int
MAX_PRIME_BITS: int

class DownSetSums:
    is_wide: bool
    def __init__(self, lattice: Lattice, is_wide: bool, share: float, run: Run) -> None: ...
    def total_weight(self) -> Magnitude: ...

def total_weight(lattice: Lattice, may_underflow: bool, run: Run) -> Magnitude: ...
def count_remainders(lattice: Lattice, primes: Sequence[int], run: Run) -> list[int]: ...
