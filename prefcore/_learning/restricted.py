"""Hold some of an objective's parameters fixed."""

import numpy as np

from prefcore._base.arrays import Mask, Reals
from prefcore._learning.ascent import Curvature, Objective, Point


class Restricted:
    """An objective of the free parameters alone. The others keep their `values`."""

    def __init__(self, objective: Objective, values: Reals, is_free: Mask) -> None:
        self._objective = objective
        self._values = values
        self._is_free = is_free
        self.size = int(is_free.sum())
        self.observations = objective.observations
        self.units: Reals | float = np.broadcast_to(objective.units, len(is_free))[is_free]

    def __call__(self, values: Reals) -> tuple[float, Reals]:
        log_likelihood, gradient = self._objective(self._with_held(values))
        return log_likelihood, gradient[self._is_free]

    def curvature(self, point: Point) -> Curvature | None:
        if (whole := self._objective.curvature(point._replace(values=self._with_held(point.values)))) is None:
            return None
        return whole._replace(matrix=whole.matrix[np.ix_(*[self._is_free] * whole.matrix.ndim)])

    def _with_held(self, values: Reals) -> Reals:
        whole = self._values.copy()
        whole[self._is_free] = values
        return whole
