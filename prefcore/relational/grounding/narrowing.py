"""Groundings of a long formula that need no gates, since the evidence leaves few of their atoms unknown."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from prefcore._base.limits import check_memory
from prefcore.factors.networks import row_codes
from prefcore.logic.first_order import Quantifier
from prefcore.logic.formulas import And, Connective, Formula, Iff, Implies, Not
from prefcore.relational.grounding.rows import Rows
from prefcore.relational.grounding.tabulation import KNOWN, Piece, formula_outcomes, read_leaf, tabulate
from prefcore.relational.representation.problem import Problem
from prefcore.relational.representation.terms import leaves

MAX_PARTS = 256  # tabulating compares each leaf with each other
MAX_PATTERNS = 1000  # of known values; each costs a pass over the formula
BYTES_A_LEAF = 24
FALSE, OPEN, TRUE = -1, 0, 1


def narrow_pieces(
    problem: Problem, formula: Formula, rows: Rows, most_leaves: int, most_entries: int
) -> Iterator[Piece]:
    """For the rows at which the known atoms settle it, or leave a table within these limits."""
    every = list(dict.fromkeys(leaves(formula)))
    parts = [leaf for leaf in every if not isinstance(leaf, Quantifier)]
    if len(parts) < len(every) or len(parts) > MAX_PARTS or not rows.count:
        return
    check_memory(BYTES_A_LEAF * rows.count * len(parts), f"grounding {rows.count:,} copies of one long formula")
    read = [read_leaf(problem, part, rows) for part in parts]
    states = [np.where(each.variables == KNOWN, 2 * each.values - 1, OPEN).astype(np.int8) for each in read]
    state = _state(formula, dict(zip(parts, states, strict=True)))
    for outcome, settled in enumerate((np.flatnonzero(state == FALSE), np.flatnonzero(state == TRUE))):
        if len(settled):
            yield Piece(settled, np.empty((len(settled), 0), np.int64), np.array(outcome, np.int32))

    unknowns = np.zeros(rows.count, np.int32)
    bits = np.zeros(rows.count)
    for each, own in zip(read, states, strict=True):
        unknowns += own == OPEN
        bits += np.where(own == OPEN, np.log2(np.maximum(each.sizes, 1)), 0)
    narrow = np.flatnonzero((state == OPEN) & (unknowns <= most_leaves) & (bits <= np.log2(most_entries)))
    patterns = row_codes([each.values[narrow] for each in read] + [own[narrow] for own in states], len(narrow))
    if 0 < len(np.unique(patterns)) <= MAX_PATTERNS:
        for piece in tabulate(formula_outcomes(formula, parts), [each.at(narrow) for each in read]):
            yield piece._replace(rows=narrow[piece.rows])


def _state(formula: Formula, of_leaf: dict[Formula, NDArray[np.int8]]) -> NDArray[np.int8]:
    """In Kleene's logic of three values."""
    if not isinstance(formula, Connective):
        return of_leaf[formula]
    result, *others = (_state(operand, of_leaf) for operand in formula.operands)
    if isinstance(formula, Not | Implies):
        result = -result
    for other in others:
        if isinstance(formula, Iff):
            result = result * other
        else:
            result = np.minimum(result, other) if isinstance(formula, And) else np.maximum(result, other)
    return result
