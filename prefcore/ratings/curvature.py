"""How sharply the posterior bends where a group of chains stands, which sets the size of their moves.

All of it comes from differences of the kernels' own values, and so serves every kind of result. None of it need be
accurate: any scales keep the posterior, and good ones cross it sooner. Products go through `einsum`, whose rounding
does not depend on how many threads BLAS has.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Indices, Mask, Reals
from prefcore._kernels.ratings.chains import LARGEST_BAND, LARGEST_SPREAD, MAX_MODES, Chains
from prefcore._kernels.ratings.likelihood import Likelihood
from prefcore.ratings.outcomes import BAND, LOG_SPREAD, NOISE, PARAMETERS

NUDGE = 0.02  # of a strength; far above the rounding of a gradient in floats
PARAMETER_NUDGE = 1e-3
PROBES = 4  # in each lane, for the diagonal
SLOW = 0.25  # a mode is slow if it has less than this share of the curvature that its elements have by themselves
FIRST_LOOK = 10  # Lanczos steps, after which the search ends unless something is nearly slow
MAX_LANCZOS_STEPS = 2 * MAX_MODES


class Metric(NamedTuple):
    """See trajectories.pxd."""

    curvatures: Reals
    directions: Reals
    softest: float  # the least share of its elements' curvature that a direction outside the modes is known to have


class Curvature:
    """Minus the Hessian of the log-likelihood in the strengths, averaged over the chains."""

    def __init__(self, likelihood: Likelihood, state: Reals, rng: "np.random.Generator") -> None:
        self._likelihood = likelihood
        self._state = state
        self._rng = rng
        self._slopes = likelihood.slopes(state)
        self.precision = float(np.exp(-2 * state[LOG_SPREAD].mean()))
        # Hutchinson (1990): for random signs z, the mean of z * (H z) is the diagonal.
        signs = rng.choice([-1.0, 1.0], (PROBES, *self._slopes.shape))
        self._diagonal = np.maximum(np.mean([(z * self._times(z)).mean(axis=1) for z in signs], axis=0), 0)

    def metric(self, is_moved: Mask, group_of: Indices) -> Metric:
        """Each element's own curvature, and the slow modes: loosely linked leagues, or a ladder of opponents."""
        scales = np.where(is_moved, 1 / np.sqrt(self._diagonal + self.precision), 0)
        basis, images = self._krylov(scales, group_of)
        shares, mixtures = _ritz(basis, images)
        count = min(int((shares < SLOW).sum()), MAX_MODES)
        directions = np.einsum("km,kv->mv", mixtures[:, :count], basis) * scales
        lengths = np.sqrt((directions**2).sum(axis=1))
        of_modes = np.maximum(shares[:count] / lengths**2 - self.precision, 0)
        curvatures = np.append(np.where(is_moved, self._diagonal, np.inf), of_modes)
        softest = min(max(shares[count], 1e-4), 1) if count < len(shares) else 1
        return Metric(curvatures, np.ascontiguousarray(directions / lengths[:, None]), float(softest))

    def _times(self, directions: Reals) -> Reals:
        """For a direction [element, lane] in each lane."""
        factor = NUDGE / np.abs(directions).max()
        moved = self._state.copy()
        moved[:-PARAMETERS] += factor * directions
        return np.asarray((self._slopes - self._likelihood.slopes(moved)) / factor)

    def _krylov(self, scales: Reals, group_of: Indices) -> tuple[Reals, Reals]:
        """An orthonormal basis by Lanczos's steps, and its images under the scaled curvature of the posterior.

        It leaves out the shift of a whole group, which the chains draw exactly.
        """
        is_moved = scales > 0
        is_whole = np.bincount(group_of, ~is_moved) == 0
        shifts = is_whole[group_of] / np.where(is_moved, scales, 1)
        shifts /= np.sqrt(np.maximum(np.bincount(group_of, shifts**2), 1e-300))[group_of]
        steps = min(int(is_moved.sum() - is_whole.sum()), MAX_LANCZOS_STEPS)
        basis, images = np.zeros((2, steps, len(scales)))
        vector = np.zeros(len(scales))
        for step in range(steps):
            vector = vector + 1e-6 * is_moved * self._rng.standard_normal(len(scales))  # a start, and any restart
            for _ in range(2):
                vector -= shifts * np.bincount(group_of, shifts * vector)[group_of]
                vector -= np.einsum("k,kv->v", np.einsum("kv,v->k", basis[:step], vector), basis[:step])
            basis[step] = vector / np.sqrt((vector**2).sum())
            direction = scales * basis[step]
            images[step] = scales * (self._times(direction[:, None]).mean(axis=1) + self.precision * direction)
            vector = images[step]
            if step + 1 == FIRST_LOOK and _ritz(basis[:FIRST_LOOK], images[:FIRST_LOOK])[0][0] > 1.5 * SLOW:
                return basis[:FIRST_LOOK], images[:FIRST_LOOK]
        return basis, images


