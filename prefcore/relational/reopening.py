"""Which atoms `given=` takes out of a closed world that yields to it, as Alchemy's does without a query.

They are those on which its truth depends, so that equivalent formulas mean the same.
"""

import math

import numpy as np

from prefcore._base.arrays import Indices, Mask, Offsets
from prefcore.logic.formulas import And, Formula, conjuncts
from prefcore.relational.grounding.network import Ground
from prefcore.relational.representation.evidence import UNKNOWN, Observations
from prefcore.relational.representation.problem import Problem, formula_factor, ground_literal
from prefcore.relational.representation.signature import Predicate
from prefcore.relational.representation.terms import Fixed

MAX_WORLDS = 1 << 16  # past this, an atom counts if it is still in the formula once that is grounded


def reopened_by(given: Formula, problem: Problem, yielding: frozenset[str]) -> list[Observations]:
    """Evidence that leaves those atoms unknown. In `problem`, the yielding predicates are open."""
    found = []
    literals = []
    others = []
    for part in conjuncts(given):
        if not (literal := ground_literal(part)):
            others.append(part)
            continue
        literals.append(part)
        atom, is_true = literal
        if is_true and atom.predicate.name in yielding:
            row = [term.number for term in atom.terms if isinstance(term, Fixed)]
            found.append(_unknown(atom.predicate, np.array([row], np.int32)))
    if not others:
        return found
    # The literals are in the problem's facts, except that a false one leaves a many-valued variable unknown.
    settled = problem.given(And.flat(*literals)) if literals else problem
    denials = [factor.formula for factor in settled.factors[len(problem.factors) :] if factor.formula is not None]
    factor = formula_factor(And.flat(*others, *denials), math.inf)
    ground = Ground(settled.with_factors([factor], 0))
    matters = _atoms_that_matter(ground)
    for name in sorted(yielding):
        predicate = problem.predicates[name]
        for key, own in zip(ground.keys(predicate).tolist(), matters[ground.span(predicate)], strict=True):
            found.append(_unknown(predicate, _rows(predicate, key, np.flatnonzero(own))))
    return found


def _atoms_that_matter(ground: Ground) -> list[Mask]:
    """For each variable, the values that can make a difference to the formula, against all its atoms being false."""
    false_values = np.zeros(len(ground.ids), np.intp)
    for predicate in ground.problem.predicates.values():
        false_values[ground.span(predicate)] = predicate.false_value
    sizes = ground.sizes[: len(ground.ids) - sum(len(gates.scopes) for gates in ground.gates)].tolist()
    if np.log2(sizes).sum() > math.log2(MAX_WORLDS):
        return [np.arange(size) != false for size, false in zip(sizes, false_values, strict=False)]
    axes = [variable for variable, size in enumerate(sizes) if size > 1]
    values = dict.fromkeys(range(len(sizes)), np.zeros((), np.intp))
    values.update(zip(axes, np.indices([sizes[axis] for axis in axes], sparse=True), strict=True))
    for gates in ground.gates:
        for *inputs, output in gates.scopes.tolist():
            values[output] = gates.truth[tuple(values[each] for each in inputs)].astype(np.intp)
    holds = np.ones([sizes[axis] for axis in axes], bool)
    for tables in ground.tables:
        for scope in tables.scopes.tolist():
            holds &= tables.pattern[tuple(values[each] for each in scope)] == 1
    matters = [np.zeros(size, bool) for size in sizes]
    for axis, variable in enumerate(axes):
        by_value = np.moveaxis(holds, axis, 0).reshape(sizes[variable], -1)
        matters[variable] = (by_value != by_value[false_values[variable]]).any(axis=1)
    return matters


def _rows(predicate: Predicate, key: int, values: Offsets) -> Indices:
    rows = np.empty((len(values), len(predicate.domains)), np.int32)
    if predicate.shape:
        rows[:, predicate.argument_places] = np.unravel_index(key, predicate.shape)
    if predicate.value_places:
        rows[:, list(predicate.value_places)] = np.transpose(np.unravel_index(values, predicate.value_shape))
    return rows


def _unknown(predicate: Predicate, rows: Indices) -> Observations:
    return Observations(predicate, rows, np.full(len(rows), UNKNOWN, np.int8))
