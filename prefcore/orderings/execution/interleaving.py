"""Sequences that merge at random, as independent parts of a model do."""

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._kernels.orders.interleavings import overtakers


def merged_ranks(own: int, total: int) -> Reals:
    """[r, t]: the chance that the r-th of `own` elements is the t-th of the `total`."""
    padded = np.zeros((own, total + 1))
    padded[:, : total - own + 1] = overtakers(own, total - own)
    return padded.reshape(-1)[: own * total].reshape(own, total)  # slides row r along by r


def ahead_and_behind(chances: Reals) -> tuple[Reals, Reals]:
    """From `overtakers`: the chances that one's r-th is ahead of the others' s-th, and that it is behind."""
    return chances[..., :-1].cumsum(axis=-1), chances[..., :0:-1].cumsum(axis=-1)[..., ::-1]
