from prefcore._kernels.landscapes import Landscape
from prefcore._kernels.runs import Run

def walk(landscape: Landscape, walks: int, seed: int, run: Run) -> tuple[int, int]: ...
