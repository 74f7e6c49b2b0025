"""The substitutions at which a formula may have some value, found by joining closed-world facts in arrays."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Reals
from prefcore._base.limits import check_memory
from prefcore.errors import ModelError
from prefcore.factors.networks import distinct_rows, row_codes
from prefcore.logic.first_order import EQUALS
from prefcore.logic.formulas import And, Formula, Iff, Implies, Not, Or
from prefcore.relational.grounding.functions import with_built_in
from prefcore.relational.grounding.rows import ONE_ROW, PARENT, Heading, Rows
from prefcore.relational.representation.evidence import UNKNOWN, keys_of
from prefcore.relational.representation.problem import Problem
from prefcore.relational.representation.signature import Predicate
from prefcore.relational.representation.terms import (
    Applied,
    Call,
    Column,
    Comparison,
    Computed,
    Fixed,
    Leaf,
    Term,
    Test,
    Variable,
    domain_of,
    free_calls,
    free_uses,
    map_leaves,
    variables_in,
    write,
    write_term,
)

Support: TypeAlias = frozenset[Leaf]  # these must all be listed, or hold
# The values that each variable may take. A function's term has one, whichever its arguments give.
Masks: TypeAlias = dict[Variable | Call, NDArray[np.bool_]]

MAX_SUPPORTS = 32
BYTES_AN_ENTRY = 40
_ONE_VALUE = np.broadcast_to(True, 1)


def allowed_values(variables: Iterable[Variable], formulas: Iterable[Formula]) -> Masks:
    """A substitution that would take an argument out of its type, or give a function no value, does not exist."""
    masks: Masks = {variable: np.broadcast_to(True, len(variable.domain)) for variable in variables}
    for formula in formulas:
        for term, leaf in free_uses(formula):
            if term.offset and isinstance(leaf, Test) and term.plain in masks:
                masks[term.plain] = masks[term.plain] & (term.domain.moved(term.offset) >= 0)
        masks.update(dict.fromkeys(free_calls(formula), _ONE_VALUE))
    return masks


def supports(problem: Problem, formula: Formula, value: bool) -> list[Support]:
    """The formula can have the value only where one of these is met. An empty one is met everywhere."""
    if isinstance(formula, Not):
        return supports(problem, formula.operands[0], not value)
    if isinstance(formula, Implies):
        return supports(problem, Or(Not(formula.operands[0]), formula.operands[1]), value)
    if isinstance(formula, Iff):
        left, right = (
            [supports(problem, side, v) for v in (False, True)] if side._depth < 4 else None
            for side in formula.operands
        )
        if left is None or right is None:
            return [frozenset()]
        return _either([_both(left[True], right[value]), _both(left[False], right[not value])])
    if isinstance(formula, And | Or):
        parts = [supports(problem, operand, value) for operand in formula.operands]
        if isinstance(formula, And) != value:
            return _either(parts)
        found: list[Support] = [frozenset(leaf for part in parts if len(part) == 1 for leaf in part[0])]
        for part in (part for part in parts if len(part) != 1):
            found = _both(found, part)
        return found
    if value and isinstance(formula, Test | Comparison) and _is_sparse(problem, formula):
        return [frozenset([formula])]
    return [frozenset()]


def guess_rows(problem: Problem, masks: Masks, alternatives: Sequence[Support]) -> float:
    """For one starting row, as if the facts were independent."""
    every = math.prod(float(len(mask) if _allows_all(mask) else mask.sum()) for mask in masks.values())
    return every * min(1, sum(math.prod(_density(problem, leaf) for leaf in support) for support in alternatives))


def extend(problem: Problem, start: Rows, masks: Masks, alternatives: Sequence[Support]) -> Rows:
    """Give each starting row all the values of the masks' variables that meet one of the supports."""
    start = Rows(start.count, {**start.columns, PARENT: np.arange(start.count, dtype=np.int32)})
    calls = [call for call in masks if not isinstance(call, Variable)]
    graphs = _graphs(problem, calls)
    found = []
    for support in alternatives:
        rows = start
        relations = [_relation(problem, leaf) for leaf in sorted(support, key=_order)]
        relations = sorted(relations + graphs, key=lambda relation: relation.count)
        while relations:
            best = max(range(len(relations)), key=lambda i: bool(relations[i].columns.keys() & rows.columns.keys()))
            rows = _join(rows, relations.pop(best))
        for variable, mask in masks.items():
            if not isinstance(variable, Variable):
                continue
            if variable not in rows.columns:
                rows = _join(rows, Rows(int(mask.sum()), {variable: np.flatnonzero(mask).astype(np.int32)}))
            elif not mask.all():
                rows = rows.at(mask[rows.columns[variable]])
        for call in calls:
            if isinstance(call.function, str):
                rows = with_built_in(rows, call)
        found.append(rows)
    if len(found) == 1:
        return found[0]
    names = list(found[0].columns)
    table = distinct_rows(np.concatenate([np.stack([rows.columns[name] for name in names], 1) for rows in found]))[0]
    return Rows(len(table), dict(zip(names, np.ascontiguousarray(table.T), strict=True)))


