"""Formulas that are too wide for one table, as circuits of small ones. Each gate is a new Boolean variable."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices
from prefcore._base.limits import check_memory
from prefcore.factors.networks import distinct_rows
from prefcore.logic.first_order import Quantifier
from prefcore.logic.formulas import And, Atom, Connective, Formula, Not, Or
from prefcore.relational.grounding.counters import bits_to_count, count_within
from prefcore.relational.grounding.joins import allowed_values, extend, supports
from prefcore.relational.grounding.narrowing import narrow_pieces
from prefcore.relational.grounding.rows import PARENT, Rows
from prefcore.relational.grounding.tabulation import (
    KNOWN,
    Literals,
    Outcomes,
    Piece,
    formula_outcomes,
    known,
    read_leaf,
    tabulate,
)
from prefcore.relational.representation.problem import Problem
from prefcore.relational.representation.terms import Comparison, Test, bound_by, free_variables, leaves

MAX_LEAVES = 8
MAX_ENTRIES = 20_000
BYTES_A_LITERAL = 40
_TWO = Atom("left", ()), Atom("right", ())


class Gates(NamedTuple):
    """Variable scopes[row, -1] is truth[the values of the others in its row]."""

    scopes: NDArray[np.integer]
    truth: NDArray[np.bool_]


class Circuits:
    """Gates are numbered after all the atoms, each after its inputs."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.gates: list[Gates] = []
        self.next_id = sum(predicate.count for predicate in problem.predicates.values())

    def pieces(self, formula: Formula, rows: Rows) -> Iterator[Piece]:
        parts: list[Formula] = list(dict.fromkeys(leaves(formula)))
        entries = math.prod(leaf.predicate.size if isinstance(leaf, Test) else 2 for leaf in parts)
        if len(parts) <= 2 or (len(parts) <= MAX_LEAVES and entries <= MAX_ENTRIES):
            yield from tabulate(formula_outcomes(formula, parts), [self._literals(part, rows) for part in parts])
            return
        is_wide = np.ones(rows.count, bool)
        for piece in narrow_pieces(self._problem, formula, rows, MAX_LEAVES, MAX_ENTRIES):
            is_wide[piece.rows] = False
            yield piece
        if len(wide := np.flatnonzero(is_wide)):
            for piece in tabulate(*self._through_gates(formula, rows.at(wide))):
                yield piece._replace(rows=wide[piece.rows])

    def _through_gates(self, formula: Formula, rows: Rows) -> tuple[Outcomes, list[Literals]]:
        assert isinstance(formula, Connective)
        if isinstance(formula, Not | And | Or):
            return formula_outcomes(_TWO[0], _TWO[:1]), [self._wide(formula, rows)]
        return formula_outcomes(type(formula)(*_TWO), _TWO), [self._literals(side, rows) for side in formula.operands]

    def _literals(self, formula: Formula, rows: Rows) -> Literals:
        if isinstance(formula, Test | Comparison):
            return read_leaf(self._problem, formula, rows)
        if isinstance(formula, Not):
            return self._literals(formula.operands[0], rows).negated()
        if isinstance(formula, Quantifier):
            return self._quantified(formula, rows)
        return self._as_gates(self.pieces(formula, rows), rows.count)

    def _wide(self, formula: Connective, rows: Rows) -> Literals:
        if isinstance(formula, Not):
            return self._literals(formula, rows)
        count = rows.count * len(formula.operands)
        check_memory(BYTES_A_LITERAL * count, f"grounding {count:,} atoms in one long formula")
        parts = [self._literals(Not(part) if isinstance(formula, And) else part, rows) for part in formula.operands]
        together = Literals(*(np.concatenate([part[field] for part in parts]) for field in range(3)))  # type: ignore[arg-type]
        found = self._any(np.tile(np.arange(rows.count, dtype=np.int32), len(parts)), together, rows.count)
        return found.negated() if isinstance(formula, And) else found

    def _quantified(self, formula: Quantifier, rows: Rows) -> Literals:
        free = free_variables(formula)
        table = np.empty((rows.count, len(free)), np.int32)
        for place, variable in enumerate(free):
            table[:, place] = rows.columns[variable]
        distinct, number = distinct_rows(table)
        start = Rows(len(distinct), dict(zip(free, np.ascontiguousarray(distinct.T), strict=True)))
        masks = allowed_values(bound_by(formula), [formula.body])
        inner = extend(self._problem, start, masks, supports(self._problem, formula.body, True))
        owners = inner.columns[PARENT]
        terms = self._literals(formula.body, inner)
        if formula.least == 1 and formula.most is None:
            return self._any(owners, terms, start.count).at(number)
        return count_within(self._gate, owners, terms, start.count, formula.least, formula.most).at(number)

    def _gate(self, outcomes: Outcomes, inputs: list[Literals]) -> Literals:
        return self._as_gates(tabulate(outcomes, inputs), len(inputs[0].variables))

    def _any(self, owners: Indices, terms: Literals, count: int) -> Literals:
        """For each owner, the disjunction of its terms, as a balanced tree."""
        is_true = np.zeros(count, bool)
        is_true[owners[(terms.variables == KNOWN) & (terms.values == 1)]] = True
        result, order = known(is_true), np.flatnonzero((terms.variables != KNOWN) & ~is_true[owners])
        order = order[owners[order].argsort(kind="stable")]
        owners, terms = owners[order], terms.at(order)
        while (has_next := np.append(owners[1:] == owners[:-1], False)).any():
            is_even = (np.arange(len(owners)) - np.searchsorted(owners, owners)) % 2 == 0
            left = np.flatnonzero(is_even & has_next)
            pieces = tabulate(formula_outcomes(Or(*_TWO), _TWO), [terms.at(left), terms.at(left + 1)])
            terms.put(left, self._as_gates(pieces, len(left)))
            owners, terms = owners[is_even], terms.at(is_even)
        result.put(owners, terms)
        return result

    def _as_gates(self, pieces: Iterator[Piece], count: int) -> Literals:
        result = known(np.zeros(count, bool))
        for rows, scopes, pattern in pieces:
            if pattern.ndim == 0:
                result.values[rows] = pattern
            elif pattern.ndim == 1 and pattern.sum() in (1, len(pattern) - 1):  # already a literal
                result.values[rows] = pattern.argmax() if pattern.sum() == 1 else ~pattern.argmin()
                result.variables[rows], result.sizes[rows] = scopes[:, 0], len(pattern)
            else:
                result.variables[rows], result.values[rows] = self.next_id + np.arange(len(rows)), 1
                self.gates.append(Gates(np.column_stack([scopes, result.variables[rows]]), pattern.astype(bool)))
                self.next_id += len(rows)
        return result


def inputs_a_term(quantifier: Quantifier, terms: float) -> int:
    """About how many inputs a quantifier's gates have for each of its terms."""
    return 2 + 6 * bits_to_count(quantifier.least, quantifier.most, terms)
