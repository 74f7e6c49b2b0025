from prefcore._base.arrays import Indices
from prefcore._kernels.core.runs import Run
from prefcore._kernels.factors.nogoods import Nogoods

class Annealer:
    best: Indices
    best_cost: float
    work: int
    def __init__(self, nogoods: Nogoods, seed: int, run: Run) -> None: ...
    def forget(self) -> None: ...
    def anneal(
        self, start: Indices, hot: float, cold: float, hardness: float, sweeps: int, enough: float, run: Run
    ) -> None: ...
