"""Error bars for sampled quantities, and the test of whether chains agree."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Reals
from prefcore.results import Estimate

MAX_SPREAD = 0.1  # of chain means, as a share of the variance within a chain: Gelman and Rubin's R is under 1.05
IGNORED_SPREAD = 0.02


def shifted(log: Estimate[float], amount: float) -> Estimate[float]:
    """Plus an exact amount, with room for its rounding."""
    rounding = 1e-14 * (abs(amount) + abs(log.value) + 1) if log.guarantee != "exact" else 0
    return replace(log, value=log.value + amount, low=log.low + amount - rounding, high=log.high + amount + rounding)


def normal_quantile(confidence: float) -> float:
    """The half-width, in standard deviations, of a central interval."""
    from statistics import NormalDist

    return -NormalDist().inv_cdf((1 - confidence) / 2)


def student_quantile(confidence: float, samples: int) -> float:
    """The same for a mean whose variance is estimated, by Fisher's expansion. Good from about ten samples."""
    z, freedom = normal_quantile(confidence), max(samples - 1, 1)
    third = (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384
    return z + ((z**3 + z) / 4 + ((5 * z**5 + 16 * z**3 + 3 * z) / 96 + third / freedom) / freedom) / freedom


def wilson_interval(mean: Reals, samples: Reals, quantile: float) -> tuple[Reals, Reals]:
    """For a mean in [0, 1], with an effective number of samples. It keeps its width near 0 and 1 (Wilson 1927)."""
    pull = quantile**2 / samples
    centre, half = mean + pull / 2, np.sqrt(pull * mean * (1 - mean) + pull**2 / 4)
    return np.clip((centre - half) / (1 + pull), 0, mean), np.clip((centre + half) / (1 + pull), mean, 1)


def poisson_interval(count: int, confidence: float) -> tuple[float, float]:
    """For the mean. It never falls short of the confidence: it encloses the bounds of Short (2013)."""
    z, fewer, more = normal_quantile(confidence), max(count - 1, 0), count + 1
    return max(fewer - z * math.sqrt(fewer), 0), more + z * math.sqrt(more) + z * z / 2


class Agreement(NamedTuple):
    holds: bool
    spread: float  # the worst variance of chain means, as a share of the variance within a chain


def compare_chains(early: Reals, late: Reals, squares: Reals) -> Agreement:
    """From the means [quantity, chain] of each half of a run, and the mean squares of the whole.

    Besides the split R of Gelman et al. (2013), the chains may differ by no more than their own halves explain,
    and the halves may share no trend.
    """
    means, change = (early + late) / 2, (early - late) / 2
    within = np.maximum((squares - means**2).mean(axis=1), 1e-13 * squares.mean(axis=1) + 1e-300)
    between, noise, trend = means.var(axis=1, ddof=1), change.var(axis=1, ddof=1), change.mean(axis=1) ** 2
    ignored, chains = IGNORED_SPREAD * within, means.shape[1]
    is_explained = (between <= (3 + 64 / chains) * noise + ignored) & (trend <= 30 * noise / chains + ignored / 8)
    with np.errstate(over="ignore"):
        spread = float(np.minimum(between / within, 1e9).max())
    return Agreement(spread <= MAX_SPREAD and bool(is_explained.all()), spread)
