"""Counting over cells (Milch et al. 2008; Beame et al. 2015), for what is left once no atom can be summed out.

A cell is a joint value of one individual's atoms. With at most two individuals in a factor, and the ground atoms held
fixed, a world's weight depends only on how many of each group are in each cell.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Offsets, Reals
from prefcore._base.limits import check_memory
from prefcore._kernels.relational.cell_counts import Counts, LogFactorials
from prefcore._runtime.jobs import Job
from prefcore.factors.networks import offsets_of
from prefcore.relational.lifting.moments import Moments
from prefcore.relational.lifting.shattering import Instance, NotLiftable
from prefcore.relational.lifting.summing import Parfactor, Reduction, family_of

MAX_CASES = 4096  # joint values of the ground atoms
MAX_CELLS = 256
MAX_ENTRIES = 1 << 24
PARTS = 8
ROUNDING = 4e-15
IMPOSSIBLE = -1e200  # a log that stays finite when it is multiplied by a count of zero
SECONDS_A_CASE = 4e-4


def components_of(reduction: Reduction) -> Iterator[list[Parfactor]]:
    left = dict(reduction.parfactors)
    while left:
        found = [left.pop(next(iter(left)))]
        for parfactor in found:
            for atom in parfactor.atoms:
                found += [left.pop(number) for number in reduction.uses[family_of(atom)] if number in left]
        yield found


class Cells(NamedTuple):
    """One sum for the kernel. Its tables have channels, and `constant` is a factor outside it."""

    sizes: list[int]
    starts: Offsets
    unary: Reals
    pairs: Reals
    member_starts: Offsets
    member_unary: Reals
    member_pairs: Reals
    constant: "np.typing.NDArray[np.longdouble]"

    def states(self) -> float:
        cells = np.diff(self.starts).tolist()
        return math.prod(
            float(min(math.comb(n + c - 1, c - 1), 10**100)) for n, c in zip(self.sizes, cells, strict=True) if n
        )

    def seconds(self) -> float:
        stretch = min(1 + self.sizes[-1] / max(self.starts[-1] - self.starts[-2], 1), 256)
        a_state = 2e-9 + len(self.member_unary) * (2e-8 + 1e-9 * len(self.unary))
        return self.states() * (a_state + 3 * (2e-8 + 2e-9 * len(self.unary) ** 2) / (stretch + 2))


class Counting:
    """A connected set of parfactors."""

    def __init__(self, reduction: Reduction, parfactors: list[Parfactor], cite: "partial[str]") -> None:
        self._reduction, self._moments = reduction, reduction.moments
        variables_in = reduction.partition.variables_in
        families: dict[Instance, int] = {}
        for parfactor in parfactors:
            if len(variables_in(parfactor.atoms)) > 2 or any(len(variables_in([a])) > 1 for a in parfactor.atoms):
                worst = max(parfactors, key=lambda each: len(variables_in(each.atoms)))
                if len(variables_in(worst.atoms)) > 2:
                    raise NotLiftable(f"{cite(worst.sources)} ties three or more individuals together")
                raise NotLiftable(f"{cite(parfactor.sources)} makes a table too large")
            families.update(zip(map(family_of, parfactor.atoms), parfactor.table.shape, strict=False))
        self._ground = [family for family in families if not variables_in([family])]
        self._of_group: dict[int, list[Instance]] = {}
        for family in families:
            for group, _ in variables_in([family]):
                self._of_group.setdefault(group, []).append(family)
        self._sizes = families
        self._starts = [0]
        for own in self._of_group.values():
            self._starts.append(self._starts[-1] + math.prod(families[family] for family in own))
        cases, cells = math.prod(families[family] for family in self._ground), self._starts[-1]
        if (
            not cells
            or cases > MAX_CASES
            or cells > MAX_CELLS
            or cases * cells**2 * self._moments.channels > MAX_ENTRIES
        ):
            sources = cite(frozenset().union(*(parfactor.sources for parfactor in parfactors)))
            raise NotLiftable(
                f"{sources} would take {cells:,} cells for each of {float(min(cases, 10**300)):.3g} cases"
            )
        self._gather(parfactors, cases, cells)
        self._sums = [self._simplified(case) for case in range(cases)]
        self.seconds = sum(SECONDS_A_CASE + each.seconds() for each in self._sums if each)
        self.seconds *= 1 + 2 * bool(self._moments.features)

    def _gather(self, parfactors: list[Parfactor], cases: int, cells: int) -> None:
        """Tables by [case], [case, cell] and [case, cell, cell], where the last is for an unordered pair."""
        channels, partition = self._moments.channels, self._reduction.partition
        self._alone, self._unary = np.zeros((cases, channels)), np.zeros((cases, cells, channels))
        self._pairs = np.zeros((cases, cells, cells, channels))
        self._spans = {g: slice(*self._starts[i : i + 2]) for i, g in enumerate(self._of_group)}
        for parfactor in parfactors:
            members, atoms, shape = sorted(partition.variables_in(parfactor.atoms)), list(self._ground), [cases]
            for member in members:
                own = self._of_group[member[0]]
                atoms += [(name, tuple(member if m[0] == member[0] else m for m in each)) for name, each in own]
                shape.append(math.prod(self._sizes[family] for family in own))
            table = np.broadcast_to(parfactor.along(atoms), [*(self._sizes[family_of(a)] for a in atoms), channels])
            table, spans = table.reshape(*shape, channels), [self._spans[group] for group, _ in members]
            [self._alone, self._unary, self._pairs][len(spans)][:, *spans] += table
            if len(spans) == 2:
                self._pairs[:, spans[1], spans[0]] += table.swapaxes(1, 2)
        for first, second, pairs in self._blocks():
            if (top := float(self._pairs[:, first, second, 0].max())) > -math.inf:
                self._reduction.log.add(top, pairs)
                _subtract(self._pairs[..., 0].transpose(1, 2, 0), first, second, np.asarray(top))

    def _blocks(self) -> Iterator[tuple[slice, slice, int]]:
        """The cells of two groups, and how many pairs of individuals those have."""
        sizes = self._reduction.partition.sizes
        for first in self._spans:
            for second in (group for group in self._spans if group <= first):
                pairs = sizes[first] * sizes[second] if first != second else math.comb(sizes[first], 2)
                yield self._spans[first], self._spans[second], pairs

    def _simplified(self, case: int) -> Cells | None:
        """Drop impossible cells, merge those that interact alike, and pool those that do not interact."""
        unary, pairs, constant = (
            self._unary[case].copy(),
            self._pairs[case].copy(),
            self._alone[case].astype(np.longdouble),
        )
        is_possible = unary[:, 0] > -np.inf
        if constant[0] == -np.inf or not all(is_possible[span].any() for span in self._spans.values()):
            return None
        for first, second, count in self._blocks():
            block = pairs[first, second][is_possible[first]][:, is_possible[second]].reshape(-1, len(constant))
            if (best := block[block[:, 0].argmax()])[0] == -np.inf:
                return None
            constant += best.astype(np.longdouble) * count
            _subtract(pairs, first, second, best)
        rows, pooled = np.maximum(pairs[:, is_possible], IMPOSSIBLE), list[int]()
        groups = []
        for group in sorted(self._spans, key=lambda group: -self._reduction.partition.sizes[group]):
            cells: list[int] = []
            for cell in (self._spans[group].start + np.flatnonzero(is_possible[self._spans[group]])).tolist():
                if (like := next((c for c in cells if _is_zero(rows[c] - rows[cell], rows[c])), None)) is None:
                    cells.append(cell)
                else:
                    unary[like] = self._moments.sum_out(unary[[like, cell]])
            pool: list[int] = []
            for cell in cells:
                pool += [cell] * _is_zero(pairs[cell, [cell, *pool, *pooled]], 0)
            pool = pool if len(pool) > 1 else []
            pooled += pool
            groups.append((self._reduction.partition.sizes[group], [c for c in cells if c not in pool], pool))
        return _cells(sorted(groups, key=lambda g: (len(g[1]) + bool(g[2]) > 1, g[0])), unary, pairs, constant)

    def run(self, factorials: LogFactorials, job: Job) -> None:
        """Multiply the reduction by the total."""
        totals = [self._total(cells, factorials, job) for cells in self._sums if cells]
        table = np.array(totals, np.longdouble).reshape(-1, self._moments.channels)
        self._reduction.log.add(top := float(table[:, 0].max(initial=-np.inf)))
        if top > -math.inf:
            table[:, 0] -= top
            self._reduction.multiply(Parfactor((), self._moments.sum_out(table.astype(np.float64)), frozenset()))

    def _total(self, cells: Cells, factorials: LogFactorials, job: Job) -> "np.typing.NDArray[np.longdouble]":
        unary, pairs, member_unary, member_pairs = (
            np.ascontiguousarray(table[..., 0])
            for table in (cells.unary, cells.pairs, cells.member_unary, cells.member_pairs)
        )
        sizes, seconds = np.array(cells.sizes, np.int64), cells.seconds()
        kernel = Counts(sizes, cells.starts, unary, pairs, cells.member_starts, member_unary, member_pairs, factorials)
        parts = PARTS if seconds > 0.02 else 1
        found = job.call_each([partial(kernel.total, part, parts) for part in range(parts)], 0, seconds)
        high = max(high for high, _ in found)
        total = cells.constant.copy()
        total[0] += high
        if high > -math.inf:
            total[0] += (low := float(np.logaddexp.reduce([own - high + rest for own, rest in found])))
            if self._moments.features:
                total[1:] += _moments_of(cells, *job.call(partial(kernel.states, high, low), seconds), self._moments)
        return total


def _subtract(pairs: Reals, first: slice, second: slice, amount: Reals) -> None:
    pairs[first, second] -= amount
    if first != second:
        pairs[second, first] -= amount


def _is_zero(gaps: Reals, beside: Reals | float) -> bool:
    return bool((np.abs(gaps) <= ROUNDING * (1 + np.abs(beside))).all())


def _cells(
    groups: list[tuple[int, list[int], list[int]]],
    unary: Reals,
    pairs: Reals,
    constant: "np.typing.NDArray[np.longdouble]",
) -> Cells:
    """A pool is a cell of its own, with nothing in its tables: the extra, last one."""
    blank, counts = len(unary), [len(cells) + bool(pool) for _, cells, pool in groups]
    unary, pairs = np.pad(unary, [(0, 1), (0, 0)]), np.pad(pairs, [(0, 1), (0, 1), (0, 0)])
    kept = [cell for _, cells, pool in groups for cell in cells + [blank] * bool(pool)]
    members = [cell for _, _, pool in groups for cell in pool]
    member_counts = [size for _, cells, pool in groups for size in [0] * len(cells) + [len(pool)] * bool(pool)]
    starts, member_starts = offsets_of(np.array(counts)), offsets_of(np.array(member_counts))
    sizes = [size for size, _, _ in groups]
    return Cells(
        sizes,
        starts,
        unary[kept],
        pairs[kept][:, kept],
        member_starts,
        unary[members],
        pairs[members][:, kept],
        constant,
    )


def _moments_of(cells: Cells, counts: Reals, logs: Reals, moments: Moments) -> Reals:
    """The features' channels, over the states that matter."""
    pairs, member_pairs = np.maximum(cells.pairs, IMPOSSIBLE), np.maximum(cells.member_pairs, IMPOSSIBLE)
    step, parts = 1 + (1 << 20) // (moments.channels * (len(pairs) + len(member_pairs))), []
    check_memory(8.0 * moments.channels * len(logs) / step, "the moments of the counts")
    for start in range(0, len(logs), step):
        k = counts[start : start + step]
        each = cells.unary + (np.tensordot(k, pairs, 1) - pairs.diagonal().T) / 2
        members = cells.member_unary[:, None] + np.einsum("sc,mcx->msx", k, member_pairs)
        for pool in np.flatnonzero(np.diff(cells.member_starts)):
            each[:, pool] = moments.sum_out(members[cells.member_starts[pool] : cells.member_starts[pool + 1]])
        table = np.einsum("sc,scx->sx", k, each)
        table[:, 0] = logs[start : start + step]
        parts.append(moments.sum_out(table))
    return moments.sum_out(np.array(parts))[1:]
