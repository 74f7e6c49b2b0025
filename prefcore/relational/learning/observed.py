"""How often each formula holds in a whole world, and where a hard one does not."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Reals
from prefcore.errors import InconsistentError
from prefcore.relational import inference
from prefcore.relational.engines.base import Goal, Question
from prefcore.relational.grounding.gates import Circuits
from prefcore.relational.grounding.joins import allowed_values, extend, supports
from prefcore.relational.grounding.network import Ground, features_of, guess_leaves, variants_of
from prefcore.relational.grounding.rows import ONE_ROW
from prefcore.relational.learning.worlds import World, atoms_in
from prefcore.relational.representation.problem import Factor, Problem
from prefcore.relational.representation.terms import write_constant

FEW_LEAVES = 1e6  # with more, counting by groups of individuals is tried
ROUNDED_SHARE = 1e-6  # of the groundings: a smaller unit would ask a gradient for digits that it lacks


class Observed(NamedTuple):
    """For each feature, how many groundings hold and how many there are."""

    counts: Reals
    groundings: Reals

    def units(self) -> Reals:
        """The size of each count: that of the rarer outcome, so that a formula and its negation are judged alike."""
        rarer = np.minimum(self.counts, self.groundings - self.counts)
        return np.maximum(np.maximum(rarer, 1), ROUNDED_SHARE * self.groundings)


def in_all(parts: Sequence[Observed]) -> Observed:
    return Observed(*np.sum(parts, axis=0))


def observe(world: World) -> Observed:
    problem = world.problem
    groundings = [np.full(factor.features, _groundings_of(factor)) for factor in problem.factors[: problem.counted]]
    if guess_leaves(problem) <= FEW_LEAVES:
        counts = [features_of(problem, Ground(problem).settled)]
    else:
        counts = [_count_alone(problem, factor) for factor in problem.factors[: problem.counted]]
    return Observed(np.concatenate(counts), np.concatenate([np.empty(0), *groundings]))


def check_hard_formulas(world: World) -> None:
    hard = [factor for factor in world.problem.factors if factor.has_zeros]
    if not hard:
        return
    for factor, counts in zip(hard, Ground(world.problem.with_factors(hard)).settled, strict=True):
        broken = np.argwhere(np.isinf(factor.logs) & (counts > 0))
        if len(broken):
            variant, outcome = broken[0].tolist()
            others = int(counts[np.isinf(factor.logs)].sum()) - 1
            where = _some_grounding(world.problem, factor, variant, bool(outcome))
            more = f", and at {others:,} more" if others else ""
            raise InconsistentError(f"{world.name} breaks the hard formula {factor.cited()}{where}{more}")


def _groundings_of(factor: Factor) -> float:
    """For each variant."""
    return math.prod(float(len(variable.domain)) for variable in factor.variables if variable not in factor.marked)


def _count_alone(problem: Problem, factor: Factor) -> Reals:
    """Without the other predicates, whose facts would tell the individuals apart and so prevent lifting."""
    used = {atom.predicate.name for atom in atoms_in(factor)}
    predicates = {
        name: predicate for name, predicate in problem.predicates.items() if name in used or predicate.is_function
    }
    alone = Problem(predicates, (factor,), {name: problem.facts[name] for name in predicates}, 1)
    if guess_leaves(alone) <= FEW_LEAVES:
        return features_of(alone, Ground(alone).settled)
    return np.rint(inference.answer(alone, Question(Goal.COUNTS), "auto", lambda engine: engine.counts()))


def _some_grounding(problem: Problem, factor: Factor, variant: int, outcome: bool) -> str:
    """One at which the formula has this outcome, as the end of a sentence."""
    formula = factor.formula
    assert formula is not None
    if not factor.variables:
        return ""
    rows = extend(problem, ONE_ROW, allowed_values(factor.variables, [formula]), supports(problem, formula, outcome))
    rows = rows.at(variants_of(factor, rows) == variant)
    row = min(piece.rows.min() for piece in Circuits(problem).pieces(formula, rows) if piece.pattern == outcome)
    choices = []
    for variable in factor.variables:
        constant = variable.domain.values[rows.columns[variable][row]]
        choices.append(f"{variable.name} = {write_constant(constant, False)}")
    return f" at {', '.join(choices)}"
