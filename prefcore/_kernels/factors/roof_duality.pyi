from prefcore._base.arrays import Mask
from prefcore._kernels.core.runs import Run
from prefcore._kernels.factors.nogoods import Nogoods

def persistent_slots(nogoods: Nogoods, run: Run) -> Mask:
    """Which [slot] hold in every best world."""
