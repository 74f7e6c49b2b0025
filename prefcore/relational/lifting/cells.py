"""One sum over counts of cells, made as short as it can be, and its price."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Mask, Offsets, Reals
from prefcore._base.limits import check_memory
from prefcore.factors.networks import offsets_of
from prefcore.relational.lifting.moments import Moments

ROUNDING = 4e-15
FINE_ROUNDING = 1e-28
HARMLESS = 1e-11  # in a log weight, once all the pairs are added up
IMPOSSIBLE = -1e200  # a log that stays finite when it is multiplied by a count of zero
BLOCK_ENTRIES = 1 << 20
MOST_STATES = 10**100

STRETCH = 256  # as in the kernel
SECONDS_A_STATE = 2e-9
SECONDS_A_MEMBER = 2e-8  # of a pool, in each state
SECONDS_A_MEMBER_AND_CELL = 1e-9
SECONDS_A_STRETCH = 3e-8
SECONDS_A_STRETCH_AND_CELL = 2e-8
SECONDS_A_STRETCH_AND_PAIR = 1e-9  # of cells


class Span(NamedTuple):
    """The cells of one group."""

    size: int
    cells: slice


class Cells(NamedTuple):
    """One sum for the kernel. Its tables have channels, and `constant` is a factor outside it."""

    sizes: list[int]
    starts: Offsets
    unary: Reals
    pairs: Reals
    member_starts: Offsets
    member_unary: Reals
    member_pairs: Reals
    constant: Reals

    def seconds(self) -> float:
        widths = np.diff(self.starts).tolist()
        states = math.prod(map(_ways, self.sizes, widths))
        rows = states / _ways(self.sizes[-1], widths[-1]) * _ways(self.sizes[-1], max(widths[-1] - 1, 1))
        # The two states at each end of a row are stretches by themselves.
        stretches = min(states, 5 * rows + states / STRETCH)
        cells = len(self.unary)
        a_state = SECONDS_A_STATE + len(self.member_unary) * (SECONDS_A_MEMBER + SECONDS_A_MEMBER_AND_CELL * cells)
        a_stretch = SECONDS_A_STRETCH + cells * (SECONDS_A_STRETCH_AND_CELL + SECONDS_A_STRETCH_AND_PAIR * cells)
        return states * a_state + stretches * a_stretch

    def moments_over(self, counts: Reals, logs: Reals, fine: Moments) -> Reals:
        """The features' channels, over the states [state, cell] that matter."""
        moments = fine._replace(is_fine=False)
        kept = slice(moments.channels)
        pairs = np.maximum(self.pairs[..., kept], IMPOSSIBLE)
        member_pairs = np.maximum(self.member_pairs[..., kept], IMPOSSIBLE)
        step = 1 + BLOCK_ENTRIES // (moments.channels * (len(pairs) + len(member_pairs)))
        check_memory(8.0 * moments.channels * len(logs) / step, "the moments of the counts")
        parts = []
        for start in range(0, len(logs), step):
            own = counts[start : start + step]
            each = self.unary[:, kept] + (np.tensordot(own, pairs, 1) - pairs.diagonal().T) / 2
            members = self.member_unary[:, None, kept] + np.einsum("sc,mcx->msx", own, member_pairs)
            for pool in np.flatnonzero(np.diff(self.member_starts)):
                each[:, pool] = moments.sum_out(members[self.member_starts[pool] : self.member_starts[pool + 1]])
            table = np.einsum("sc,scx->sx", own, each)
            table[:, 0] = logs[start : start + step]
            parts.append(moments.sum_out(table))
        return moments.sum_out(np.array(parts))[1:]


class _Group(NamedTuple):
    size: int
    cells: list[int]
    pool: list[int]

    @property
    def width(self) -> int:
        return len(self.cells) + 1 if self.pool else len(self.cells)


