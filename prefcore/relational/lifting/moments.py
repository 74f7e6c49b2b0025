"""Tables of log weights that carry the mean and the covariance of some features along their last axis.

Multiplying weights adds all three, and a power multiplies all three, so only a sum needs code of its own.
"""

from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Reals


class Moments(NamedTuple):
    features: int = 0
    has_covariance: bool = False

    @property
    def channels(self) -> int:
        return 1 + self.features + self.has_covariance * self.features**2

    def sum_out(self, table: Reals) -> Reals:
        """Over the first axis."""
        top = table[..., 0].max(axis=0, initial=-np.inf)
        top = np.where(np.isinf(top), 0, top)
        weights = np.exp(table[..., 0] - top)
        total, result = weights.sum(axis=0), np.empty(table.shape[1:])
        with np.errstate(divide="ignore"):
            result[..., 0] = top + np.log(total)
        if self.features:
            shares, means = weights / np.maximum(total, 1), slice(1, 1 + self.features)
            result[..., 1:] = np.einsum("s...,s...c->...c", shares, table[..., 1:])
            if self.has_covariance:
                gaps = table[..., means] - result[..., means]
                spread = np.einsum("s...i,s...j->...ij", gaps * shares[..., None], gaps)
                result[..., means.stop :] += spread.reshape(*result.shape[:-1], -1)
        return result
