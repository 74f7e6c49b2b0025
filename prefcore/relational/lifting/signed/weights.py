"""The parfactors' entries as exact numbers, and as they change with the features' weights.

Rounding an entry changes the model a little and its total as little, however much the signed sum then cancels. So the
rounding is done once, here, and all later steps treat the entries as exact.
"""

from collections.abc import Sequence

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._kernels.relational.double_pairs import exponentials
from prefcore.relational.lifting.moments import Moments
from prefcore.relational.lifting.signed.balls import Balls, Wholes
from prefcore.relational.lifting.summing import Parfactor

LOG_ROUNDING = 1e-28
MOMENT_ROUNDING = 4e-15


class Weights:
    """Entries that differ only by rounding become equal, so that cells which should merge do."""

    def __init__(self, parfactors: Sequence[Parfactor], moments: Moments) -> None:
        self._shapes = [parfactor.table.shape[:-1] for parfactor in parfactors]
        entries = [parfactor.table.reshape(-1, moments.channels) for parfactor in parfactors]
        self._ends = np.cumsum([len(each) for each in entries])[:-1]
        table = np.concatenate(entries)
        self._is_zero = np.isinf(table[:, 0])
        table[self._is_zero] = 0
        self._parts = exponentials(_evened(table[:, [0, -1]], LOG_ROUNDING))
        carried = table[:, moments.carried]
        is_used = carried.any(axis=0)
        for channel in np.flatnonzero(is_used):
            carried[:, channel] = _evened(carried[:, [channel]], MOMENT_ROUNDING)[:, 0]
        self._means = carried[:, : moments.features]
        self._covariances = carried[:, moments.features :]
        self.features = np.flatnonzero(self._means.any(axis=0)).tolist()  # the others do not occur here

    def at(self, limbs: int, nudges: dict[int, int], step_bits: int) -> list[Balls]:
        """A table for each parfactor, once each feature's weight has grown by nudges[feature] / 2 ** step_bits.

        The change is exact to the first order, or to the second if there are covariances.
        """
        doublings = self._parts[:, 2].astype(np.int64)
        weights = Balls.of_reals(self._parts[:, 0], limbs, doublings)
        weights = weights + Balls.of_reals(self._parts[:, 1], limbs, doublings)
        weights.words[self._is_zero] = 0
        if nudges:
            weights = weights * self._change(limbs, nudges, step_bits)
        parts = np.split(weights.words, self._ends)
        return [Balls(part).reshape(*shape) for part, shape in zip(parts, self._shapes, strict=True)]

    def _change(self, limbs: int, nudges: dict[int, int], step_bits: int) -> Balls:
        """E exp(h . counts) = 1 + h . mean + ((h . mean)^2 + h' covariance h) / 2 + ..."""
        features = list(nudges)
        steps = np.array(list(nudges.values()), np.int64)
        first = _dot(self._means[:, features], steps, limbs, -step_bits)
        change = first + Balls.ones((), limbs)
        if self._covariances.size:
            channels = [one * self._means.shape[1] + other for one in features for other in features]
            spread = _dot(self._covariances[:, channels], np.outer(steps, steps).ravel(), limbs, -2 * step_bits)
            change = change + (first * first + spread) * Balls.of(1, limbs, -1)
        return change


def _dot(table: Reals, steps: Wholes, limbs: int, doublings: int) -> Balls:
    rows, columns = np.nonzero(table)
    terms = Balls.of_reals(table[rows, columns], limbs, doublings) * Balls.of(steps[columns], limbs)
    return terms.sums(rows, len(table))


def _evened(numbers: Reals, rounding: float) -> Reals:
    """Each row is a number, in parts to add. Close ones all become the same, and those close to zero become zero."""
    numbers = np.where(np.abs(numbers[:, :1]) <= rounding, 0, numbers)
    order = np.lexsort(numbers.T[::-1])
    ordered = numbers[order]
    is_new = np.diff(ordered, axis=0).sum(axis=1) > rounding * (1 + np.abs(ordered[1:, 0]))
    starts = np.flatnonzero(np.append(True, is_new))
    result = np.empty(numbers.shape)
    result[order] = ordered[starts].repeat(np.diff(starts, append=len(order)), axis=0)
    return result
