"""Partial orders as users hold them: pairs, a matrix or a directed graph."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from prefcore.errors import ModelError, shortened
from prefcore.logic.symbols import SymbolTable
from prefcore.orderings.problem import Indices
from prefcore.orderings.vocabulary import as_list

_EXPECTED = "expected (before, after) pairs, a square matrix of 0 and 1, or a directed graph"


class Poset(NamedTuple):
    elements: list[Hashable]
    first: Indices
    second: Indices


def read_poset(poset: Any, elements: Iterable[Hashable]) -> Poset:
    names = as_list(elements, "the elements")
    if hasattr(poset, "is_directed") and hasattr(poset, "nodes"):
        if not poset.is_directed():
            raise ModelError("the graph is undirected, so it does not say which element comes first")
        return _from_pairs(poset.edges(), names, poset.nodes)
    if hasattr(poset, "tocoo"):
        entries = poset.tocoo()
        return _from_entries(poset.shape, entries.row, entries.col, entries.data, names)
    if isinstance(poset, str | bytes | Mapping) or not isinstance(poset, Iterable):
        raise ModelError(f"{_EXPECTED}, not {shortened(repr(poset))}")
    rows = np.asarray(poset) if hasattr(poset, "__array__") else list(poset)
    if not _is_matrix(rows):
        return _from_pairs(rows.tolist() if isinstance(rows, np.ndarray) else rows, names)
    if hasattr(poset, "columns") and not names:
        names = list(poset.columns)
    matrix = np.asarray(rows)
    first, second = np.nonzero(matrix)
    return _from_entries(matrix.shape, first, second, matrix[first, second], names)


def _is_matrix(rows: Any) -> bool:
    size = len(rows) if getattr(rows, "ndim", 1) else 0
    if not size or not all(isinstance(row, list | tuple | np.ndarray) and len(row) == size for row in rows):
        return False
    if size != 2:
        return np.asarray(rows, object if isinstance(rows, list) else None).ndim == 2
    # Two pairs or a 2 x 2 matrix? As pairs, a zero diagonal would always hold a cycle.
    cells = [cell for row in rows for cell in row]
    if all(isinstance(cell, bool | np.bool_) for cell in cells):
        return True
    return all(isinstance(c, int | float | np.number) and c in (0, 1) for c in cells) and cells[0] == cells[3]


def _from_entries(shape: tuple[int, ...], first: Any, second: Any, values: Any, names: list[Hashable]) -> Poset:
    size = shape[0]
    if shape != (size, size):
        raise ModelError(f"{_EXPECTED}, not a matrix of shape {shape}")
    if names and len(names) != size:
        raise ModelError(f"the matrix has {size:,} rows, but {len(names):,} elements name them")
    if len(wrong := np.flatnonzero((values != 0) & (values != 1))):
        at = wrong[0]
        raise ModelError(f"{_EXPECTED}, but [{first[at]}, {second[at]}] is {values[at : at + 1].tolist()[0]!r}")
    keep = values == 1
    if np.count_nonzero(keep & (first == second)) == size:  # the reflexive form of the same order
        keep &= first != second
    return Poset(names or list(range(size)), first[keep].astype(np.int32), second[keep].astype(np.int32))


def _from_pairs(pairs: Any, names: list[Hashable], nodes: Iterable[Hashable] = ()) -> Poset:
    table = SymbolTable("element", names)
    for node in nodes:
        table.intern(node)
    ends = []
    for number, pair in enumerate(pairs if np.iterable(pairs) else [pairs]):
        if not isinstance(pair, list | tuple | np.ndarray) or len(pair) != 2:
            raise ModelError(f"{_EXPECTED}, but item {number} is {shortened(repr(pair))}")
        ends += [table.intern(pair[0]), table.intern(pair[1])]
    return Poset(table.values, np.array(ends[0::2], np.int32), np.array(ends[1::2], np.int32))
