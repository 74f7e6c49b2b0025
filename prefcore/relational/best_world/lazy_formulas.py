"""Formulas that are grounded only at listed substitutions. All the others are taken to have the better outcome."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Mask
from prefcore._base.limits import current
from prefcore._runtime.jobs import check_deadline
from prefcore.logic.formulas import And, Formula, Not, Or
from prefcore.relational.grounding.gates import Circuits
from prefcore.relational.grounding.joins import allowed_values, extend, guess_rows, supports
from prefcore.relational.grounding.network import guess_leaves, variants_of
from prefcore.relational.grounding.rows import Rows
from prefcore.relational.representation.evidence import Facts, Keys, keys_of
from prefcore.relational.representation.problem import Factor, Problem
from prefcore.relational.representation.signature import Predicate
from prefcore.relational.representation.terms import Test, all_leaves

MIN_LEAVES = 2e6  # a smaller formula is grounded whole
MIN_ROWS_AN_ATOM = 10  # and so is one that is not much larger than a world
MAX_SUBSTITUTIONS = 2.0**60  # their keys, and the numbers of all atoms, must fit in 64 bits
DENSE_SHARE = 0.2  # of its groundings at risk, from which a formula gains nothing by being lazy
BLOCK_ROWS = 1e6
MAX_NEW_ROWS = 400_000


class Scan(NamedTuple):
    """What a world does to a formula's groundings that are not listed."""

    cost: float
    keys: Keys  # of those to list next


class LazyFormula:
    def __init__(self, problem: Problem, number: int, formula: Formula, is_wanted: bool) -> None:
        """`is_wanted` is the better outcome of the problem's factor of this number, in every variant."""
        self.number = number
        self.leaves = guess_leaves(problem.with_factors([problem.factors[number]]))
        self._factor = factor = problem.factors[number]
        self._formula = formula
        self._is_wanted = is_wanted
        self._costs = np.abs(factor.logs[:, 1] - factor.logs[:, 0])
        self._masks = allowed_values(factor.variables, [formula])
        self._listed = Predicate(f"listed for formula {number}", tuple(v.domain for v in factor.variables))
        self._keys = np.empty(0, np.int64)
        self._rows = self._guess_rows(problem)

    def relax(self, problem: Problem) -> Problem:
        """The list is a closed predicate, and the formula has its own outcome only where that holds."""
        is_listed = Test(self._listed, self._factor.variables)
        formula = Or(Not(is_listed), self._formula) if self._is_wanted else And(is_listed, self._formula)
        factors = list(problem.factors)
        factors[self.number] = replace(self._factor, formula=formula)
        return replace(
            problem.with_factors(factors),
            predicates={**problem.predicates, self._listed.name: self._listed},
            facts={**problem.facts, self._listed.name: Facts(self._keys, np.ones(len(self._keys), np.int32), 0)},
        )

    def is_dense_in(self, world: Problem) -> bool:
        return self._guess_rows(world) >= DENSE_SHARE * self._rows

    def scan(self, world: Problem, rng: "np.random.Generator") -> Scan:
        """The next to list are all that the world's true atoms put at risk, if those are few, and else some violated.

        Listing more than the violated ones closes the loopholes that the next world would take.
        """
        cost = 0.0
        at_risk: Keys | None = np.empty(0, np.int64)
        violated = np.empty(0, np.int64)
        share = 1.0  # of the violated ones that are kept
        for rows in self._rows_at_risk(world):
            keys = keys_of([rows.columns[v] for v in self._factor.variables], self._listed.shape, rows.count)
            is_new = Facts(self._keys, np.ones(len(self._keys), np.int32), 0).look_up(keys) == 0
            is_violated = is_new & self._violations(world, rows)
            cost += float(self._costs[variants_of(self._factor, rows.at(is_violated))].sum())
            is_few = at_risk is not None and len(at_risk) + is_new.sum() <= MAX_NEW_ROWS
            at_risk = np.append(at_risk, keys[is_new]) if is_few and at_risk is not None else None
            violated = np.append(violated, keys[is_violated][rng.random(int(is_violated.sum())) < share])
            while len(violated) > MAX_NEW_ROWS:
                violated = violated[rng.random(len(violated)) < 0.5]
                share /= 2
        return Scan(cost, violated if at_risk is None else at_risk)

    def add(self, keys: Keys) -> None:
        self._keys = np.sort(np.append(self._keys, keys))

    def _guess_rows(self, problem: Problem) -> float:
        return guess_rows(problem, self._masks, supports(problem, self._formula, not self._is_wanted))

    def _rows_at_risk(self, world: Problem) -> Iterator[Rows]:
        """By blocks of the first variable's values, each sized by how many rows the last one gave."""
        alternatives = supports(world, self._formula, not self._is_wanted)
        first = self._factor.variables[0]
        values = np.flatnonzero(self._masks[first]).astype(np.int32)
        step = max(int(len(values) * min(BLOCK_ROWS / (self._guess_rows(world) + 1), 1) / 8), 1)
        done = 0
        while done < len(values):
            check_deadline(current().deadline)
            block = values[done : done + step]
            rows = extend(world, Rows(len(block), {first: block}), self._masks, alternatives)
            yield rows
            done += len(block)
            step = max(int(step * min(BLOCK_ROWS / (rows.count + 1), 4)), 1)

    def _violations(self, world: Problem, rows: Rows) -> Mask:
        is_violated = np.zeros(rows.count, bool)
        for piece in Circuits(world).pieces(self._formula, rows) if rows.count else ():
            is_violated[piece.rows] = bool(piece.pattern) != self._is_wanted
        return is_violated


def lazy_formulas(problem: Problem) -> list[LazyFormula]:
    if guess_leaves(problem) < MIN_LEAVES:
        return []
    found = []
    substitutions = 0.0
    for number, factor in enumerate(problem.factors):
        if factor.formula is None or factor.guard is not None or not _is_large(problem, factor, factor.formula):
            continue
        own = math.prod(float(len(variable.domain)) for variable in factor.variables)
        for is_wanted in (True, False):
            is_better = factor.logs[:, int(is_wanted)] >= factor.logs[:, int(not is_wanted)]
            if is_better.all() and substitutions + own < MAX_SUBSTITUTIONS:
                found.append(LazyFormula(problem, number, factor.formula, is_wanted))
                substitutions += own
                break
    return found


def _is_large(problem: Problem, factor: Factor, formula: Formula) -> bool:
    if not factor.variables:
        return False
    atoms = sum(map(problem.unknowns, {leaf.predicate.name for leaf in all_leaves(formula) if isinstance(leaf, Test)}))
    masks = allowed_values(factor.variables, [formula])
    rows = min(guess_rows(problem, masks, supports(problem, formula, value)) for value in (False, True))
    return rows > MIN_ROWS_AN_ATOM * atoms and guess_leaves(problem.with_factors([factor])) >= MIN_LEAVES
