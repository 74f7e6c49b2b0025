"""Deals: the ways to share some individuals out among cells, when only the number in each matters."""

import math

import numpy as np

from prefcore._base.arrays import Indices, Offsets, Reals


def count_deals(individuals: int, cells: int) -> float:
    """It stops at 1e30."""
    if min(individuals, cells) > 100:
        return 1e30
    return float(min(math.comb(individuals + cells - 1, cells - 1), 10**30))


def deals(individuals: int, cells: int) -> Indices:
    """[deal, cell], by ascending numbers of individuals past the first cell, then past the second, and so on."""
    found = np.full((1, 1), individuals, np.int32)
    for _ in range(cells - 1):  # the last cell shares its individuals with a new one
        ways = found[:, -1] + 1
        found = found.repeat(ways, axis=0)
        moved = np.arange(len(found)) - (ways.cumsum() - ways).repeat(ways)
        found[:, -1] -= moved
        found = np.column_stack([found, moved.astype(np.int32)])
    return found


def number_deals(counts: Indices) -> Offsets:
    """The place of each deal [..., cell] in `deals`, by the combinatorial number system."""
    numbers = np.zeros(counts.shape[:-1], np.intp)
    past = np.zeros(counts.shape[:-1], np.intp)
    for cells in range(1, counts.shape[-1]):
        past += counts[..., -cells]
        earlier = past.copy()  # the deals of fewer than `past` individuals among the last cells
        for more in range(1, cells):
            earlier = earlier * (past + more) // (more + 1)
        numbers += earlier
    return numbers


def log_multinomials(counts: Indices) -> Reals:
    """For deals [deal, cell]. The fullest cell's factorial is cancelled first, so a few outside it lose nothing."""
    logs = np.log(np.arange(1, int(counts[0].sum()) + 1))
    rising = _running_sums(logs)
    falling = _running_sums(logs[::-1])
    others = np.sort(counts, axis=1)[:, :-1]
    return np.asarray(falling[others.sum(axis=1)] - rising[others].sum(axis=1))


def _running_sums(logs: Reals) -> Reals:
    """From 0 on. Each is split in two: multiples of 2^-20 add up exactly, and the rest is too small to lose much."""
    coarse = np.ldexp(np.rint(np.ldexp(logs, 20)), -20)
    return np.append(0, coarse.cumsum() + (logs - coarse).cumsum())
