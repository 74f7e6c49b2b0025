"""Generalized iterative scaling for aggregation semantics (Finthammer 2012), over classes of worlds."""

from functools import partial

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._base.limits import current
from prefcore._entropy.evaluators import Classes
from prefcore._entropy.newton import spreading
from prefcore._kernels.relational.gis import PADDING, scale
from prefcore._runtime.jobs import Job
from prefcore.errors import ConvergenceError

SECONDS_AN_ENTRY = 4e-10
MAX_SECONDS = 60.0


def iterate(classes: Classes, probabilities: Reals, groundings: Reals, tol: float, stop: str) -> tuple[Reals, int]:
    """The conditions' weights, and the steps that they took. Every class must be in the solution's support."""
    is_soft, weights = (probabilities > 0) & (probabilities < 1), np.zeros(len(probabilities))
    if not is_soft.any():
        return weights, 0
    scores, total = (classes.counts @ spreading(probabilities))[:, is_soft].T, groundings[is_soft].sum()
    # Definitions 10 to 12: shift each feature to be non-negative, normalise them, and correct their sum to 1.
    targets = (probabilities * groundings)[is_soft] / total
    rows = scores / total + targets[:, None]
    rows, targets = np.vstack([rows, 1 - rows.sum(axis=0)]).clip(0), np.append(targets, 1 - targets.sum())
    if stop == "conditionals":
        antecedents = (classes.counts[:, ::2] + classes.counts[:, 1::2])[:, is_soft].T
        rows = np.vstack([rows, np.stack([scores, antecedents], 1).reshape(-1, rows.shape[1])])
    padding = (0, -rows.shape[1] % PADDING)
    chances = np.pad(np.exp(classes.logs - classes.logs.max()), padding)
    rows = np.ascontiguousarray(np.pad(rows, [(0, 0), padding]))
    seconds = min(current().max_seconds, MAX_SECONDS)
    most = int(seconds / (SECONDS_AN_ENTRY * (rows.size + 8 * rows.shape[1]) + 3e-7)) + 1
    steps, totals = Job().call(partial(scale, rows, targets, chances, tol, most))
    if steps < 0 or not np.isfinite(totals).all():
        raise ConvergenceError(f'GIS did not reach tol={tol:g} in {most:,} steps; method="newton" needs far fewer')
    weights[is_soft] = (totals[:-1] - totals[-1]) / total
    return weights, steps
