"""Logarithms of totals, added without rounding.

log Z can be 1e15 while a probability needs its difference from another to 1e-9. Its large part is a few logs, each
times a whole number of groundings, and as fractions those cancel exactly.
"""

import math
from fractions import Fraction

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._kernels.relational.double_pairs import log_of


class LogSum:
    def __init__(self) -> None:
        self._total = Fraction(0)
        self.is_zero = False  # of the total itself

    def add(self, log: float, times: int | float | Fraction = 1) -> "LogSum":
        if times and log == -math.inf:
            self.is_zero = True
        elif times and log:
            self._total += Fraction(log) * Fraction(times)
        return self

    def add_choices(self, values: int, times: int) -> "LogSum":
        """For so many free choices among some values. Their log is as fine as a lifted sum over them would give."""
        if values > 1:
            for part in log_of(values):
                self.add(part, times)
        return self

    def __float__(self) -> float:
        return -math.inf if self.is_zero else float(self._total)

    def __sub__(self, other: "LogSum") -> float:
        return -math.inf if self.is_zero else float(self._total - other._total)


def log_sum(logs: Reals) -> float:
    """The logarithm of the sum of the numbers that have these logarithms."""
    top = float(logs.max(initial=-math.inf))
    return top + math.log(np.exp(logs - top).sum()) if top > -math.inf else top