def simplified(spans: list[Span], constant: Reals, unary: Reals, pairs: Reals, moments: Moments) -> Cells | None:
    """Drop impossible cells, merge those that interact alike, and pool those that do not interact.

    The tables are [channel], [cell, channel] and [cell, cell, channel]. The result is None if the sum is zero.
    """
    unary = unary.copy()
    pairs = pairs.copy()
    is_possible = unary[:, 0] > -np.inf
    if constant[0] == -np.inf or not all(is_possible[span.cells].any() for span in spans):
        return None
    for first, second, count in _blocks(spans):
        block = pairs[first, second][is_possible[first]][:, is_possible[second]].reshape(-1, moments.channels)
        best = block[block[:, 0].argmax()]
        if best[0] == -np.inf:
            return None
        if best.any():
            constant = moments.product(constant, moments.power(best, count))
            pairs[first, second] = moments.product(pairs[first, second], -best)
            pairs[second, first] = pairs[first, second].swapaxes(0, 1)

    rounding = min(max(HARMLESS / sum(span.size for span in spans) ** 2, FINE_ROUNDING), ROUNDING)
    floored = np.maximum(pairs, IMPOSSIBLE)
    rows = floored[:, is_possible]
    is_idle = _are_equal(floored, np.zeros(moments.channels), rounding)
    pooled: list[int] = []
    groups = []
    for span in sorted(spans, key=lambda span: -span.size):
        cells: list[int] = []
        for cell in (span.cells.start + np.flatnonzero(is_possible[span.cells])).tolist():
            alike = np.flatnonzero(_are_equal(rows[cells], rows[cell], rounding).all(axis=1))
            if len(alike):
                first_alike = cells[alike[0]]
                unary[first_alike] = moments.sum_out(unary[[first_alike, cell]])
            else:
                cells.append(cell)
        pool: list[int] = []
        for cell in cells:
            if is_idle[cell, [cell, *pool, *pooled]].all():
                pool.append(cell)
        if len(pool) == 1:
            pool = []
        pooled += pool
        groups.append(_Group(span.size, [cell for cell in cells if cell not in pool], pool))
    groups.sort(key=lambda group: (group.width > 1, group.size))  # the longest rows come last
    return _laid_out(groups, unary, pairs, constant)


def _ways(size: int, cells: int) -> float:
    return float(min(math.comb(size + cells - 1, cells - 1), MOST_STATES))


def _blocks(spans: list[Span]) -> Iterator[tuple[slice, slice, int]]:
    """The cells of two groups, and how many pairs of individuals those have."""
    for at, span in enumerate(spans):
        yield span.cells, span.cells, math.comb(span.size, 2)
        for other in spans[:at]:
            yield span.cells, other.cells, span.size * other.size


def _are_equal(first: Reals, second: Reals, rounding: float) -> Mask:
    """Entry by entry. Their logs may differ by `rounding`."""
    gaps = first - second
    scales = 1 + np.abs(first)
    logs_agree = np.abs(gaps[..., 0] + gaps[..., -1]) <= rounding * scales[..., 0]
    return np.asarray(logs_agree & (np.abs(gaps[..., 1:-1]) <= ROUNDING * scales[..., 1:-1]).all(axis=-1))


def _laid_out(groups: list[_Group], unary: Reals, pairs: Reals, constant: Reals) -> Cells:
    """A pool is a cell of its own, with nothing in its tables: an extra, blank one."""
    blank = len(unary)
    unary = np.pad(unary, [(0, 1), (0, 0)])
    pairs = np.pad(pairs, [(0, 1), (0, 1), (0, 0)])
    kept: list[int] = []
    members: list[int] = []
    member_counts: list[int] = []
    for group in groups:
        kept += group.cells
        member_counts += [0] * len(group.cells)
        if group.pool:
            kept.append(blank)
            members += group.pool
            member_counts.append(len(group.pool))
    return Cells(
        [group.size for group in groups],
        offsets_of(np.array([group.width for group in groups])),
        unary[kept],
        pairs[kept][:, kept],
        offsets_of(np.array(member_counts)),
        unary[members],
        pairs[members][:, kept],
        constant,
    )