def count_substitutions(problem: Problem, masks: Masks, marked: Sequence[Variable]) -> Reals:
    """For each row-major choice of the marked variables' constants, how many substitutions exist."""
    calls = [call for call in masks if not isinstance(call, Variable)]
    tied = set(marked).union(*map(variables_in, calls))
    loose = (mask for variable, mask in masks.items() if variable not in tied)
    counts = np.full((), math.prod(float(len(mask) if _allows_all(mask) else mask.sum()) for mask in loose))
    if not calls:
        for variable in marked:
            counts = np.multiply.outer(counts, masks[variable])
        return counts.ravel()
    rows = extend(problem, ONE_ROW, {own: masks[own] for own in masks if own in tied or own in calls}, [frozenset()])
    shape = [len(variable.domain) for variable in marked]
    choices = keys_of([rows.columns[variable] for variable in marked], shape, rows.count)
    return np.asarray(counts * np.bincount(choices, minlength=math.prod(shape)))


def with_function_values(problem: Problem, formula: Formula) -> Formula:
    """A question, in which a function of constants is replaced by its value. It must have one."""
    values: dict[Term, Term] = {}
    for call in free_calls(formula):
        rows = extend(problem, ONE_ROW, allowed_values((), [Comparison(EQUALS, (call, call))]), [frozenset()])
        if not rows.count:
            text = write_term(call, quotes=False)
            raise ModelError(f"{text} has no value among the constants; a declared function's come from the evidence")
        if isinstance(call, Applied):
            values[call] = Fixed(call.domain, int(rows.columns[call][0]))
    if not values:
        return formula
    return map_leaves(formula, lambda leaf: replace(leaf, terms=tuple(values.get(term, term) for term in leaf.terms)))


def _graphs(problem: Problem, calls: Sequence[Call]) -> list[Rows]:
    """The relations between the arguments and the values of the functions that are not built in."""
    graphs = []
    columns: dict[Heading, Indices] = {}
    for call in calls:
        if isinstance(call, Applied) and isinstance(call.function, Predicate):
            graphs.append(_relation(problem, Test(call.function, (*call.arguments, call))))
        elif isinstance(call, Applied) and isinstance(call.function, Column):
            columns[call] = call.function.constants
            columns[cast(Variable, call.arguments[0])] = np.arange(len(columns[call]), dtype=np.int32)
    if columns:
        graphs.append(Rows(len(next(iter(columns.values()))), columns))
    return graphs


def _order(leaf: Leaf) -> str:
    """The same in every run, as a set's own order is not."""
    return write(leaf)


def _allows_all(mask: NDArray[np.bool_]) -> bool:
    """It is still the one broadcast value, so it need not be read."""
    return mask.strides == (0,)


def _either(parts: Sequence[list[Support]]) -> list[Support]:
    found = list(dict.fromkeys(support for part in parts for support in part))
    if len(found) > MAX_SUPPORTS:
        return [frozenset()]
    return [support for support in found if not any(other < support for other in found)]


def _both(first: list[Support], second: list[Support]) -> list[Support]:
    if len(first) * len(second) > MAX_SUPPORTS:
        return first
    return _either([[one | other for one in first for other in second]])


