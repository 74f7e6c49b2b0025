"""Alchemy's reading of a weighted formula: its weight is shared among the clauses of its conjunctive normal form."""

from itertools import groupby
from typing import TypeAlias

from prefcore.errors import ModelError
from prefcore.logic.first_order import Exists
from prefcore.logic.formulas import And, Formula, Iff, Implies, Not, Or, without_negations
from prefcore.relational.representation.terms import Test, Variable, bound_by, free_variables

Clause: TypeAlias = tuple[tuple[Formula, bool], ...]
Known: TypeAlias = dict[tuple[int, bool], tuple[Formula, list[Clause]]]  # holding a formula keeps its id taken

MAX_CLAUSES = 1000


def shares_of(formula: Formula) -> list[Formula]:
    """Its clauses, with all those of one literal together as one conjunction."""
    operands = formula.operands if isinstance(formula, And | Or) else (formula,)
    if all(isinstance(without_negations(operand)[0], Test) for operand in operands):
        return [formula]
    clauses = _clauses(formula, True, set(free_variables(formula)), {})
    if not clauses:
        return [formula]  # it always holds
    parts = [[atom if is_true else Not(atom) for atom, is_true in clause] for clause in clauses]
    units = [literals[0] for literals in parts if len(literals) == 1]
    return [Or(*literals) for literals in parts if len(literals) > 1] + ([And.flat(*units)] if units else [])


def _clauses(formula: Formula, is_true: bool, in_use: set[Variable], known: Known) -> list[Clause]:
    """Each side of <=> is met twice, so a chain of them would double the work at every link."""
    if (key := (id(formula), is_true)) in known:
        return known[key][1]
    variables = len(in_use)
    found = _expanded(formula, is_true, in_use, known)
    if len(in_use) == variables:
        known[key] = formula, found
    return found


def _expanded(formula: Formula, is_true: bool, in_use: set[Variable], known: Known) -> list[Clause]:
    if isinstance(formula, Not):
        return _clauses(formula.operands[0], not is_true, in_use, known)
    if isinstance(formula, Implies):
        return _clauses(Or(Not(formula.operands[0]), formula.operands[1]), is_true, in_use, known)
    if isinstance(formula, Iff):
        left, right = formula.operands[0], formula.operands[1] if is_true else Not(formula.operands[1])
        return _clauses(And(Or(Not(left), right), Or(left, Not(right))), True, in_use, known)
    if isinstance(formula, Exists):
        return _quantified(formula, is_true, in_use, known)
    if not isinstance(formula, And | Or):
        return [((formula, is_true),)]
    parts = [_clauses(operand, is_true, in_use, known) for operand in formula.operands]
    if isinstance(formula, And) == is_true:
        found = _tidy([clause for part in parts for clause in part])
        if len(found) > len(parts):  # a flat conjunction may have any length
            _check_count(len(found))
        return found
    found = [()]
    for is_single, run in groupby(parts, lambda part: len(part) == 1):
        for part in [[tuple(literal for each in run for literal in each[0])]] if is_single else run:
            _check_count(len(found) * len(part))
            found = _tidy([tuple(dict.fromkeys(one + other)) for one in found for other in part])
    return found


def _quantified(formula: Exists, is_true: bool, in_use: set[Variable], known: Known) -> list[Clause]:
    """A universal variable becomes free. An existential one makes a long clause, if its body is one clause."""
    if not is_true:
        if clash := {variable.name for variable in bound_by(formula)} & {variable.name for variable in in_use}:
            raise ModelError(f"in the alchemy dialect, the universal variable {min(clash)!r} needs a name of its own")
        in_use.update(bound_by(formula))
        return _clauses(formula.body, False, in_use, known)
    if len(_clauses(formula.body, True, set(in_use), {})) > 1:
        raise ModelError("in the alchemy dialect, a weighted EXIST over a conjunction is not supported")
    return [((formula, True),)]


def _tidy(clauses: list[Clause]) -> list[Clause]:
    """Without repeats, or clauses that always hold."""
    distinct = {frozenset(clause): clause for clause in clauses if len(dict(clause)) == len(clause)}
    return list(distinct.values())


def _check_count(clauses: int) -> None:
    if clauses > MAX_CLAUSES:
        raise ModelError(f"in the alchemy dialect this formula would have more than {MAX_CLAUSES:,} clauses")
