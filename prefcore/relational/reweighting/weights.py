"""A problem's weights as one vector, in the order of its features."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from prefcore._base.arrays import Mask, Reals
from prefcore.relational.representation.problem import Factor, Problem


def weights_of(factors: Sequence[Factor]) -> Reals:
    """That of a hard formula is inf, and that of an impossible entry of a table is -inf."""
    parts = [np.empty(0)]
    for factor in factors:
        if factor.formula is None:
            parts.append(factor.logs.ravel())
        else:
            parts.append(factor.logs[:, 1] - factor.logs[:, 0])
    return np.concatenate(parts)


def soft_features(problem: Problem) -> Mask:
    """Which features have a weight that can change."""
    return problem.remembered(soft_features, lambda: ~np.isinf(weights_of(problem.factors[: problem.counted])))


def free_features(problem: Problem) -> Mask:
    """Which features have a weight that a fit may change."""
    is_fixed = np.array([factor.is_fixed for factor in problem.factors[: problem.counted]], bool)
    return np.asarray(soft_features(problem) & ~is_fixed.repeat(np.diff(problem.feature_starts)))


def with_weights(factors: Sequence[Factor], weights: Reals) -> list[Factor]:
    """The factors with a new weight for each feature. What is hard stays hard, whatever is given for it."""
    is_soft = ~np.isinf(weights_of(factors))
    changed = []
    end = 0
    for factor in factors:
        own = slice(end, end + factor.features)
        end = own.stop
        if not is_soft[own].any():
            changed.append(replace(factor, is_unweighted=False) if factor.is_unweighted else factor)
            continue
        logs = factor.logs.copy()
        counted = logs[:, factor.first_counted :]
        np.copyto(counted, weights[own].reshape(counted.shape), where=is_soft[own].reshape(counted.shape))
        is_uniform = factor.formula is not None and (logs == logs[0]).all()
        fallback = float(logs[0, 1]) if is_uniform and factor.fitted_shape is None else None
        changed.append(replace(factor, logs=logs, fallback=fallback, is_unweighted=False))
    return changed


def reweighted(problem: Problem, weights: Reals) -> Problem:
    """The problem with new weights in its counted factors."""
    counted = with_weights(problem.factors[: problem.counted], weights)
    return problem.with_factors([*counted, *problem.factors[problem.counted :]])
