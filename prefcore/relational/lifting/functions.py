"""Many-valued predicates whose values are individuals, as relations with exactly one true atom for each argument.

As a value, each individual would have to be told apart. As an argument, it stays in its group.
"""

import math
from dataclasses import replace

import numpy as np

from prefcore._base.arrays import Reals
from prefcore.logic.first_order import Counted
from prefcore.relational.representation.evidence import UNKNOWN, Facts, keys_of
from prefcore.relational.representation.problem import Problem, formula_factor
from prefcore.relational.representation.signature import Predicate
from prefcore.relational.representation.terms import Leaf, Test, Variable, map_leaves

FEW_VALUES = 12


def functions_in(problem: Problem) -> list[Predicate]:
    """Those that can become relations, and have enough values to gain by it."""
    in_tables = {atom.predicate.name for factor in problem.factors for atom in factor.atoms}
    found = []
    for name, predicate in problem.predicates.items():
        facts = problem.facts[name]
        is_small = len(predicate.value_places) == 1 and len(predicate.domains) <= 2
        is_open = facts.default == UNKNOWN and not (facts.values >= math.prod(predicate.value_shape)).any()
        if is_small and predicate.size > FEW_VALUES and is_open and name not in in_tables:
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
