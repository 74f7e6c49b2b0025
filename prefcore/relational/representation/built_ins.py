"""Alchemy's and LoMRF's built-in functions and predicates. A name that the model declares is its own instead."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from prefcore.errors import ModelError
from prefcore.logic.first_order import (
    EARLIER,
    EQUALS,
    LESS,
    SUBSTRING,
    SUM,
    TAKES,
    UTILITY_MARK,
    WEIGHT_MARK,
    Quantifier,
)
from prefcore.logic.formulas import Atom, Connective, Formula, Function, Not, Term
from prefcore.relational.representation.signature import Signature
from prefcore.syntax.lines import constant_of

Integers = NDArray[np.int64]

CONCAT = "concat"
DIVISIONS = ("dividedBy", "mod")
MAX_OFFSET = 10**15


def _remainder(left: Integers, right: Integers) -> Integers:
    """With the sign of the left, as in C and Java. Rows that divide by zero are dropped elsewhere."""
    return np.asarray(np.fmod(left, np.where(right == 0, 1, right)))


def _quotient(left: Integers, right: Integers) -> Integers:
    return np.asarray((left - _remainder(left, right)) // np.where(right == 0, 1, right))


def _product(left: Integers, right: Integers) -> Integers:
    if (np.abs(left.astype(np.float64) * right) > 1e18).any():
        raise ModelError("a product of constants has more than 18 digits")
    return left * right


def _sum(left: Integers, right: Integers) -> Integers:
    if (np.abs(left + right) > 4 * 10**18).any():
        raise ModelError("a sum of constants has more than 18 digits")
    return left + right


ARITHMETIC: dict[str, Callable[[Integers, Integers], Integers]] = {
    "plus": _sum,
    "minus": lambda left, right: _sum(left, -right),
    "times": _product,
    "dividedBy": _quotient,
    "mod": _remainder,
}
FUNCTIONS = {"succ": 1, CONCAT: 2, **dict.fromkeys(ARITHMETIC, 2)}  # with their arities
# Each as a comparison: its sign, whether the terms change places, and whether it is negated.
_PREDICATES = {
    "equals": (EQUALS, False, False),
    "lessThan": (LESS, False, False),
    "greaterThan": (LESS, True, False),
    "lessThanEq": (LESS, True, True),
    "greaterThanEq": (LESS, False, True),
    SUBSTRING: (f"is {SUBSTRING}", False, False),
    EARLIER: (f"is {EARLIER}", False, False),
}
SIGNS = {EQUALS: EQUALS, LESS: LESS, f"is {SUBSTRING}": SUBSTRING, f"is {EARLIER}": EARLIER}


def is_function(name: str, signature: Signature) -> bool:
    """Whether the model declares such a function."""
    return name in signature.predicates and signature.predicates[name].is_function


def in_plain_form(formula: Formula, signature: Signature) -> Formula:
    """Each comparison becomes an atom whose predicate is one of SIGNS, and each whole number added to a name a SUM."""
    if isinstance(formula, Connective):
        return type(formula)(*[in_plain_form(operand, signature) for operand in formula.operands])
    if isinstance(formula, Quantifier):
        return formula.over(formula.variables, in_plain_form(formula.body, signature))
    if not isinstance(formula, Atom):
        return formula
    name = formula.predicate
    terms = formula.terms
    bare = name.removeprefix(TAKES)
    is_declared = bare in signature.predicates
    if name != bare and (is_function(bare, signature) or (bare in FUNCTIONS and not is_declared)):
        name = EQUALS
        terms = Function(bare, terms[:-1]), terms[-1]
    elif name == EQUALS and isinstance(right := terms[1], Function) and _is_many_valued(right.name, signature):
        name = TAKES + right.name
        terms = *right.arguments, terms[0]
    terms = tuple(_plain_term(term, signature) for term in terms)
    if name not in _PREDICATES or is_declared:
        return Atom(name, terms)
    check_arity(name, 2, len(terms))
    sign, is_swapped, is_negated = _PREDICATES[name]
    comparison = Atom(sign, terms[::-1] if is_swapped else terms)
    return Not(comparison) if is_negated else comparison


def check_arity(name: str, wanted: int, found: int, hint: str = "") -> None:
    if wanted != found:
        raise ModelError(f"{name} takes {wanted} argument{'s' * (wanted != 1)}, not {found}{hint}")


def _is_many_valued(name: str, signature: Signature) -> bool:
    predicate = signature.predicates.get(name)
    return predicate is not None and bool(predicate.value_places) and not predicate.is_function


def _plain_term(term: Term, signature: Signature) -> Term:
    if not isinstance(term, Function) or term.name in (WEIGHT_MARK, UTILITY_MARK):
        return term
    name = term.name
    arguments = tuple(_plain_term(argument, signature) for argument in term.arguments)
    if is_function(name, signature) or (name not in FUNCTIONS and name != SUM):
        return Function(name, arguments)
    if name == SUM:
        return _moved(arguments[0], int(str(arguments[1])))
    check_arity(name, FUNCTIONS[name], len(arguments))
    if name == "succ":
        return _moved(arguments[0], 1)
    number = constant_of(arguments[1]) if isinstance(arguments[1], str) else None
    if name in ("plus", "minus") and isinstance(number, int):
        return _moved(arguments[0], number if name == "plus" else -number)
    return Function(name, arguments)


def _moved(term: Term, offset: int) -> Term:
    if isinstance(term, Function) and term.name == SUM:
        return _moved(term.arguments[0], offset + int(str(term.arguments[1])))
    if isinstance(term, Function) or abs(offset) >= MAX_OFFSET:
        return Function("plus", (term, str(offset)))
    return Function(SUM, (term, offset))
