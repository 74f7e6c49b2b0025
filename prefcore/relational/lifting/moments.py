"""Tables of log weights that carry the mean and the covariance of some features along their last axis.

Multiplying weights adds all three, and a power multiplies all three, so only a sum needs code of its own.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._kernels.relational import double_pairs


class Moments(NamedTuple):
    """The channels are the log weight, the means, the covariance, and if it `is_fine` the rest of the log weight.

    A log counts once for each of up to 1e15 pairs of individuals, so one double is too few for a probability.
    """

    features: int = 0
    has_covariance: bool = False
    is_fine: bool = False

    @property
    def carried(self) -> slice:
        """The channels of the means and the covariance."""
        covariance = self.features**2 if self.has_covariance else 0
        return slice(1, 1 + self.features + covariance)

    @property
    def channels(self) -> int:
        return int(self.carried.stop) + 1 if self.is_fine else int(self.carried.stop)

    def largest_log(self, table: Reals) -> tuple[float, float]:
        """As two numbers to add."""
        entries = table.reshape(-1, self.channels)
        best = entries[entries[:, 0].argmax()]
        return float(best[0]), float(best[-1]) if self.is_fine else 0.0

    def product(self, first: Reals, second: Reals) -> Reals:
        """The two are broadcast against each other."""
        if not self.is_fine:
            return first + second
        shape = first.shape if first.shape == second.shape else np.broadcast_shapes(first.shape, second.shape)
        result = np.empty(shape)
        other = np.empty(shape)
        result[...] = first
        other[...] = second
        double_pairs.multiply(result.reshape(-1, self.channels), other.reshape(-1, self.channels))
        return result

    def power(self, table: Reals, power: int | Fraction, divisor: tuple[float, float] = (0.0, 0.0)) -> Reals:
        """Each weight is divided first, by that whose log is the sum of the two numbers in `divisor`."""
        result = np.array(table, order="C")
        if self.is_fine:
            rest = 0.0 if float(power) == power else float(power - Fraction(float(power)))
            double_pairs.raise_to(result.reshape(-1, self.channels), *divisor, float(power), rest)
        else:
            result[..., 0] -= sum(divisor)
            result *= float(power)
        return result

    def sum_out(self, table: Reals) -> Reals:
        """Over the first axis."""
        result = np.empty(table.shape[1:])
        shares = self._fine_shares(table, result) if self.is_fine else _shares(table, result)
        if self.features:
            means = slice(1, 1 + self.features)
            result[..., self.carried] = np.einsum("s...,s...c->...c", shares, table[..., self.carried])
            if self.has_covariance:
                gaps = table[..., means] - result[..., means]
                spread = np.einsum("s...i,s...j->...ij", gaps * shares[..., None], gaps)
                result[..., means.stop : self.carried.stop] += spread.reshape(*result.shape[:-1], -1)
        return result

    def _fine_shares(self, table: Reals, result: Reals) -> Reals:
        entries = math.prod(table.shape[1:-1])
        shares = np.empty((len(table), entries))
        terms = np.ascontiguousarray(table).reshape(len(table), entries, self.channels)
        double_pairs.sum_out(terms, result.reshape(entries, self.channels), shares)
        return shares.reshape(table.shape[:-1])


def _shares(table: Reals, result: Reals) -> Reals:
    """Each term's part of its sum. The log of the sum goes into `result`."""
    top = table[..., 0].max(axis=0, initial=-np.inf)
    top = np.where(np.isinf(top), 0, top)
    weights = np.exp(table[..., 0] - top)
    total = weights.sum(axis=0)
    with np.errstate(divide="ignore"):
        result[..., 0] = top + np.log(total)
    return np.asarray(weights / np.maximum(total, 1))
