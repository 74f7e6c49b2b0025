from prefcore._kernels.bit_graphs import BitGraph
from prefcore._kernels.magnitude import Magnitude
from prefcore._kernels.runs import Run
from prefcore._kernels.terms import Terms

def needs_wide_cells(terms: Terms) -> bool: ...
def total_weight(graph: BitGraph, expected_sets: float, run: Run) -> Magnitude: ...
