from prefcore._base.arrays import Indices, Offsets
from prefcore._kernels.core.runs import Run

def cover_edges(starts: Offsets, neighbours: Indices, run: Run) -> tuple[Offsets, Indices]: ...
