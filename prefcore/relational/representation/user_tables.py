"""Make a factor from a user's table."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from prefcore._base.arrays import Reals
from prefcore.errors import ModelError
from prefcore.logic.first_order import Quantifier
from prefcore.logic.formulas import And, Formula
from prefcore.relational.representation.problem import Factor
from prefcore.relational.representation.terms import Test, free_variables, leaves, write
from prefcore.relational.representation.type_check import Checker

MAX_ATOMS = 24


def as_table(table: ArrayLike) -> Reals:
    try:
        values = np.array(table, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ModelError("a table must be a rectangular array of numbers") from None
    if not values.size or not (np.isfinite(values) & (values >= 0)).all():
        raise ModelError("a table needs factors that are finite and not negative; they are not logarithms")
    return values


def check_axes(count: int) -> None:
    if count > MAX_ATOMS:
        raise ModelError(f"a table may have at most {MAX_ATOMS} atoms")


def table_factor(checker: Checker, atoms: Sequence[Formula], table: Reals, where: Formula | None, place: str) -> Factor:
    tests = tuple(map(checker.check_variable, atoms))
    for test, size in zip(tests, table.shape, strict=True):
        if test.predicate.size != size:
            raise ModelError(f"{write(test, quotes=False)} has {test.predicate.size} values, but its axis has {size}")
    guard = None if where is None else checker.check(where)
    if guard is not None and any(isinstance(leaf, Test | Quantifier) for leaf in leaves(guard)):
        raise ModelError("a constraint may only compare logical variables and constants, as in 'X != Y'")
    return factor_of(tests, table, guard, place)


def factor_of(tests: tuple[Test, ...], table: Reals, guard: Formula | None, place: str) -> Factor:
    check_axes(len(tests))
    variables = free_variables(And(*tests, *([] if guard is None else [guard])))
    with np.errstate(divide="ignore"):
        return Factor(variables, np.log(table).reshape(1, -1), atoms=tests, guard=guard, place=place)
