"""Treat formulas that differ only in their constants as one, with an array of constants for each place.

A new marked variable numbers the formulas, so each is a variant with its own weight, and all are grounded at once.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Indices, Offsets
from prefcore._base.collection import collector_paused
from prefcore.factors.networks import offsets_of
from prefcore.logic.first_order import Quantifier
from prefcore.logic.formulas import And, Connective, Formula, Not, Or
from prefcore.relational.representation.problem import Factor, Problem
from prefcore.relational.representation.signature import Domain
from prefcore.relational.representation.terms import Applied, Column, Comparison, Fixed, Term, Test, Variable

MIN_MEMBERS = 4  # fewer are grounded as quickly one by one
MANY_VARIABLES = 3  # such formulas may be grounded lazily, which needs their weights to have one sign


class Merged(NamedTuple):
    """Factors that weigh each world as some others do."""

    factors: list[Factor]
    places: Offsets  # among these factors' features, of each of the others' in their order


@collector_paused()
def merge(factors: Sequence[Factor]) -> Merged:
    shapes = _Shapes()
    groups: dict[Hashable, list[int]] = {}
    constants: list[list[int]] = []
    for number, factor in enumerate(factors):
        key: Hashable = number
        own: list[int] = []
        if factor.formula is not None and factor.guard is None and not factor.marked:
            shape, own = shapes.of(factor.formula)
            is_large = len(factor.variables) >= MANY_VARIABLES
            key = shape, factor.has_zeros, is_large and factor.logs.item(1) < 0
        groups.setdefault(key, []).append(number)
        constants.append(own)
    runs = [numbers for numbers in groups.values() if len(numbers) >= MIN_MEMBERS]
    runs += [[number] for numbers in groups.values() if len(numbers) < MIN_MEMBERS for number in numbers]
    runs.sort()
    merged = []
    for numbers in runs:
        members = tuple(factors[number] for number in numbers)
        if len(members) == 1:
            merged.append(members[0])
        else:
            merged.append(_as_one(members, np.array([constants[number] for number in numbers], np.int32), shapes))
    order = np.array([number for numbers in runs for number in numbers], np.intp)
    return Merged(merged, _feature_places(np.array([factor.features for factor in factors], np.intp), order))


def with_merged(problem: Problem, counted: Merged) -> Problem | None:
    """The problem with these for its counted factors, and with its others merged too. None if that changes nothing."""
    factors = [*counted.factors, *merge(problem.factors[problem.counted :]).factors]
    return None if len(factors) == len(problem.factors) else problem.with_factors(factors, len(counted.factors))


def unmerged(problem: Problem) -> Problem:
    """With each formula as a factor of its own again. The features keep the order that they have in `problem`."""
    if not any(factor.members for factor in problem.factors):
        return problem

    def compute() -> Problem:
        parts = [list(_members(factor)) for factor in problem.factors]
        return problem.with_factors([each for part in parts for each in part], sum(map(len, parts[: problem.counted])))

    return problem.remembered(unmerged, compute)


def _members(factor: Factor) -> Iterator[Factor]:
    """With the weights that the factor has now."""
    if not factor.members:
        yield factor
        return
    is_same = (np.concatenate([member.logs for member in factor.members]) == factor.logs).all(axis=1).tolist()
    for number, member in enumerate(factor.members):
        yield member if is_same[number] else replace(member, logs=factor.logs[number : number + 1])


def _feature_places(counts: Offsets, order: Offsets) -> Offsets:
    """Where each feature goes, if factors with these counts of features are put in this order."""
    starts = np.empty(len(order), np.intp)
    starts[order] = offsets_of(counts[order])[:-1]
    moves: Offsets = (starts - offsets_of(counts)[:-1]).repeat(counts)
    return np.arange(len(moves)) + moves


def _as_one(members: tuple[Factor, ...], constants: Indices, shapes: "_Shapes") -> Factor:
    """`constants` is [member, place]."""
    first = members[0]
    assert first.formula is not None
    number = Variable("formula", Domain("formula", range(len(members))))
    columns = iter(np.ascontiguousarray(constants.T))

    def term_for_all(term: Term) -> Term:
        if not isinstance(term, Fixed):
            return term
        column = next(columns)
        return term if (column == term.number).all() else Applied(Column(column), (number,), term.domain)

    def for_all(formula: Formula) -> Formula:
        if isinstance(formula, Connective):
            return type(formula)(*map(for_all, shapes.in_order(formula)))
        if isinstance(formula, Quantifier):
            return formula.over(formula.variables, for_all(formula.body))
        assert isinstance(formula, Test | Comparison)
        return replace(formula, terms=tuple(map(term_for_all, formula.terms)))

    return Factor(
        (number, *first.variables),
        np.concatenate([member.logs for member in members]),
        for_all(first.formula),
        marked=(number,),
        place=f"{first.place or 'one formula'} and {len(members) - 1:,} like it",
        members=members,
    )


class _Shapes:
    """Gives each shape a number. The order of a conjunction's or a disjunction's operands is no part of it."""

    def __init__(self) -> None:
        self._numbers: dict[Hashable, int] = {}
        self._of_literals: dict[int, tuple[int, list[int]]] = {}  # by id, since formulas often share them

    def of(self, formula: Formula) -> tuple[int, list[int]]:
        """Its shape, and its constants in that shape's order."""
        if known := self._of_literals.get(id(formula)):
            return known
        key: Hashable
        if isinstance(formula, Connective):
            parts = [self.of(operand) for operand in formula.operands]
            if isinstance(formula, And | Or):
                parts.sort(key=itemgetter(0))
            key = formula.symbol, *[shape for shape, _ in parts]
            constants = [number for _, own in parts for number in own]
        elif isinstance(formula, Quantifier):
            body, constants = self.of(formula.body)
            key = formula.keyword, formula.variables, body
        else:
            assert isinstance(formula, Test | Comparison)
            head = formula.predicate.name if isinstance(formula, Test) else (formula.sign,)
            key = head, *[term.domain if type(term) is Fixed else (term,) for term in formula.terms]
            constants = [term.number for term in formula.terms if type(term) is Fixed]
        found = self._numbers.setdefault(key, len(self._numbers)), constants
        if type(formula) in (Test, Not):
            self._of_literals[id(formula)] = found
        return found

    def in_order(self, formula: Connective) -> Sequence[Formula]:
        if isinstance(formula, And | Or):
            return sorted(formula.operands, key=lambda operand: self.of(operand)[0])
        return formula.operands
