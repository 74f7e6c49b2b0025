from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.core.runs import Run
from prefcore._kernels.core.terms import Terms

MAX_WIDTH: int

class Action(IntEnum):
    START = ...
    INTRODUCE = ...
    ELIMINATE = ...
    JOIN = ...
    HANG = ...

class Schedule:
    seconds: float
    memory: float
    largest_table: float
    width: int
    def listing(self) -> list[tuple[int, int, int, int, float]]: ...

class Scheduler:
    def __init__(
        self,
        terms: Terms,
        starts: NDArray[np.intp],
        neighbours: NDArray[np.int32],
        closure: NDArray[np.uint64] | None,
        memory_limit: float,
    ) -> None:
        """`starts` [element + 1], `neighbours` [arc] and `closure` [element, word] are borrowed, and only read."""
    def score(self, order: NDArray[np.int32]) -> float:
        """The price of `order` [turn], which is read. It is infinite past MAX_WIDTH."""
    def schedule(self, order: NDArray[np.int32]) -> Schedule:
        """The steps for `order` [turn], which is read and has a finite score."""
    def anneal(self, order: NDArray[np.int32], moves: int, seed: int, run: Run) -> NDArray[np.int32]:
        """The best order [turn] that annealing meets, from `order` [turn], which is read."""
