from prefcore._kernels.core.runs import Run
from prefcore._kernels.down_sets.diagrams import Diagram
from prefcore._kernels.down_sets.posets import Poset

class Lattice:
    def __init__(self, poset: Poset, diagram: Diagram, run: Run) -> None: ...
