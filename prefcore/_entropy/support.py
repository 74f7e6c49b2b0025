"""Which classes of worlds can have any probability, by linear programming.

If some weights give no class a positive score, then a distribution whose mean score is zero has none on the classes
that score below zero. What is left when there are no more such weights is the support, and may be nothing.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Reals
from prefcore._runtime.highs import Solver

TOLERANCE = 1e-9
CLEARLY_BELOW = 1e-6
ROWS_A_ROUND = 200


def find_support(scores: Reals) -> tuple[NDArray[np.bool_], Reals]:
    """From scores[class, condition]. The weights give the support a score of 0, and every other class -1 or less."""
    solver = Solver("the linear program for the support", primal_feasibility_tolerance=TOLERANCE / 10)
    is_kept, weights = np.ones(len(scores), bool), np.zeros(scores.shape[1])
    while (
        is_kept.any() and (direction := solver.aside(partial(_falling_direction, solver, scores[is_kept]))) is not None
    ):
        own = scores @ direction
        is_dropped = is_kept & (own < -CLEARLY_BELOW)
        direction /= -own[is_dropped].max()
        weights = weights * (1 + (scores[~is_kept] @ direction).max(initial=0)) + direction
        is_kept &= ~is_dropped
    if is_kept.any():  # the solver's tolerance would be multiplied by a large weight
        _, sizes, rows = np.linalg.svd(np.linalg.qr(scores[is_kept] - scores[is_kept].mean(axis=0), "r"))
        varying = rows[: int((sizes > TOLERANCE * max(sizes[0], 1)).sum())]
        weights -= varying.T @ (varying @ weights)
    return is_kept, weights


def _falling_direction(solver: Solver, scores: Reals) -> Reals | None:
    """There are few weights and many classes, so a class becomes a row only once it is violated."""
    size, columns = scores.shape[1], np.arange(scores.shape[1], dtype=np.int32)
    rows = scores / np.maximum(np.abs(scores).max(axis=1, keepdims=True), 1e-300)
    rows[np.abs(scores).max(axis=1) < 1e-14] = 0
    solver.highs.clearModel()
    solver.highs.addVars(size, -np.ones(size), np.ones(size))
    solver.highs.changeColsCost(size, columns, rows.sum(axis=0))
    is_added = np.zeros(len(rows), bool)
    while True:
        solver.run()
        direction = np.array(solver.highs.getSolution().col_value)
        excess = np.where(is_added, 0, rows @ direction)
        if not len(violated := np.flatnonzero(excess > TOLERANCE)):
            return direction if (scores @ direction).min() < -CLEARLY_BELOW else None
        for row in violated[np.argsort(-excess[violated])[:ROWS_A_ROUND]]:
            solver.highs.addRow(-np.inf, 0, size, columns, rows[row])
            is_added[row] = True
