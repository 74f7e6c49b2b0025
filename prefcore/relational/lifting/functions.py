"""Many-valued predicates whose values are individuals, as relations with exactly one true atom for each argument.

As a value, each individual would have to be told apart. As an argument, it stays in its group.
"""

import math
from dataclasses import replace

import numpy as np

from prefcore._base.arrays import Reals
from prefcore.logic.first_order import Counted, Quantifier
from prefcore.relational.lifting.shattering import MAX_NAMED
from prefcore.relational.representation.evidence import UNKNOWN, Facts, keys_of
from prefcore.relational.representation.problem import Problem, formula_factor
from prefcore.relational.representation.signature import Predicate
from prefcore.relational.representation.terms import Leaf, Test, Variable, all_leaves, leaves, map_leaves

FEW_VALUES = 12


def choices_of_functions(problem: Problem) -> list[list[Predicate]]:
    """Which predicates to lift as relations: the choices that may pay, with the likeliest first.

    One with few values gains only inside a quantifier, where each value would have a counter of its own.
    """
    possible = _possible_functions(problem)
    if not possible:
        return [[]]
    quantified = {
        leaf.predicate.name
        for factor in problem.factors
        for part in (() if factor.formula is None else leaves(factor.formula))
        if isinstance(part, Quantifier)
        for leaf in all_leaves(part)
        if isinstance(leaf, Test) and any(isinstance(value, Variable) for value in leaf.values)
    }
    arguments = {own.domains[place] for own in problem.predicates.values() for place in own.argument_places}
    large = [function for function in possible if function.size > FEW_VALUES]
    urgent = [f for f in large if f.size > MAX_NAMED or f.domains[f.value_places[0]] in arguments]
    counted = [function for function in possible if function in urgent or function.name in quantified]
    choices = [counted, urgent, [], large]
    return [choice for at, choice in enumerate(choices) if choice not in choices[:at]]


def _possible_functions(problem: Problem) -> list[Predicate]:
    in_tables = {atom.predicate.name for factor in problem.factors for atom in factor.atoms}
    found = []
    for name, predicate in problem.predicates.items():
        facts = problem.facts[name]
        is_small = len(predicate.value_places) == 1 and len(predicate.domains) <= 2
        is_open = facts.default == UNKNOWN and not (facts.values >= math.prod(predicate.value_shape)).any()
        if is_small and is_open and predicate.size > 1 and name not in in_tables:
            found.append(predicate)
    return found


def as_relations(problem: Problem, functions: list[Predicate]) -> Problem:
    """The factors keep their places, and one more comes after them for each function."""
    relations = {function.name: Predicate(function.name, function.domains) for function in functions}

    def changed(leaf: Leaf) -> Leaf:
        if isinstance(leaf, Test) and leaf.predicate.name in relations:
            return Test(relations[leaf.predicate.name], leaf.terms)
        return leaf

    factors = [f if f.formula is None else replace(f, formula=map_leaves(f.formula, changed)) for f in problem.factors]
    facts = dict(problem.facts)
    for function in functions:
        variables = tuple(Variable(f"x{place + 1}", domain) for place, domain in enumerate(function.domains))
        value = variables[function.value_places[0]]
        one_value = Counted((value,), Test(relations[function.name], variables), 0 if function.is_optional else 1, 1)
        factors.append(formula_factor(one_value, math.inf, place=f"the declaration of {function.name}"))
        facts[function.name] = _true_atoms(function, facts[function.name])
    return Problem({**problem.predicates, **relations}, tuple(factors), facts, problem.counted)


def by_value(function: Predicate, chances: Reals) -> Reals:
    """From [key, truth] for its relation to [key, value]."""
    true = chances[:, 1].reshape([len(domain) for domain in function.domains])
    table = np.moveaxis(true, function.value_places[0], -1).reshape(function.count, -1)
    if function.is_optional:
        return np.column_stack([table, np.maximum(1 - table.sum(axis=1), 0)])
    return table


def _true_atoms(function: Predicate, facts: Facts) -> Facts:
    is_known = facts.values != UNKNOWN
    arguments = facts.keys[is_known]
    values = facts.values[is_known].astype(np.int64)
    columns = [values if place in function.value_places else arguments for place in range(len(function.domains))]
    keys = keys_of(columns, [len(domain) for domain in function.domains], len(values))
    return Facts(np.sort(keys), np.ones(len(keys), np.int32), UNKNOWN)
