"""The ordering model of maximum entropy, among those that give some statements their probabilities."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise, permutations
from typing import Any, NamedTuple

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._base.textfiles import clean_text
from prefcore._base.validation import as_real
from prefcore._entropy.conflicts import ROUGH_TOL, solved_or_blamed
from prefcore._entropy.evaluators import ByMoments
from prefcore._entropy.solutions import find_weights, holding_depth
from prefcore._entropy.sum_products import SumProduct, of_classes
from prefcore._entropy.worlds import Conflict
from prefcore._runtime.jobs import Job
from prefcore.errors import InconsistentError, ModelError, ParseError, shortened
from prefcore.logic.formulas import PRECEDES, And, Atom, Formula, Not, atoms, map_terms
from prefcore.logic.grounding import Template
from prefcore.logic.symbols import as_list
from prefcore.orderings.inference import Inference
from prefcore.orderings.planning.plan_cache import PlanCache
from prefcore.orderings.representation.features import Features
from prefcore.orderings.representation.problem import empty_problem
from prefcore.orderings.representation.statements import Statements, ends_of
from prefcore.orderings.representation.vocabulary import Vocabulary, read_question
from prefcore.syntax.arithmetic import evaluate

MAX_ENUMERATED = 8
MAX_CONDITIONS = 2000
_EQUATION = re.compile(r"(?i:P|Pr|Prob) ?\((.*)\) ?= ?([^=()]+)")


class Condition(NamedTuple):
    """Ground formulas. Without an antecedent, `falsified` is the negation of `verified`."""

    text: str
    verified: Formula
    falsified: Formula
    is_conditional: bool
    probability: float

    def forbidden(self) -> list[Formula]:
        return [self.verified] if self.probability == 0 else [self.falsified] if self.probability == 1 else []


def maximise_entropy(given: Any, vocabulary: Vocabulary, tol: float) -> Statements:
    conditions = [_condition(formula, probability, vocabulary) for formula, probability in _items(given)]
    if len(conditions) > MAX_CONDITIONS:
        raise ModelError(f"there are {len(conditions):,} probabilities, and the limit is {MAX_CONDITIONS:,}")
    statements, weights = Statements(), np.zeros(len(conditions))
    for members in _independent_groups(conditions, len(vocabulary.elements)):
        group = [conditions[i] for i in members]
        solve, attempt = partial(_solve, group, tol), partial(_solve, tol=ROUGH_TOL)
        weights[members] = solved_or_blamed(solve, attempt, group, lambda c: c.text, "distribution over orderings")
    for condition, weight in zip(conditions, weights.tolist(), strict=True):
        if forbidden := condition.forbidden():
            statements.add(forbidden[0], -math.inf)
        elif condition.is_conditional:
            statements.add(condition.verified, weight * (1 - condition.probability))
            statements.add(condition.falsified, -weight * condition.probability)
        else:
            statements.add(condition.verified, weight)
    return statements


def _independent_groups(conditions: Sequence[Condition], size: int) -> Iterable[list[int]]:
    """Conditions that share no element, even through others, do not affect each other."""
    named = [sorted({v for atom in atoms(condition.verified) for v in ends_of(atom)}) for condition in conditions]
    first, second = np.array([pair for own in named for pair in pairwise(own)], np.int32).reshape(-1, 2).T.copy()
    labels, groups = empty_problem(size).with_pairs(first, second, np.ones(len(first))).components[1], defaultdict(list)
    for i, own in enumerate(named):
        groups[labels[own[0]]].append(i)
    return groups.values()


def _items(given: Any) -> Iterator[tuple[Any, Any]]:
    lines = clean_text(given).split("\n") if isinstance(given, str) else given
    for number, item in enumerate(
        given.items() if isinstance(given, Mapping) else as_list(lines, "the probabilities"), 1
    ):
        if isinstance(item, tuple | list) and len(item) == 2:
            yield item[0], item[1]
        elif not isinstance(item, str):
            raise ModelError(f"expected a formula and its probability, not {shortened(repr(item))}")
        elif equation := _EQUATION.fullmatch(re.sub(r"\s*//[^\"]*$", "", item).strip()):
            try:
                yield equation[1], evaluate(equation[2])
            except ParseError:
                raise ParseError(f"{shortened(equation[2])!r} is not a probability", None, number) from None
        elif item.strip() and not item.lstrip().startswith(("//", "#")):
            raise ParseError(f"expected a line such as 'P(a > b | b > c) = 0.8', not {shortened(item)!r}", None, number)


def _condition(formula: Any, probability: Any, vocabulary: Vocabulary) -> Condition:
    """Two formulas in a tuple are a consequence and its antecedent."""
    parts = (
        [t for part in formula for t in read_question(part)] if isinstance(formula, tuple) else read_question(formula)
    )
    if not 1 <= len(parts) <= 2:
        raise ModelError(f"expected a formula and at most one that is given, not {shortened(repr(formula))}")
    consequence, *antecedent = grounded = [_ground(template, vocabulary) for template in parts]
    subject = f"P({shortened(formula if isinstance(formula, str) else ' | '.join(map(vocabulary.write, grounded)))})"
    if not 0 <= (chance := as_real(probability, subject)) <= 1:
        raise ModelError(f"{subject} must be from 0 to 1, not {probability!r}")
    outcomes = And.flat(*antecedent, consequence), And.flat(*antecedent, ~consequence)
    return Condition(f"{subject} = {chance:.10g}", *outcomes, bool(antecedent), chance)


def _ground(template: Template, vocabulary: Vocabulary) -> Formula:
    """As in a query, all that a ranging formula stands for must hold."""
    if template.ranges and vocabulary.elements.is_open:
        raise ModelError("to range over all the elements, give them in elements=")
    vocabulary.ground(template, 0.0, each := Statements(), learn=True)
    return And.flat(*[ground.formula for ground in each] or [Not(Atom(PRECEDES, (0, 0)))])


def _solve(conditions: Sequence[Condition], tol: float) -> Reals:
    """On just the elements that they name, since the others make no difference."""
    outcomes = [outcome for condition in conditions for outcome in (condition.verified, condition.falsified)]
    named = {v: i for i, v in enumerate({v: None for f in outcomes for atom in atoms(f) for v in ends_of(atom)})}
    statements, probabilities = Statements(), np.array([condition.probability for condition in conditions])
    forbidden = [formula for condition in conditions for formula in condition.forbidden()]
    for formulas, weight in ((outcomes, 0.0), (forbidden, -math.inf)):
        for formula in formulas:
            statements.add(map_terms(formula, lambda v: named[int(str(v))]), weight)
    try:
        problem = statements.lower(len(named))
        inference = Inference(Vocabulary(range(len(named))), statements, problem, PlanCache(), [], "auto")
        inference.settle()
    except InconsistentError:
        raise Conflict(False) from None
    features = Features(statements, problem.hard_part())
    worlds = _classes(features) if len(named) <= MAX_ENUMERATED else _planned(features, inference, len(outcomes))
    found = find_weights(worlds, probabilities, tol, 0.0)
    found.check(tol)
    stated = found.support.conditions
    away = found.support.away
    depth = holding_depth(worlds, stated.spread(found.weights), stated.spread(away), found.point)
    return stated.padded(found.weights + depth * away)


def _classes(features: Features) -> SumProduct:
    ranks = np.array(list(permutations(range(features.size))), np.int32).T
    ranks = ranks[:, features.allows(ranks)]
    patterns = np.packbits(np.vstack([features.statements_in(ranks), np.ones(ranks.shape[1], bool)]), axis=0).T.copy()
    _, firsts, counts = np.unique(patterns.view(f"V{patterns.shape[1]}"), return_index=True, return_counts=True)
    return of_classes(features.statements_in(ranks[:, firsts]).T.astype(np.float64), np.log(counts))


def _planned(features: Features, inference: Inference, outcomes: int) -> ByMoments:
    evaluator = inference.evaluator(features)
    return ByMoments(lambda weights: (*evaluator.of_statements(weights, Job()), None), np.zeros(outcomes), math.inf)
