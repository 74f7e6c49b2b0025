"""Write formulas and the lines of an ordering model, in a form that reads back the same."""

import math
from collections.abc import Callable, Iterable

from prefcore.logic.formulas import And, Atom, Connective, Formula, Iff, Implies, Not, Or, Term
from prefcore.syntax.names import write_name

_BY_LOOSENESS: list[type[Formula]] = [Atom, Not, And, Or, Implies, Iff]
_WORDS: dict[type[Formula], str] = {And: " and ", Or: " or ", Implies: " => ", Iff: " <=> "}


def write_formula(formula: Formula, write_term: Callable[[Term], str]) -> str:
    if isinstance(formula, Atom):
        return f" {formula.predicate} ".join(map(write_term, formula.terms))
    assert isinstance(formula, Connective)
    if isinstance(formula, Not):
        return f"not ({write_formula(formula.operands[0], write_term)})"
    looseness = _BY_LOOSENESS.index(type(formula))
    parts = []
    for operand in formula.operands:
        text = write_formula(operand, write_term)
        parts.append(text if _BY_LOOSENESS.index(type(operand)) < looseness else f"({text})")
    return _WORDS[type(formula)].join(parts)


def write_statement(formula: str, weight: float) -> str:
    if weight == math.inf:
        return f"{formula}."
    return f"{'log(0)' if weight == -math.inf else repr(weight)} {formula}"


def write_set(name: str, members: Iterable[str]) -> str:
    return f"{name} = {{{', '.join(map(write_name, members))}}}"