def _is_sparse(problem: Problem, leaf: Leaf) -> bool:
    if isinstance(leaf, Test):
        facts = problem.facts[leaf.predicate.name]
        return facts.default != UNKNOWN and not (leaf.values and (facts.values == UNKNOWN).any())
    left, right = leaf.terms
    return leaf.sign == EQUALS and domain_of(left) is not None and domain_of(left) is domain_of(right)


def _density(problem: Problem, leaf: Leaf) -> float:
    if isinstance(leaf, Test):
        return len(problem.facts[leaf.predicate.name].keys) / max(math.prod(map(len, leaf.predicate.domains)), 1)
    assert not isinstance(leaf.terms[0], int | Computed)
    return 1 / max(len(leaf.terms[0].domain), 1)


def _relation(problem: Problem, leaf: Leaf) -> Rows:
    """The values of a leaf's variables at which it may hold."""
    if isinstance(leaf, Test):
        predicate, facts = leaf.predicate, problem.facts[leaf.predicate.name]
        is_always_true = bool(predicate.value_places) and not predicate.is_optional  # of one value or another
        is_listed = (facts.values != predicate.false_value) | is_always_true
        count, terms = int(is_listed.sum()), leaf.arguments + leaf.values
        columns = _digits(facts.keys[is_listed], predicate.shape) + _digits(
            facts.values[is_listed], predicate.value_shape
        )
    else:
        # The sums themselves need not be in the type, so only the gap between the two sides is applied.
        left, right = leaf.terms
        assert not isinstance(left, int | Computed)
        assert not isinstance(right, int | Computed)
        gap = sum(
            sign * term.offset for sign, term in zip((-1, 1), (left, right), strict=True) if isinstance(term, Variable)
        )
        count, terms = len(right.domain), [term.plain if isinstance(term, Variable) else term for term in (left, right)]
        everyone = np.arange(count, dtype=np.int32)
        columns = [right.domain.moved(gap) if gap else everyone, everyone]
    found: dict[Heading, Indices] = {}
    is_kept = np.ones(count, bool)
    for term, column in zip(terms, columns, strict=True):
        if isinstance(term, Fixed):
            is_kept &= column == term.number
        elif isinstance(term, Applied):
            is_kept &= (column >= 0) & (found.setdefault(term, column) == column)
        elif isinstance(term, Variable):
            column = term.domain.moved(-term.offset)[column] if term.offset else column
            is_kept &= (column >= 0) & (found.setdefault(term.plain, column) == column)
    return Rows(count, found) if is_kept.all() else Rows(count, found).at(is_kept)


def _digits(keys: NDArray[np.integer], shape: Sequence[int]) -> list[Indices]:
    columns = []
    for size in shape[:0:-1]:
        keys, digit = np.divmod(keys, max(size, 1))
        columns.append(digit.astype(np.int32))
    return [keys.astype(np.int32), *columns[::-1]] if shape else []


def _join(rows: Rows, relation: Rows) -> Rows:
    shared = [variable for variable in relation.columns if variable in rows.columns]
    width = len(rows.columns) + len(relation.columns) - len(shared)
    if not shared:
        _check_size(float(rows.count) * relation.count, width)
        columns = {variable: column.repeat(relation.count) for variable, column in rows.columns.items()}
        columns.update({variable: np.tile(column, rows.count) for variable, column in relation.columns.items()})
        return Rows(rows.count * relation.count, columns)
    codes = row_codes([np.append(rows.columns[v], relation.columns[v]) for v in shared], rows.count + relation.count)
    order = codes[rows.count :].argsort(kind="stable")
    firsts, ends = (
        np.searchsorted(codes[rows.count :][order], codes[: rows.count], side) for side in ("left", "right")
    )
    matches = ends - firsts
    _check_size(count := int(matches.sum()), width)
    chosen = order[np.arange(count) + (ends - matches.cumsum()).repeat(matches)]
    columns = {variable: column[chosen] for variable, column in relation.columns.items() if variable not in shared}
    return Rows(count, {**{variable: column.repeat(matches) for variable, column in rows.columns.items()}, **columns})


def _check_size(count: float, width: int) -> None:
    check_memory(count * BYTES_AN_ENTRY * (width + 1), f"grounding {count:.3g} substitutions")
