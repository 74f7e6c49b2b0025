"""Turn '+' templates over the values of many-valued atoms into tables.

`Tag(i, +a) ^ Tag(i + 1, +b)` has k^2 groundings for each i, each a table of k^2 entries, and just one of them holds.
One table whose entries are the features says the same.
"""

import math
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Indices, Reals
from prefcore.logic.formulas import And, Formula, conjuncts
from prefcore.relational.grounding.network import meeting_guard
from prefcore.relational.grounding.rows import Rows
from prefcore.relational.representation.evidence import keys_of
from prefcore.relational.representation.problem import Factor, Problem
from prefcore.relational.representation.terms import Fixed, Test, Variable, all_leaves, free_variables

NO_FEATURE = -1
MAX_ENTRIES = 1 << 16  # of one table
FEW_FEATURES = 1 << 20  # past this, the tables may not have many more entries than the template has weights
MAX_EXCESS = 4


class Tabled(NamedTuple):
    """A problem with the same distribution as the original, and other features."""

    original: Problem
    problem: Problem
    sources: Indices  # the original feature that each of its own is, or NO_FEATURE

    def weights(self, original: Reals) -> Reals:
        return np.append(original, 0.0)[self.sources]

    def counts(self, own: Reals) -> Reals:
        """Along the first axis. An original feature that has no entry can never hold."""
        counts = np.zeros((int(self.original.feature_starts[-1]) + 1, *own.shape[1:]))
        counts[self.sources] = own
        return counts[:-1]


class _Template(NamedTuple):
    """The conjuncts of a formula."""

    atoms: list[Test]  # many-valued, and perhaps unknown
    values: list[Variable]  # the marked variables that stand for their values
    on_values: list[Formula]  # known, and about those variables alone
    guards: list[Formula]  # known, and about the others


def tabled(problem: Problem) -> Tabled:
    """Its problem is the original itself if that has no such template."""
    return problem.remembered(tabled, lambda: _tabled(problem))


def _tabled(problem: Problem) -> Tabled:
    factors = list(problem.factors)
    sources = [np.empty(0, np.int32)]
    for number, factor in enumerate(factors[: problem.counted]):
        features = np.arange(*problem.feature_starts[number : number + 2], dtype=np.int32)
        if template := _template_of(problem, factor):
            factors[number], features = _as_table(problem, factor, template, features)
        sources.append(features)
    is_changed = factors != list(problem.factors)
    return Tabled(problem, problem.with_factors(factors) if is_changed else problem, np.concatenate(sources))


def _template_of(problem: Problem, factor: Factor) -> _Template | None:
    if factor.formula is None or not factor.marked or factor.has_zeros:
        return None
    parts = list(conjuncts(factor.formula))
    atoms = [part for part in parts if isinstance(part, Test) and part.values and problem.unknowns(part.predicate.name)]
    terms = dict.fromkeys(term for atom in atoms for term in atom.values if not isinstance(term, Fixed))
    values = [variable for variable in factor.marked if variable in terms]
    if not values or len(values) < len(terms):
        return None
    for term in (term for atom in atoms for term in atom.arguments):
        if not isinstance(term, Variable | Fixed) or (isinstance(term, Variable) and term.plain in values):
            return None
    entries = math.prod(atom.predicate.size for atom in atoms)
    variants = math.prod(len(variable.domain) for variable in factor.marked if variable not in values)
    if entries > MAX_ENTRIES or not 0 < variants * entries <= max(FEW_FEATURES, MAX_EXCESS * factor.features):
        return None
    template = _Template(atoms, values, [], [])
    for part in (part for part in parts if part not in atoms):
        is_value = [variable in values for variable in free_variables(part)]
        if not _is_plain_evidence(problem, part) or (any(is_value) and not all(is_value)):
            return None
        (template.on_values if any(is_value) else template.guards).append(part)
    return template


def _is_plain_evidence(problem: Problem, formula: Formula) -> bool:
    """It is known at every substitution, and it has no term that could rule one out."""
    for leaf in all_leaves(formula):
        if isinstance(leaf, Test) and problem.unknowns(leaf.predicate.name):
            return False
        for term in leaf.terms:
            if not isinstance(term, Variable | Fixed | int) or (isinstance(term, Variable) and term.offset):
                return False
    return True


def _as_table(problem: Problem, factor: Factor, template: _Template, features: Indices) -> tuple[Factor, Indices]:
    """With the formula's feature for each [variant, entry] of the table, in a row."""
    shape = [len(variable.domain) for variable in template.values]
    grid = np.indices(shape, np.int32).reshape(len(shape), -1)
    choices = Rows(grid.shape[1], dict(zip(template.values, grid, strict=True)))
    if template.on_values:
        choices = meeting_guard(problem, Factor((), factor.logs, guard=And.flat(*template.on_values)), choices)
    values = [
        keys_of([choices.indices(term) for term in atom.values], atom.predicate.value_shape, choices.count)
        for atom in template.atoms
    ]
    sizes = [atom.predicate.size for atom in template.atoms]
    marked = tuple(variable for variable in factor.marked if variable not in template.values)
    by_variable = features.reshape([len(variable.domain) for variable in factor.marked])
    axes = [factor.marked.index(variable) for variable in (*marked, *template.values)]
    by_choice = by_variable.transpose(axes).reshape(-1, math.prod(shape))
    sources = np.full((len(by_choice), math.prod(sizes)), NO_FEATURE, np.int32)
    chosen = keys_of([choices.columns[variable] for variable in template.values], shape, choices.count)
    sources[:, keys_of(values, sizes, choices.count)] = by_choice[:, chosen]
    table = Factor(
        variables=tuple(variable for variable in factor.variables if variable not in template.values),
        logs=np.where(sources == NO_FEATURE, 0.0, factor.logs[np.maximum(sources - features[0], 0), 1]),
        atoms=tuple(Test(atom.predicate, tuple(atom.arguments)) for atom in template.atoms),
        guard=And.flat(*template.guards) if template.guards else None,
        marked=marked,
        place=factor.place,
    )
    return table, sources.ravel()
