"""What the planner needs from an engine."""

import math

from prefcore._kernels.magnitude import Magnitude
from prefcore._kernels.runs import Run
from prefcore.orderings.problem import Problem

CALL_SECONDS = 1e-5


class Engine:
    """One method's offer for one connected problem. A subclass prices itself when it is made."""

    method: str
    variant = ""
    seconds = math.inf  # on one nominal core, so that no plan depends on the machine or the threads
    memory = math.inf
    width: int | None = None
    largest_table: float | None = None
    obstacle = ""  # why there is no price

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def total_weight(self, run: Run) -> Magnitude:
        """The sum over all orderings, without the problem's scale."""
        raise NotImplementedError
