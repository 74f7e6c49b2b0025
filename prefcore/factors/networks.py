"""A network of tables over discrete variables, in flat arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Offsets, Reals
from prefcore._base.limits import check_memory
from prefcore._kernels.factors.networks import Network
from prefcore.errors import TooLargeError

MAX_INDEX = 2**31 - 1


@dataclass(frozen=True, eq=False)
class FactorNetwork:
    """The arrays of `Factors` in networks.pxd: a factor on each variable alone, then the others, and then the gates."""

    sizes: Indices
    starts: Offsets
    variables: Indices
    entry_starts: Offsets
    logs: Reals
    gates: int

    def __reduce__(self) -> tuple[type["FactorNetwork"], tuple[object, ...]]:
        return FactorNetwork, (self.sizes, self.starts, self.variables, self.entry_starts, self.logs, self.gates)

    @cached_property
    def kernel(self) -> Network:
        return Network(self.sizes, self.starts, self.variables, self.entry_starts, self.logs, self.gates)

    @cached_property
    def components(self) -> Indices:
        return self.kernel.label_components(np.ones(len(self.starts) - 1, np.uint8))

    @property
    def slots(self) -> int:
        """How many values the variables have in all. Each is a slot, numbered as its entry in the first factors."""
        return int(self.entry_starts[len(self.sizes)])

    def is_forest(self) -> bool:
        links = len(self.variables) - (len(self.starts) - 1)
        return bool(links == len(self.sizes) - (self.components == np.arange(len(self.sizes))).sum())

    def has_zeros(self) -> NDArray[np.bool_]:
        """For each factor."""
        return np.logical_or.reduceat(np.isinf(self.logs), self.entry_starts[:-1])

    def has_hard_tables(self) -> bool:
        """Besides those of the gates."""
        return bool(np.isinf(self.logs[: self.entry_starts[-1 - self.gates]]).any())

    def soft_ranges(self) -> Reals:
        """For each factor, how far its least finite log is below its greatest."""
        firsts = self.entry_starts[:-1]
        least = np.minimum.reduceat(np.where(np.isinf(self.logs), np.inf, self.logs), firsts)
        return np.asarray(np.maximum(np.maximum.reduceat(self.logs, firsts) - least, 0))

    def hard_part(self) -> "FactorNetwork":
        """On the same variables, with the same worlds, all of equal weight."""
        is_kept = self.has_zeros()
        is_kept[: len(self.sizes)] = True
        hard = self.keeping_factors(is_kept)
        return replace(hard, logs=np.where(np.isinf(hard.logs), -np.inf, 0))

    def around(self, variables: NDArray[np.integer]) -> NDArray[np.bool_]:
        """Which variables are in the same components as these."""
        is_reached = np.zeros(len(self.sizes), bool)
        is_reached[self.components[variables]] = True
        return is_reached[self.components]

    def part(self, is_kept: NDArray[np.bool_]) -> tuple["FactorNetwork", NDArray[np.bool_]]:
        """The network on some whole components, and which entries it has."""
        if is_kept.all():
            return self, np.ones(len(self.logs), bool)
        stays = is_kept[self.variables[self.starts[:-1]]]
        kept, numbers = self.keeping_factors(stays), is_kept.cumsum(dtype=np.int32) - 1
        has_entry = stays.repeat(np.diff(self.entry_starts))
        return replace(kept, sizes=self.sizes[is_kept], variables=numbers[kept.variables]), has_entry

    def keeping_factors(self, stays: NDArray[np.bool_]) -> "FactorNetwork":
        """The variables keep their numbers."""
        ranks, entries = np.diff(self.starts), np.diff(self.entry_starts)
        scopes = offsets_of(ranks[stays]), self.variables[stays.repeat(ranks)]
        tables = offsets_of(entries[stays]), self.logs[stays.repeat(entries)]
        return FactorNetwork(self.sizes, *scopes, *tables, int(stays[len(stays) - self.gates :].sum()))


class Placement(NamedTuple):
    """Entry c of table i of some like tables went to the network's entry firsts[i] + offsets[c]."""

    firsts: Offsets
    offsets: Offsets

    def entries(self) -> Offsets:
        return self.firsts[:, None] + self.offsets


def offsets_of(counts: NDArray[np.integer]) -> Offsets:
    offsets = np.zeros(len(counts) + 1, np.intp)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def places_within(counts: NDArray[np.integer]) -> Offsets:
    """0 to count - 1, for each count in turn."""
    offsets = offsets_of(counts)
    return np.arange(offsets[-1]) - offsets[:-1].repeat(counts)


