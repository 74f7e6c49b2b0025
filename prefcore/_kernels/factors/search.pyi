from prefcore._kernels.core.runs import Run
from prefcore._kernels.factors.nogoods import Nogoods
from prefcore._kernels.factors.traces import Trace

class Search:
    trace: Trace
    work: int
    memory: float
    fraction_done: float
    def __init__(self, nogoods: Nogoods, run: Run) -> None: ...
    def advance(self, most_work: float, run: Run) -> bool: ...
