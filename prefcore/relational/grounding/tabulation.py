"""What a formula or a table is at many substitutions: a few patterns of outcomes, each on the atoms left unknown."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Offsets
from prefcore._base.limits import check_memory
from prefcore.factors.networks import equal_rows
from prefcore.logic.first_order import EARLIER, EQUALS, SUBSTRING
from prefcore.logic.formulas import And, Connective, Formula, Iff, Implies, Not
from prefcore.relational.grounding.rows import Rows
from prefcore.relational.representation.built_ins import CONCAT
from prefcore.relational.representation.evidence import UNKNOWN, Keys, keys_of
from prefcore.relational.representation.problem import Problem
from prefcore.relational.representation.terms import Comparison, Computed, Leaf

KNOWN = -1
SMALL_TABLE = 1 << 16

Outcomes: TypeAlias = Callable[[Sequence[NDArray[np.generic]]], NDArray[np.generic]]  # from those of the leaves


class Literals(NamedTuple):
    """A leaf at each row. Its outcome is values[row] where variables[row] is KNOWN.

    Elsewhere it is whether the variable has that value, or if it is negative whether it lacks the value's
    complement ~value. With `is_value`, it is the variable's value itself.
    """

    variables: Keys
    values: Indices
    sizes: Indices
    is_value: bool = False

    def at(self, rows: NDArray[np.integer] | NDArray[np.bool_]) -> "Literals":
        return Literals(self.variables[rows], self.values[rows], self.sizes[rows], self.is_value)

    def put(self, rows: NDArray[np.integer], source: "Literals") -> None:
        self.variables[rows] = source.variables
        self.values[rows] = source.values
        self.sizes[rows] = source.sizes

    def negated(self) -> "Literals":
        return self._replace(values=np.where(self.variables == KNOWN, 1 - self.values, ~self.values))


class Piece(NamedTuple):
    """Rows whose outcome is pattern[the values of the variables in their scope]."""

    rows: Offsets
    scopes: Keys  # [row, axis]
    pattern: Indices


def known(truth: NDArray[np.bool_]) -> Literals:
    return Literals(np.full(len(truth), KNOWN, np.int64), truth.astype(np.int32), np.full(len(truth), 2, np.int32))


def read_leaf(problem: Problem, leaf: Leaf, rows: Rows, is_value: bool = False) -> Literals:
    if isinstance(leaf, Comparison):
        return known(_compared(leaf, rows))
    predicate = leaf.predicate
    keys = keys_of([rows.indices(term) for term in leaf.arguments], predicate.shape, rows.count)
    values, sizes = problem.facts[predicate.name].look_up(keys), np.full(rows.count, predicate.size, np.int32)
    variables = np.where(values == UNKNOWN, keys + problem.first_ids[predicate.name], KNOWN)
    if is_value:
        return Literals(variables, values, sizes, True)
    wanted = (
        keys_of([rows.indices(term) for term in leaf.values], predicate.value_shape, rows.count) if leaf.values else 1
    )
    return Literals(variables, np.where(values == UNKNOWN, wanted, values == wanted).astype(np.int32), sizes)


def formula_outcomes(formula: Formula, leaves: Sequence[Formula]) -> Outcomes:
    def outcomes(of_leaves: Sequence[NDArray[np.generic]]) -> NDArray[np.generic]:
        return _truth(formula, dict(zip(leaves, (np.asarray(each, bool) for each in of_leaves), strict=True)))

    return outcomes


def table_outcomes(sizes: Sequence[int]) -> Outcomes:
    return lambda values: np.asarray(np.ravel_multi_index(np.broadcast_arrays(*values), sizes))


def tabulate(outcomes: Outcomes, leaves: Sequence[Literals]) -> Iterator[Piece]:
    """Rows share a piece if they agree on what is known, on the values tested, and on which variables coincide."""
    count, firsts = len(leaves[0].variables), []
    for number, leaf in enumerate(leaves):
        first = np.full(count, number, np.int16)
        for earlier in range(number - 1, -1, -1):
            first[leaf.variables == leaves[earlier].variables] = earlier
        first[leaf.variables == KNOWN] = KNOWN
        firsts.append(first)
    for rows in equal_rows([*firsts, *(column for leaf in leaves for column in (leaf.values, leaf.sizes))], count):
        row = rows[0]
        axes = [number for number, first in enumerate(firsts) if first[row] == number]
        shape = [int(leaves[number].sizes[row]) for number in axes]
        if (entries := math.prod(shape)) > SMALL_TABLE:
            check_memory(24 * entries, f"a ground table of {entries:,} entries")
        grid = dict(zip(axes, np.indices(shape, sparse=True), strict=True))
        pattern = outcomes(
            [_outcome(leaf, row, grid.get(first[row])) for leaf, first in zip(leaves, firsts, strict=True)]
        )
        pattern = np.broadcast_to(pattern, shape).astype(np.int32)
        for axis in range(len(axes) - 1, -1, -1):
            if (pattern == pattern.take([0], axis)).all():
                pattern = np.asarray(pattern.take(0, axis))
                del axes[axis]
        scopes = np.empty((len(rows), len(axes)), np.int64)
        for axis, number in enumerate(axes):
            scopes[:, axis] = leaves[number].variables[rows]
        yield Piece(rows, scopes, pattern)


def _compared(comparison: Comparison, rows: Rows) -> NDArray[np.bool_]:
    sign = comparison.sign
    if sign == SUBSTRING or any(isinstance(term, Computed) and term.function == CONCAT for term in comparison.terms):
        pairs, places = rows.pairs_of_names(*comparison.terms)
        truths = [left in right if sign == SUBSTRING else left == right for left, right in pairs]
        return np.asarray(np.array(truths, bool)[places])
    read = rows.indices if sign == EARLIER or comparison.is_identity else rows.numbers
    first, second = (np.asarray(read(term)) for term in comparison.terms)
    return np.asarray(first == second if sign == EQUALS else np.less(first, second))


def _outcome(leaf: Literals, row: int, values: NDArray[np.intp] | None) -> NDArray[np.generic]:
    if values is None or leaf.is_value:
        return np.asarray(leaf.values[row] if values is None else values)
    return np.asarray(values == leaf.values[row] if leaf.values[row] >= 0 else values != ~leaf.values[row])


def _truth(formula: Formula, of_leaf: dict[Formula, NDArray[np.bool_]]) -> NDArray[np.bool_]:
    if not isinstance(formula, Connective):
        return of_leaf[formula]
    result, *others = (_truth(operand, of_leaf) for operand in formula.operands)
    if isinstance(formula, Not | Implies):
        result = ~result
    for other in others:
        if isinstance(formula, Iff):
            result = result == other
        else:
            result = result & other if isinstance(formula, And) else result | other
    return result