def lay_out(
    sizes: Indices, scopes: Sequence[Indices], gate_scopes: Sequence[Indices]
) -> tuple[FactorNetwork, list[list[tuple[Offsets, Placement]]], list[Placement]]:
    """A network of zeros, with one factor for all the tables on the same variables.

    Each array of scopes has a row for each table, and one size in each column. For each, the result lists the rows that
    share an order of their variables, and their placement. Gates keep their order, and are never merged.
    """
    sorted_scopes: dict[int, list[Indices]] = {}
    pieces: list[list[tuple[Offsets, Offsets, int, int]]] = []
    filled: dict[int, int] = {}
    for scope in scopes:
        rank = scope.shape[1]
        pieces.append([])
        for rows, axes in _by_order(scope):
            shape = sizes[scope[0]]
            offsets = np.arange(shape.prod()).reshape(shape[axes]).transpose(np.argsort(axes)).ravel()
            pieces[-1].append((rows, offsets, rank, filled.get(rank, 0)))
            sorted_scopes.setdefault(rank, []).append(scope[rows][:, axes])
            filled[rank] = filled.get(rank, 0) + len(rows)
    blocks, numbers = [np.arange(len(sizes), dtype=np.int32)[:, None]], {}
    for rank, same in sorted(sorted_scopes.items()):
        if rank == 1:
            numbers[1] = np.concatenate(same)[:, 0].astype(np.intp)
        else:
            distinct, number = distinct_rows(np.concatenate(same))
            numbers[rank] = number + sum(map(len, blocks))
            blocks.append(distinct)
    gate_firsts = offsets_of(np.array([sum(map(len, blocks)), *map(len, gate_scopes)]))[1:]
    blocks += gate_scopes
    entry_starts = offsets_of(np.concatenate([sizes[block].prod(axis=1, dtype=np.intp) for block in blocks]))
    # The kernels number these in 32 bits: entries of scopes, values of variables, and entries of one table.
    largest = np.diff(entry_starts).max(initial=0)
    if (most := max(sum(b.size for b in blocks), entry_starts[len(sizes)], largest)) > MAX_INDEX:
        raise TooLargeError(f"the ground network needs an index of {most:,} entries, and the limit is {MAX_INDEX:,}")
    check_memory(24.0 * entry_starts[-1], "the ground network's tables")
    starts = offsets_of(np.concatenate([np.full(len(block), block.shape[1]) for block in blocks]))
    variables = np.concatenate([block.ravel() for block in blocks])
    gates = sum(map(len, gate_scopes))
    network = FactorNetwork(sizes, starts, variables, entry_starts, np.zeros(entry_starts[-1]), gates)
    placed = [
        [
            (rows, Placement(entry_starts[numbers[rank][at : at + len(rows)]], offsets))
            for rows, offsets, rank, at in own
        ]
        for own in pieces
    ]
    placed_gates = [
        Placement(entry_starts[first : first + len(scope)], np.arange(sizes[scope[0]].prod()))
        for first, scope in zip(gate_firsts, gate_scopes, strict=False)
    ]
    return network, placed, placed_gates


def distinct_rows(rows: NDArray[np.integer]) -> tuple[Indices, Offsets]:
    """In ascending order, and the number among them of each given row. Entries are not negative."""
    codes = row_codes(list(rows.T), len(rows))
    order = codes.argsort()
    is_new = np.ones(len(rows), bool)
    is_new[1:] = np.diff(codes[order]) != 0
    numbers = np.empty(len(rows), np.intp)
    numbers[order] = is_new.cumsum() - 1
    return np.asarray(rows[order[is_new]]), numbers


def row_codes(columns: Sequence[NDArray[np.integer]], count: int) -> NDArray[np.int64]:
    """One whole number for each row, which orders as the rows do."""
    codes, span = np.zeros(count, np.int64), 1
    for column in columns if count else ():
        low = int(column.min())
        if (size := int(column.max()) - low + 1) > 1:
            if span * size >= 1 << 62:
                codes, span = np.unique(codes, return_inverse=True)[1].astype(np.int64), count
            codes *= size
            codes += column - np.int64(low)
            span *= size
    return codes


def equal_rows(columns: Sequence[NDArray[np.integer]], count: int) -> list[Offsets]:
    """The rows that agree in all the columns."""
    codes = row_codes(columns, count)
    if not codes.any():
        return [np.arange(count)] if count else []
    order = (codes.astype(np.uint16) if codes.max() < 1 << 16 else codes).argsort(kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)


def _by_order(scope: Indices) -> list[tuple[Offsets, Offsets]]:
    """The rows whose variables stand in the same order, and the axes that sort them."""
    is_less = [(scope[:, i] < scope[:, j]).view(np.int8) for j in range(scope.shape[1]) for i in range(j)]
    return [(rows, scope[rows[0]].argsort()) for rows in equal_rows(is_less, len(scope))]
