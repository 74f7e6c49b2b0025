from prefcore._kernels.core.runs import Run
from prefcore._kernels.samplers.landscapes import Landscape

def walk(landscape: Landscape, walks: int, seed: int, run: Run) -> tuple[int, int]: ...