def _ritz(basis: Reals, images: Reals) -> tuple[Reals, Reals]:
    projected = np.einsum("jv,kv->jk", basis, images)
    values, vectors = np.linalg.eigh((projected + projected.T) / 2)
    return values, vectors * np.where(vectors.sum(axis=0) < 0, -1, 1)  # whichever signs LAPACK chose


def parameter_root(chains: Chains, state: Reals, is_learned: Mask) -> Reals:
    """A square root of the parameters' covariance, if the strengths only stretch with the spread.

    They stretch even where the spread is given, since more luck calls for wider strengths.
    """
    is_moved = is_learned.copy()
    is_moved[LOG_SPREAD] = True
    moved = np.flatnonzero(is_moved)
    margin = 2 * PARAMETER_NUDGE
    inside = state.copy()
    inside[LOG_SPREAD] = np.minimum(inside[LOG_SPREAD], np.log(LARGEST_SPREAD) - margin)
    for row, most in ((NOISE, np.inf), (BAND, LARGEST_BAND - margin)):
        if is_learned[row]:
            inside[row] = np.clip(inside[row], margin, most)

    def density(change: Reals) -> Reals:
        trial = inside.copy()
        trial[:-PARAMETERS] *= np.exp(change[LOG_SPREAD])
        trial[-PARAMETERS:] += (change * is_learned)[:, None]
        return chains.log_density(trial)

    centre = density(np.zeros(PARAMETERS))

    def bend(direction: Reals) -> Reals:
        change = PARAMETER_NUDGE * direction
        return np.asarray((2 * centre - density(change) - density(-change)) / PARAMETER_NUDGE**2)

    axes = np.eye(PARAMETERS)[moved]
    hessians = np.zeros((len(moved), len(moved), state.shape[1]))
    for i, axis in enumerate(axes):
        hessians[i, i] = bend(axis)
    for i, j in combinations(range(len(moved)), 2):
        hessians[i, j] = hessians[j, i] = (bend(axes[i] + axes[j]) - hessians[i, i] - hessians[j, j]) / 2
    # A chain with next to no luck bends far more sharply at each upset than is typical.
    typical = np.abs(hessians).sum(axis=(0, 1)).argsort(kind="stable")[: 3 * state.shape[1] // 4]
    walls = np.zeros(PARAMETERS)  # a density that falls away from 0 in a straight line has no curvature to show
    walls[[NOISE, BAND]] = 1 / np.maximum(state[[NOISE, BAND]].mean(axis=1), 1e-12) ** 2
    values, vectors = np.linalg.eigh(hessians[:, :, typical].mean(axis=2) + np.diag(walls[moved]))
    root = np.zeros((PARAMETERS, PARAMETERS))
    root[np.ix_(moved, moved)] = np.einsum("ik,k,jk->ij", vectors, np.maximum(np.abs(values), 1) ** -0.5, vectors)
    return root
