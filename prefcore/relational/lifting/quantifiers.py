"""Replace each quantifier by two new predicates and a counter, so that what is left can be shattered.

`EXIST>=2 y F(x, y)` becomes the atom Holds(x). A hard formula says Term(x, y) <=> F(x, y), and the counter says that
Holds(x) exactly if two or more of x's terms are true. Each world has one value for the new atoms, so no weight changes.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from prefcore.logic.first_order import EQUALS, Quantifier
from prefcore.logic.formulas import Connective, Formula, Iff, Not, Or, conjuncts
from prefcore.relational.lifting.shattering import NotLiftable, check_plain_terms
from prefcore.relational.representation.evidence import UNKNOWN, Facts
from prefcore.relational.representation.problem import Factor, Problem, formula_factor
from prefcore.relational.representation.signature import Predicate
from prefcore.relational.representation.terms import (
    Comparison,
    Fixed,
    Term,
    Test,
    Variable,
    all_leaves,
    bound_by,
    free_variables,
    leaves,
)

MAX_WRITTEN_OUT = 32  # values of a third variable
TRUE = Comparison(EQUALS, (0, 0))
NO_FACTS = Facts(np.empty(0, np.int64), np.empty(0, np.int32), UNKNOWN)


class Counter(NamedTuple):
    """An atom of `holds` is true if from `least` to `most` of its `terms` atoms of `term` are.

    If it `is_local`, each individual has an atom of `holds`, and the terms that have it as their first argument.
    """

    holds: str
    term: str
    is_local: bool
    terms: int
    least: int
    most: int | None


class Rewritten:
    """A problem without quantifiers. Its first factors are the old ones, and origins[factor] says whence each came."""

    def __init__(self, problem: Problem) -> None:
        self.counters: list[Counter] = []
        self.origins = list(range(len(problem.factors)))
        self._predicates = dict(problem.predicates)
        self._added: list[Factor] = []
        self._known: dict[Quantifier, Formula] = {}
        factors = []
        for number, factor in enumerate(problem.factors):
            self._source = factor
            factors.append(self._without_quantifiers(factor))
            self.origins += [number] * (len(problem.factors) + len(self._added) - len(self.origins))
        facts = {name: problem.facts.get(name, NO_FACTS) for name in self._predicates}
        self.problem = Problem(self._predicates, (*factors, *self._added), facts, problem.counted)

    def _without_quantifiers(self, factor: Factor) -> Factor:
        if factor.formula is None:
            return factor
        for leaf in all_leaves(factor.formula):
            check_plain_terms(leaf, factor.cited)
        has_quantifier = any(isinstance(leaf, Quantifier) for leaf in leaves(factor.formula))
        is_hard = not factor.marked and factor.logs[0, 0] == -math.inf
        if is_hard and (has_quantifier or not factor.variables) and _has_values(factor.variables):
            for part in _universal_parts(factor.formula):
                self._add_hard(self._replaced(part), free_variables(part))
            return replace(factor, formula=TRUE)
        return replace(factor, formula=self._replaced(factor.formula)) if has_quantifier else factor

    def _add_hard(self, formula: Formula, variables: tuple[Variable, ...]) -> None:
        self._added.append(replace(formula_factor(formula, math.inf, place=self._source.place), variables=variables))

    def _replaced(self, formula: Formula) -> Formula:
        if isinstance(formula, Connective):
            return type(formula)(*map(self._replaced, formula.operands))
        if not isinstance(formula, Quantifier):
            return formula
        if formula not in self._known:
            self._known[formula] = self._counted(formula)
        return self._known[formula]

    def _counted(self, quantifier: Quantifier) -> Formula:
        free = free_variables(quantifier)
        bound = bound_by(quantifier)
        terms = math.prod(len(variable.domain) for variable in bound)
        least = quantifier.least
        most = terms if quantifier.most is None else min(quantifier.most, terms)
        if least > most:
            return Not(TRUE)
        if least == 0 and most == terms:
            return TRUE
        if len(free) + len(bound) > 2:
            return self._written_out(quantifier)
        body = self._replaced(quantifier.body)
        if _reach(terms - most, terms - least, terms) < _reach(least, most, terms):  # count the failures instead
            body = Not(body)
            least, most = terms - most, terms - least
        holds = self._new_atom("holds", free)
        term = self._new_atom("term", free + bound)
        self._add_hard(Iff(term, body), free + bound)
        self._added.append(Factor(free, np.zeros((1, 2)), atoms=(holds,)))  # each atom must be in some factor
        self.counters.append(
            Counter(holds.predicate.name, term.predicate.name, bool(free), terms, least, most if most < terms else None)
        )
        return holds

    def _written_out(self, quantifier: Quantifier) -> Formula:
        """A third variable with few values is no obstacle to a plain EXIST."""
        bound = bound_by(quantifier)
        smallest = min(bound, key=lambda variable: len(variable.domain))
        if (quantifier.least, quantifier.most) != (1, None) or len(smallest.domain) > MAX_WRITTEN_OUT:
            raise NotLiftable(f"{self._source.cited()} has a quantifier with three or more variables in its reach")
        others = tuple(variable for variable in bound if variable != smallest)
        rest = quantifier.over(others, quantifier.body) if others else quantifier.body
        values = (Fixed(smallest.domain, number) for number in range(len(smallest.domain)))
        return Or.flat(*(self._replaced(_substituted(rest, smallest, value)) for value in values))

    def _new_atom(self, role: str, variables: tuple[Variable, ...]) -> Test:
        name = f"{role} {len(self.counters)}"  # no user's name has a space
        self._predicates[name] = Predicate(name, tuple(variable.domain for variable in variables))
        return Test(self._predicates[name], variables)


def _reach(least: int, most: int, terms: int) -> int:
    """The highest count that must be told from the next."""
    return most if most < terms else least - 1


def _has_values(variables: tuple[Variable, ...]) -> bool:
    return all(len(variable.domain) for variable in variables)


def _universal_parts(formula: Formula) -> Iterator[Formula]:
    """Formulas whose groundings all hold exactly if this one's do. An outer FORALL needs no counter."""
    for part in conjuncts(formula):
        inner = part.operands[0] if isinstance(part, Not) else None
        is_universal = isinstance(inner, Quantifier) and (inner.least, inner.most) == (1, None)
        if isinstance(inner, Quantifier) and is_universal and _has_values(bound_by(inner)):
            yield from _universal_parts(Not(inner.body))
        else:
            yield part


def _substituted(formula: Formula, variable: Variable, value: Term) -> Formula:
    if isinstance(formula, Connective):
        return type(formula)(*(_substituted(operand, variable, value) for operand in formula.operands))
    if isinstance(formula, Quantifier):
        if variable in formula.variables:
            return formula
        return formula.over(formula.variables, _substituted(formula.body, variable, value))
    assert isinstance(formula, Test | Comparison)
    return replace(formula, terms=tuple(value if term == variable else term for term in formula.terms))
