"""The same model on a few individuals of each group.

Its ground network is a part of the whole one. So where it is far out of reach, the whole need not be grounded to know.
"""

from dataclasses import replace

import numpy as np

from prefcore.logic.first_order import Quantifier
from prefcore.logic.formulas import Connective, Formula
from prefcore.relational.lifting.shattering import NotLiftable, Partition
from prefcore.relational.representation.evidence import UNKNOWN, Facts, keys_of
from prefcore.relational.representation.problem import Factor, Problem
from prefcore.relational.representation.signature import Domain, Predicate
from prefcore.relational.representation.terms import (
    Applied,
    Comparison,
    Computed,
    Fixed,
    Term,
    Test,
    Variable,
    all_leaves,
    bound_by,
)


class Miniature:
    """It keeps each constant that the model or the query names, and the first `size` of each other group.

    Raises NotLiftable if the individuals do not fall into a few groups.
    """

    def __init__(self, problem: Problem, query: Formula | None, size: int) -> None:
        formulas = [part for f in problem.factors for part in (f.formula, f.guard, *f.atoms) if part is not None]
        formulas += [] if query is None else [query]
        terms = [term for formula in formulas for leaf in all_leaves(formula) for term in leaf.terms]
        if any(isinstance(term, Applied | Computed) for term in terms):
            raise NotLiftable("the model has a function")
        partition = Partition(problem, {term for term in terms if isinstance(term, Fixed)})
        whole = _needed_whole(problem)
        members: dict[Domain, list[int]] = {}
        for group in partition.groups:
            if group.domain not in whole:
                members.setdefault(group.domain, []).extend(group.members[:size].tolist())
        self._kept = {domain: np.sort(own) for domain, own in members.items() if len(own) < len(domain)}
        self._domains = {
            domain: Domain(domain.name, [domain.values[number] for number in kept.tolist()])
            for domain, kept in self._kept.items()
        }
        self.individuals = max(map(len, self._kept.values()), default=0)
        self._predicates = {
            name: predicate._replace(domains=tuple(self._domains.get(own, own) for own in predicate.domains))
            for name, predicate in problem.predicates.items()
        }
        facts = {name: self._facts(predicate, problem.facts[name]) for name, predicate in problem.predicates.items()}
        self.problem = Problem(self._predicates, tuple(map(self._factor, problem.factors)), facts, problem.counted)
        self.query = None if query is None else self._formula(query)

    def _facts(self, predicate: Predicate, facts: Facts) -> Facts:
        if not predicate.shape:
            return facts
        columns = []
        is_kept = np.ones(len(facts.keys), bool)
        for place, column in zip(predicate.argument_places, np.unravel_index(facts.keys, predicate.shape), strict=True):
            kept = self._kept.get(predicate.domains[place])
            if kept is not None:
                is_kept &= np.isin(column, kept)
            columns.append(column if kept is None else np.searchsorted(kept, column))
        keys = keys_of(columns, self._predicates[predicate.name].shape, len(facts.keys))
        return facts._replace(keys=keys[is_kept], values=facts.values[is_kept])

    def _factor(self, factor: Factor) -> Factor:
        logs = factor.logs.reshape(*(len(variable.domain) for variable in factor.marked), factor.logs.shape[1])
        for axis, variable in enumerate(factor.marked):
            if variable.domain in self._kept:
                logs = logs.take(self._kept[variable.domain], axis)
        return replace(
            factor,
            variables=tuple(map(self._variable, factor.variables)),
            logs=logs.reshape(-1, factor.logs.shape[1]),
            formula=None if factor.formula is None else self._formula(factor.formula),
            atoms=tuple(map(self._atom, factor.atoms)),
            guard=None if factor.guard is None else self._formula(factor.guard),
            marked=tuple(map(self._variable, factor.marked)),
        )

    def _formula(self, formula: Formula) -> Formula:
        if isinstance(formula, Connective):
            return type(formula)(*map(self._formula, formula.operands))
        if isinstance(formula, Quantifier):
            return formula.over(tuple(map(self._variable, bound_by(formula))), self._formula(formula.body))
        if isinstance(formula, Test):
            return self._atom(formula)
        assert isinstance(formula, Comparison)
        return replace(formula, terms=tuple(map(self._term, formula.terms)))

    def _atom(self, atom: Test) -> Test:
        return Test(self._predicates[atom.predicate.name], tuple(map(self._term, atom.terms)))

    def _term(self, term: Term) -> Term:
        if isinstance(term, Fixed) and term.domain in self._kept:
            return Fixed(self._domains[term.domain], int(np.searchsorted(self._kept[term.domain], term.number)))
        return self._variable(term) if isinstance(term, Variable) else term

    def _variable(self, variable: Variable) -> Variable:
        return variable._replace(domain=self._domains.get(variable.domain, variable.domain))


def _needed_whole(problem: Problem) -> set[Domain]:
    """The types whose constants number the values in a table, or in facts."""
    in_tables = {atom.predicate.name for factor in problem.factors for atom in factor.atoms}
    found = set()
    for name, predicate in problem.predicates.items():
        facts = problem.facts[name]
        if name in in_tables or len(facts.keys) or facts.default != UNKNOWN:
            found |= {predicate.domains[place] for place in predicate.value_places}
    return found
