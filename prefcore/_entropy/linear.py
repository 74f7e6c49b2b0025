"""The linear systems of Newton's steps. Each condition's row is over its own mass, so a rare one counts like any."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from prefcore._base.arrays import Mask, Reals
from prefcore._entropy.worlds import Conditions, Point, Worlds

ALWAYS_DENSE = 24  # conditions
MAX_DENSE = 400
DENSE_SECONDS = 0.02  # for the whole matrix; past that, a few products with it are cheaper
MAX_KRYLOV_STEPS = 250
LARGEST_GAP = 700.0  # stands for one that has underflowed
FLAT = 1e-5  # among the singular values
CLEARLY_LOST = 1e-2  # of a step whose entries are up to 1


def gaps_at(point: Point, conditions: Conditions) -> Reals:
    """Each soft condition's log odds, less the stated ones."""
    gaps = point.log_odds[conditions.soft] - conditions.log_odds
    return np.where(np.isnan(gaps), LARGEST_GAP, gaps)


class Linearised:
    """The conditions near one point."""

    def __init__(self, worlds: Worlds, conditions: Conditions, point: Point) -> None:
        self._conditions = conditions
        self._point = point
        self._noise = worlds.noise
        self._gaps = gaps_at(point, conditions)
        size = len(self._gaps)
        self._is_dense = size <= ALWAYS_DENSE or (size <= MAX_DENSE and size * worlds.seconds <= DENSE_SECONDS)

    def odds_step(self, aim: Reals | float = 0.0) -> Reals:
        """Newton's step to some gaps. Log odds are nearly linear in the weights, whatever the antecedent's mass."""
        if not self._is_dense:
            return gmres(self._odds_slopes, aim - self._gaps, self._forcing)
        # One weight may move log odds by the number of individuals squared, and another by 1.
        rows = 1 / np.maximum(np.abs(self._jacobian).max(axis=1), 1)
        columns = 1 / np.maximum(np.abs(self._jacobian * rows[:, None]).max(axis=0), rows.min())
        balanced = self._jacobian * rows[:, None] * columns
        return np.asarray(columns * np.linalg.lstsq(balanced, rows * (aim - self._gaps), rcond=self._noise)[0])

    def convex_step(self) -> Reals:
        """Newton's step on log Z. The damping makes it long where there is a slope and no curvature."""
        gradient = np.tanh(self._gaps / 2)  # over the mass (1 - d) * verified + d * falsified
        of_verified = (1 + gradient) / 2
        damping = 10 * self._noise
        if self._is_dense:
            verified, falsified = self._matrices
            hessian = of_verified[:, None] * verified - (1 - of_verified)[:, None] * falsified
            hessian[np.diag_indices(len(hessian))] += damping * np.maximum(np.abs(hessian).max(axis=1), 1)
            return np.linalg.solve(hessian, -gradient)

        def times_hessian(direction: Reals) -> Reals:
            verified, falsified = self._slopes(direction[:, None])
            return np.asarray(of_verified * verified[:, 0] - (1 - of_verified) * falsified[:, 0] + damping * direction)

        return gmres(times_hessian, -gradient, self._forcing)

    def loose(self) -> Mask:
        """The conditions whose weights can move together with hardly any effect, as they can near a forced zero."""
        size = len(self._gaps)
        if self._is_dense:
            _, values, directions = np.linalg.svd(self._jacobian)
            flat = directions[values < FLAT * values.max(initial=1)]
            return np.asarray(np.abs(flat).max(axis=0, initial=0) > self._noise * 100)
        # What a solve cannot recover of a known step is flat.
        known = np.random.default_rng(0).uniform(-1, 1, size)
        lost = known - gmres(self._odds_slopes, self._odds_slopes(known), max(FLAT / 100, self._noise * 10))
        return np.asarray(np.abs(lost) > (FLAT * 10 if np.abs(lost).max() > CLEARLY_LOST else np.inf))

    @property
    def _forcing(self) -> float:
        """How roughly a step may be solved for, without slowing the convergence."""
        return max(min(float(np.abs(self._gaps).max()) ** 0.5, 0.03), 1e-5)

    @cached_property
    def _matrices(self) -> tuple[Reals, Reals]:
        return self._slopes(np.eye(len(self._gaps)))

    @property
    def _jacobian(self) -> Reals:
        return self._matrices[0] - self._matrices[1]

    def _slopes(self, directions: Reals) -> tuple[Reals, Reals]:
        slopes = self._point.slopes(self._conditions.spread(directions))
        return slopes[self._conditions.verified], slopes[self._conditions.falsified]

    def _odds_slopes(self, direction: Reals) -> Reals:
        verified, falsified = self._slopes(direction[:, None])
        return (verified - falsified)[:, 0]


def gmres(times: Callable[[Reals], Reals], target: Reals, share: float) -> Reals:
    """An x that leaves only a share of the target in `target - times(x)`, if few steps find one (Saad, Schultz 1986).

    SciPy's takes longer to import than this takes to solve 800 conditions.
    """
    most = min(len(target), MAX_KRYLOV_STEPS)
    if not (length := float(np.linalg.norm(target))):
        return np.zeros(len(target))
    basis = np.empty((most + 1, len(target)))
    basis[0] = target / length
    hessenberg = np.zeros((most + 1, most))
    normal = np.zeros(most + 1)  # to the columns so far: the residual is the target's length over this one's
    normal[0] = 1
    for steps in range(1, most + 1):
        vector = times(basis[steps - 1])
        column = hessenberg[:, steps - 1]
        for _ in range(2):  # once leaves the basis skewed
            overlaps = basis[:steps] @ vector
            vector = vector - overlaps @ basis[:steps]
            column[:steps] += overlaps
        column[steps] = np.linalg.norm(vector)
        if column[steps] <= 1e-14 * np.abs(column).max():
            break
        basis[steps] = vector / column[steps]
        normal[steps] = -(normal[:steps] @ column[:steps]) / column[steps]
        if share * np.linalg.norm(normal) >= 1:
            break
    wanted = np.zeros(steps + 1)
    wanted[0] = length
    return np.asarray(np.linalg.lstsq(hessenberg[: steps + 1, :steps], wanted, rcond=1e-14)[0] @ basis[:steps])
