from prefcore._kernels.magnitude import Magnitude
from prefcore._kernels.runs import Run
from prefcore._kernels.terms import Terms

MAX_SIZE: int

def memory_needed(size: int, wide: bool) -> float: ...
def total_weight(terms: Terms, run: Run) -> Magnitude: ...
