"""Merge the stages of races: an election has far more ballots than ways to pick a tier from the candidates left."""

import numpy as np

from prefcore.ratings.outcomes import Races

MAX_ELEMENTS = 64  # a set of them is the bits of a word
MAX_SHARE = 0.6  # of the entries; if merging leaves more, whole races are as quick


def merged_stages(races: Races, size: int) -> Races:
    """Races with the same likelihood. Each of the new ones has two tiers: those picked, and all those left."""
    if size > MAX_ELEMENTS or not len(races.weights):
        return races
    tiers = np.add.reduceat(np.uint64(1) << races.elements.astype(np.uint64), races.starts[:-1])
    race_of = np.repeat(np.arange(len(races.weights)), np.diff(races.tier_starts))
    running = tiers.cumsum()  # it may wrap around, and its differences are still right
    left = running[races.tier_starts[1:] - 1][race_of] - running
    order = np.lexsort((tiers, left))
    order = order[left[order] > 0]
    stages = np.column_stack([tiers, left])[order]
    firsts = np.flatnonzero(np.append(True, (stages[1:] != stages[:-1]).any(axis=1)))
    bits = np.unpackbits(stages[firsts].astype("<u8").view(np.uint8), bitorder="little").reshape(-1, MAX_ELEMENTS)
    if bits.sum() > MAX_SHARE * len(races.elements):
        return races
    starts = np.append(0, bits.sum(axis=1, dtype=np.intp).cumsum())
    weights = np.add.reduceat(races.weights[race_of[order]], firsts)
    return Races(2 * np.arange(len(firsts) + 1), starts, bits.nonzero()[1].astype(np.int32), weights)
